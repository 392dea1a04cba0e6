import type { Sql } from "../database";
import { addColumn, createIndex, createTable } from "../schema";

export async function appFields(tx: Sql): Promise<void> {
  await addColumn(tx, "app_rows", "fields", "text");
  for (const column of ["field", "expected_value", "actual_value"])
    await addColumn(tx, "findings", column, "text");

  await createTable(tx, "app_members", { email: "text", account_id: "text", read_by: "text" }, [
    "email",
    "account_id",
  ]);
  await createIndex(tx, "app_members", ["account_id"]);
}
