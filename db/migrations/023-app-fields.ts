import type { Sql } from "../database";
import { addColumn } from "../schema";

export async function appFields(tx: Sql): Promise<void> {
  await addColumn(tx, "app_rows", "fields", "text");
  for (const column of ["field", "expected_value", "actual_value"])
    await addColumn(tx, "findings", column, "text");
}
