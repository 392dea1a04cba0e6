import type { Sql } from "../database";
import { addColumn } from "../schema";

export async function alertStates(tx: Sql): Promise<void> {
  await addColumn(tx, "alerts", "cases", "int");
  await addColumn(tx, "alerts", "latest_title", "text");
  await addColumn(tx, "alerts", "returned_at", "time");
  await addColumn(tx, "alerts", "silence", "text");
}
