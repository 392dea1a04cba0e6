import { sql } from "kysely";
import type { Sql } from "../database";
import { createIndex, createTable } from "../schema";

export async function watchedApp(tx: Sql): Promise<void> {
  await createTable(
    tx,
    "app_rows",
    {
      account_id: "text",
      email: "text?",
      customer: "text?",
      value: "text?",
      plan: "text?",
      read_at: "time",
      read_by: "text",
      unlinked: "int",
      agreed_at: "time?",
      agreed_plan: "text?",
    },
    ["account_id"],
  );
  await createIndex(tx, "app_rows", ["customer"], { skipNulls: true });
  await createIndex(tx, "app_rows", ["unlinked"]);

  await createTable(tx, "relays", { event_id: "text", state: "text", queued_at: "time" }, ["event_id"]);
  await createIndex(tx, "relays", ["state"]);
  await createTable(tx, "relay_attempts", {
    seq: "seq",
    event_id: "text",
    at: "time",
    status: "int?",
    duration_ms: "int",
    failure: "text?",
    answer: "text",
  });
  await createIndex(tx, "relay_attempts", ["event_id"]);

  await tx.schema
    .createIndex("facts_with_no_payer")
    .on("facts")
    .column("kind")
    .where(sql.ref("payer"), "is", null)
    .execute();
}
