import type { Sql } from "../database";
import { createIndex, createTable, makeAppendOnly } from "../schema";

export async function statements(tx: Sql): Promise<void> {
  await createTable(tx, "statements", {
    seq: "seq",
    id: "text",
    month: "text",
    revision: "int",
    partial: "int",
    issued_at: "time",
    issued_by: "text",
    hash: "text",
    body: "text",
  });
  await createIndex(tx, "statements", ["id"], { unique: true });
  await createIndex(tx, "statements", ["month", "revision"], { unique: true });
  await makeAppendOnly(tx, "statements");
}
