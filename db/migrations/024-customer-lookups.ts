import type { Sql } from "../database";
import { createTable } from "../schema";

export async function customerLookups(tx: Sql): Promise<void> {
  await createTable(tx, "customer_lookups", { customer: "text", found: "int" }, ["customer"]);
}
