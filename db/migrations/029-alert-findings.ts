import type { Sql } from "../database";
import { addColumn } from "../schema";

export async function alertFindings(tx: Sql): Promise<void> {
  await addColumn(tx, "alerts", "findings", "text");
}
