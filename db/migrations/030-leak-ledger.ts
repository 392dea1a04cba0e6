import type { Sql } from "../database";
import { createIndex, createTable } from "../schema";

/** Filling the ledger from earlier records needs the model, so the first start does that. */
export async function leakLedger(tx: Sql): Promise<void> {
  await createTable(tx, "leaks", {
    seq: "seq",
    open_key: "text?",
    account_id: "text?",
    payer: "text?",
    kind: "text",
    cause: "text?",
    finding_id: "text?",
    what: "text",
    amount: "int?",
    currency: "text?",
    since: "time",
    found_at: "time?",
    detect_ms: "int?",
    collected: "int",
    started_at: "time",
    ended_at: "time?",
    ending: "text?",
    recovered: "int",
  });
  await createIndex(tx, "leaks", ["open_key"], { unique: true, skipNulls: true });
  await createIndex(tx, "leaks", ["account_id"], { skipNulls: true });
  await createIndex(tx, "leaks", ["payer"], { skipNulls: true });
}
