// Who pays for a price.
import { distinct } from "~/model/collections";
import { pricesIn } from "~/model/facts";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

/** Counts the subscriptions that are active, trialing or past due. It reads only an index. */
export async function countSubscribersByPrice(db: Sql): Promise<Map<string, number>> {
  const rows = await db
    .selectFrom("facts")
    .select(({ fn }) => ["subscribed_prices", fn.countAll<number>().as("count")])
    .where("subscribed_prices", "is not", null)
    .groupBy("subscribed_prices")
    .execute();
  const counts = new Map<string, number>();
  for (const { subscribed_prices: prices, count } of rows)
    for (const price of distinct(prices === null ? [] : fromJson(prices)))
      counts.set(price, (counts.get(price) ?? 0) + count);
  return counts;
}

const FACTS_PER_READ = 5000;

/** Everyone who has ever been billed for one of the prices. No index serves this, so it reads in steps. */
export async function listPayersOfPrices(db: Sql, prices: string[]): Promise<string[]> {
  const payers = new Set<string>();
  for (let after = ""; ; await new Promise(setImmediate)) {
    const rest = db.selectFrom("facts").where("id", ">", after);
    const last = await rest.select("id").orderBy("id").limit(1).offset(FACTS_PER_READ).executeTakeFirst();
    const rows = await (last ? rest.where("id", "<=", last.id) : rest)
      .select(["payer", "body"])
      .where("kind", "in", ["subscription", "invoice", "checkout"])
      .where((is) => is.or(prices.map((price) => is("body", "like", `%${price.replace(/\W/g, "%")}%`))))
      .execute();
    for (const { payer, body } of rows)
      if (payer && pricesIn(fromJson(body)).some((price) => prices.includes(price))) payers.add(payer);
    if (!last) return [...payers];
    after = last.id;
  }
}
