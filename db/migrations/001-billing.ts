import type { Sql } from "../database";
import { createIndex, createTable, makeAppendOnly } from "../schema";

export async function billing(tx: Sql): Promise<void> {
  await createTable(tx, "memory", { name: "text", value: "text" }, ["name"]);
  await createTable(tx, "catalogs", {
    seq: "seq",
    body: "text",
    state: "text",
    impact: "text?",
    created_at: "time",
  });
  await createIndex(tx, "catalogs", ["state"]);

  await facts(tx);
  await accounts(tx);
  await credits(tx);
}

async function facts(tx: Sql): Promise<void> {
  await createTable(
    tx,
    "facts",
    {
      id: "text",
      kind: "text",
      body: "text",
      payer: "text?",
      anchor: "text?",
      parent: "text?",
      email_key: "text?",
      unfinished: "int",
      true_at: "time",
      asked_at: "time?",
      known_at: "time",
      replaced: "text?",
    },
    ["id", "kind"],
  );
  for (const column of ["payer", "anchor", "parent", "email_key"]) {
    await createIndex(tx, "facts", [column], { skipNulls: true });
  }
}

async function accounts(tx: Sql): Promise<void> {
  await createTable(
    tx,
    "accounts",
    { id: "text", email: "text?", email_key: "text?", name: "text?", created_at: "time" },
    ["id"],
  );
  await createIndex(tx, "accounts", ["email_key"], { skipNulls: true });

  await createTable(
    tx,
    "links",
    { payer: "text", account_id: "text", source: "text", provisional: "int", created_at: "time" },
    ["payer"],
  );
  await createIndex(tx, "links", ["account_id"]);

  await createTable(
    tx,
    "entitlements",
    {
      account_id: "text",
      version: "int",
      standing: "text",
      plan: "text",
      status: "text",
      paying: "int",
      updated_at: "time",
    },
    ["account_id"],
  );

  await createTable(tx, "entitlement_changes", {
    seq: "seq",
    account_id: "text",
    version: "int",
    at: "time",
    cause: "text",
    before: "text?",
    after: "text",
    standing: "text",
  });
  await createIndex(tx, "entitlement_changes", ["account_id", "version"], { unique: true });
  await makeAppendOnly(tx, "entitlement_changes");

  await createTable(tx, "overrides", {
    seq: "seq",
    id: "text",
    account_id: "text",
    effect: "text",
    plan: "text?",
    feature: "text?",
    reason: "text",
    actor: "text",
    created_at: "time",
    expires_at: "time",
    ended_at: "time?",
    revoked_by: "text?",
    revoke_reason: "text?",
  });
  await createIndex(tx, "overrides", ["id"], { unique: true });
  await createIndex(tx, "overrides", ["account_id"]);
}

async function credits(tx: Sql): Promise<void> {
  await createTable(
    tx,
    "credit_lots",
    { account_id: "text", key: "text", earned_at: "time", remaining: "int", taken_back: "int?" },
    ["account_id", "key"],
  );

  await createTable(tx, "credit_entries", {
    seq: "seq",
    account_id: "text",
    at: "time",
    kind: "text",
    key: "text",
    amount: "int",
    balance: "int",
    note: "text?",
    actor: "text?",
    spend_key: "text?",
    resource: "text?",
    resource_until: "time?",
  });
  await createIndex(tx, "credit_entries", ["account_id", "seq"]);
  await createIndex(tx, "credit_entries", ["spend_key", "account_id"], { unique: true, skipNulls: true });
  await createIndex(tx, "credit_entries", ["account_id", "resource_until"]);
  await makeAppendOnly(tx, "credit_entries");
}
