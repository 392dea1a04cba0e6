import type { Sql } from "../database";
import { createIndex, createTable, makeAppendOnly } from "../schema";

export async function auditTrail(tx: Sql): Promise<void> {
  await createTable(tx, "audit", {
    seq: "seq",
    at: "time",
    actor: "text",
    action: "text",
    account_id: "text?",
    subject: "text?",
    details: "text",
    previous_hash: "text",
    hash: "text",
  });
  await createIndex(tx, "audit", ["account_id"], { skipNulls: true });
  await createIndex(tx, "audit", ["action"]);
  await makeAppendOnly(tx, "audit");
}
