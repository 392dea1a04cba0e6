import type { Sql } from "../database";
import { addColumn } from "../schema";

export async function failedDeliveries(tx: Sql): Promise<void> {
  await addColumn(tx, "events", "failed_deliveries", "int");
}
