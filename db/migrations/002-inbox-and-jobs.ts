import type { Sql } from "../database";
import { createIndex, createTable } from "../schema";

export async function inboxAndJobs(tx: Sql): Promise<void> {
  await createTable(tx, "events", {
    seq: "seq",
    id: "text",
    type: "text",
    origin: "text",
    run_id: "text?",
    livemode: "int?",
    api_version: "text?",
    customer: "text?",
    object_id: "text?",
    created_at: "time",
    received_at: "time",
    state: "text",
    reason: "text?",
  });
  await createIndex(tx, "events", ["id"], { unique: true });
  await createIndex(tx, "events", ["customer"], { skipNulls: true });
  await createIndex(tx, "events", ["run_id", "state"], { skipNulls: true });
  await createIndex(tx, "events", ["state"]);

  // Apart from `events`, so that changing an event's state does not rewrite its body.
  await createTable(tx, "event_payloads", { event_id: "text", body: "bytes", headers: "text" }, ["event_id"]);

  await createTable(tx, "event_attempts", {
    seq: "seq",
    event_id: "text",
    at: "time",
    trigger: "text",
    state: "text",
    message: "text",
    account_id: "text?",
    version: "int?",
  });
  await createIndex(tx, "event_attempts", ["event_id"]);

  await createTable(tx, "deliveries", {
    seq: "seq",
    at: "time",
    outcome: "text",
    refusal: "text?",
    message: "text?",
    event_id: "text?",
    type: "text?",
    customer: "text?",
    bytes: "int",
  });
  await createIndex(tx, "deliveries", ["at"]);
  await createIndex(tx, "deliveries", ["outcome", "seq"]);
  await createIndex(tx, "deliveries", ["event_id"], { skipNulls: true });
  await createIndex(tx, "deliveries", ["customer"], { skipNulls: true });

  await createTable(tx, "jobs", {
    seq: "seq",
    lane: "text",
    key: "text?",
    job: "text",
    run_at: "time",
    attempts: "int",
    leased_until: "time?",
  });
  await createIndex(tx, "jobs", ["lane", "run_at"]);
  await createIndex(tx, "jobs", ["key"], { unique: true });
}
