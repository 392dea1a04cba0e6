import { sql } from "kysely";
import type { Sql } from "../database";
import { addColumn, createIndex, createTable } from "../schema";

/** Nothing is archived here. Each long history is archived when it is next settled. */
export async function longHistories(tx: Sql): Promise<void> {
  await createTable(tx, "fact_archives", { payer: "text", summary: "text", inputs_hash: "text" }, ["payer"]);
  await addColumn(tx, "facts", "archived", "int");
  await tx.schema.dropIndex("facts_by_payer").execute();
  await createIndex(tx, "facts", ["payer", "archived"], { skipNulls: true });

  await tx.schema
    .createIndex("credit_lots_to_spend")
    .on("credit_lots")
    .columns(["account_id", "earned_at", "key"])
    .where(sql.ref("remaining"), ">", 0)
    .execute();
  await tx.schema.dropIndex("credit_entries_by_account_id_resource_until").execute();
  await tx.schema
    .createIndex("credit_entries_with_resource")
    .on("credit_entries")
    .columns(["account_id", "resource_until"])
    .where("resource_until", "is not", null)
    .execute();
}
