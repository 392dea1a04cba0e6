import type { Sql } from "~db/database";
import { firstTextInJson } from "~db/json";

/** For each price, the payers with an open `unknown_price` finding. Its evidence names the price first. */
export async function countWaitingByPrice(db: Sql): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom("findings")
    .select(({ fn }) => [
      firstTextInJson(db.engine.name, "evidence", "objects").as("price"),
      fn.countAll<number>().as("count"),
    ])
    .where("state", "=", "open")
    .where("kind", "=", "unknown_price")
    .groupBy("price")
    .execute();
  return new Map(rows.flatMap(({ price, count }) => (price === null ? [] : [[price, count]])));
}
