import type { Sql } from "../database";
import { createIndex, createTable } from "../schema";

export async function runsAndFindings(tx: Sql): Promise<void> {
  await createTable(tx, "runs", {
    seq: "seq",
    id: "text",
    kind: "text",
    state: "text",
    actor: "text",
    releases: "text?",
    requested_at: "time",
    started_at: "time?",
    finished_at: "time?",
    lease_owner: "text?",
    leased_until: "time?",
    report: "text",
    error: "text?",
  });
  await createIndex(tx, "runs", ["id"], { unique: true });
  await createIndex(tx, "runs", ["state"]);
  await createIndex(tx, "runs", ["kind", "seq"]);

  await createTable(
    tx,
    "staged_facts",
    {
      id: "text",
      kind: "text",
      payer: "text?",
      anchor: "text?",
      parent: "text?",
      sighting: "text",
    },
    ["id", "kind"],
  );
  await createIndex(tx, "staged_facts", ["payer"]);
  await createIndex(tx, "staged_facts", ["anchor"], { skipNulls: true });

  await createTable(tx, "run_changes", {
    seq: "seq",
    run_id: "text",
    account_id: "text",
    outcome: "text",
    direction: "text",
    before: "text",
    after: "text",
    credits: "int",
  });
  await createIndex(tx, "run_changes", ["run_id", "account_id", "outcome"], { unique: true });

  await createTable(tx, "findings", {
    seq: "seq",
    id: "text",
    live_key: "text?",
    origin: "text",
    kind: "text",
    cause: "text",
    state: "text",
    account_id: "text?",
    payer: "text?",
    email: "text?",
    expected: "text?",
    actual: "text?",
    amount: "int?",
    currency: "text?",
    message: "text",
    evidence: "text",
    since: "time",
    opened_at: "time",
    run_id: "text?",
    closed_at: "time?",
    closed_by: "text?",
    close_note: "text?",
    fix_state: "text?",
    fix_note: "text?",
  });
  await createIndex(tx, "findings", ["id"], { unique: true });
  await createIndex(tx, "findings", ["live_key"], { unique: true });
  await createIndex(tx, "findings", ["state", "seq"]);
  for (const column of ["account_id", "payer", "run_id"]) {
    await createIndex(tx, "findings", [column], { skipNulls: true });
  }
}
