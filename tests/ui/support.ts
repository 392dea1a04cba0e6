import { openTestDatabase } from "../support/database";

/** Noon on 10 March 2026, UTC. */
export const NOW = Date.UTC(2026, 2, 10, 12);

/** Defaults for the columns that a test does not set. `n` makes each row's id unique. */
const DEFAULT_COLUMNS = {
  accounts: () => ({ created_at: 0 }),
  links: () => ({ source: "api", provisional: 0, created_at: 0 }),
  facts: () => ({ kind: "customer", body: "{}", unfinished: 0, true_at: 0, known_at: 0 }),
  deliveries: () => ({ at: NOW, outcome: "accepted", bytes: 1 }),
  events: () => ({
    type: "invoice.paid",
    origin: "webhook",
    state: "processed",
    created_at: NOW,
    received_at: NOW,
  }),
  runs: (n) => ({
    id: `run_${n}`,
    kind: "full",
    state: "done",
    actor: "system",
    requested_at: 0,
    report: '{"lists":{}}',
  }),
  overrides: (n) => ({
    id: `ovr_${n}`,
    account_id: "a",
    effect: "grant",
    reason: "Why",
    actor: "ada",
    created_at: 0,
  }),
  findings: (n) => ({
    ...{ id: `fnd_${n}`, origin: "drift", kind: "locked_out", cause: "unknown", state: "open" },
    ...{ message: "", evidence: "{}", since: 0, opened_at: NOW },
  }),
};

/**
 * Creates a database from rows that the test spells out, so that each expected figure can be checked against
 * them by eye.
 */
export async function seedDatabase(tables) {
  const db = await openTestDatabase();
  await db.write(async (tx) => {
    for (const [table, rows] of Object.entries(tables)) {
      for (const [n, row] of rows.entries()) {
        await tx
          .insertInto(table)
          .values({ ...DEFAULT_COLUMNS[table](n), ...row })
          .execute();
      }
    }
  });
  return {
    db,
    clock: { now: () => NOW },
    settings: { webhookSecrets: ["whsec_test"] },
    config: { app: { autoFix: "none" }, reconcile: { schedule: "0 3 * * *", timezone: "UTC" } },
  };
}
