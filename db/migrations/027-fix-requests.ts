import type { Sql } from "../database";
import { addColumn } from "../schema";

export async function fixRequests(tx: Sql): Promise<void> {
  await addColumn(tx, "findings", "fix_request", "text");
  await addColumn(tx, "findings", "fix_summary", "text");
  await addColumn(tx, "findings", "fix_retry_at", "time");
}
