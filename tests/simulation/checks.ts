// The simulation's assertions, which compare PaidUp's answers with the oracle's.
import { isDeepStrictEqual } from "node:util";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import { toIso } from "~/model/time";
import { verifyChain } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { isAppError } from "~/platform/errors";
import { simKeyOf } from "./catalog";
import { SimFailure } from "./failure";
import { isKnownToPaidUp, type SimHistory } from "./history";
import { expectedEntitlement, type OracleEntitlement } from "./oracle/access";
import { isBillReversed } from "./oracle/bills";
import { creditsForBill, earningBills, FREE_CREDITS } from "./oracle/credits";
import type { SimState } from "./state";

const FIELDS: (keyof OracleEntitlement)[] = [
  "plan",
  "status",
  "features",
  "graceUntil",
  "periodEnd",
  "credits",
];

/** With a later `now`, checks what PaidUp would answer if no more events arrived and no worker ran. */
export async function assertEntitlement(sim: SimState, history: SimHistory, when: string, now = sim.now()) {
  const { policy, tally } = sim;
  const actual = await loadEntitlement(sim.harness.services.db.read, history.account, now).catch((error) => {
    if (isAppError(error) && error.code === "not_found") return null;
    throw error;
  });
  tally.add("totals", `entitlements compared ${when}`);
  if (isKnownToPaidUp(history) !== (actual !== null))
    throw new SimFailure(`The account is ${actual ? "known, with no link," : "unknown"} ${when}.`, history);
  if (!actual) return;
  actual.plan = simKeyOf(actual.plan);

  const expected = expectedEntitlement({ history, policy, now, note: (rule) => tally.add("rules", rule) });
  const show = (field: keyof OracleEntitlement, value: unknown) =>
    field !== "credits" && typeof value === "number" ? toIso(value) : JSON.stringify(value);
  const differences = FIELDS.filter((field) => !isDeepStrictEqual(actual[field], expected[field])).map(
    (field) => `  ${field}: PaidUp ${show(field, actual[field])}, oracle ${show(field, expected[field])}`,
  );
  if (differences.length > 0)
    throw new SimFailure(
      [`The entitlement differs ${when}, at ${toIso(now)}:`, ...differences].join("\n"),
      history,
    );
}

/** Matches credit grants to payments by amount, not by PaidUp's own key, because that key is under test. */
export async function assertGrantedOnce(sim: SimState, history: SimHistory): Promise<void> {
  const bills = earningBills(history, sim.policy);
  const unclaimed = [FREE_CREDITS, ...bills.map(creditsForBill)];
  const grants = await sim.harness.services.db.read
    .selectFrom("credit_entries")
    .select(["key", "amount"])
    .where("account_id", "=", history.account)
    .where("kind", "=", "grant")
    .where("amount", "!=", 0)
    .execute();
  for (const { key, amount } of grants) {
    const index = unclaimed.indexOf(amount);
    if (index < 0) throw new SimFailure(`No payment matches the grant of ${amount} for ${key}.`, history);
    unclaimed.splice(index, 1);
  }
  sim.tally.add("totals", "grants matched to a payment", grants.length);
  sim.tally.add("rules", "credits taken back", bills.filter(isBillReversed).length);
}

export async function assertVersionsMonotonic({ harness, versions, histories }: SimState): Promise<void> {
  const rows = await harness.services.db.read
    .selectFrom("entitlements")
    .select(["account_id", "version"])
    .execute();
  const current = new Map(rows.map((row) => [row.account_id, row.version]));
  for (const history of histories) {
    const [before, now] = [versions.get(history.account) ?? 0, current.get(history.account) ?? 0];
    if (now < before) throw new SimFailure(`The version fell from ${before} to ${now}.`, history);
    versions.set(history.account, now);
  }
}

export async function assertAuditIntact({ harness, tally }: SimState): Promise<void> {
  const result = await verifyChain(readAuditTrail(harness.services.db.read));
  if (!result.intact) throw new SimFailure(`The audit chain is broken: ${result.problem}`);
  tally.add("totals", "audit entries verified", result.entries);
}

/** Returns one line for each version, credit entry, leak and finding, without PaidUp's random ids. */
export async function dumpResults({ harness }: SimState): Promise<string[]> {
  const db = harness.services.db.read;
  const tables = await Promise.all([
    db.selectFrom("entitlements").select(["account_id", "version"]).orderBy("account_id").execute(),
    db
      .selectFrom("entitlement_changes")
      .select(["account_id", "version", "at", "after"])
      .orderBy("seq")
      .execute(),
    db.selectFrom("credit_entries").selectAll().orderBy("seq").execute(),
    db
      .selectFrom("leaks")
      .select(["account_id", "kind", "amount", "started_at", "ended_at", "ending"])
      .orderBy("seq")
      .execute(),
    db
      .selectFrom("findings")
      .select([
        "seq",
        "account_id",
        "payer",
        "kind",
        "cause",
        "state",
        "expected",
        "actual",
        "amount",
        "since",
      ])
      .orderBy("seq")
      .execute(),
  ]);
  return tables.flat().map((row) => JSON.stringify(row).replace(/ovr_\w+/g, "override"));
}

export async function assertUnchanged(sim: SimState, before: string[]): Promise<void> {
  const after = await dumpResults(sim);
  const changes = [
    ...before.filter((line) => !after.includes(line)).map((line) => `  - ${line}`),
    ...after.filter((line) => !before.includes(line)).map((line) => `  + ${line}`),
  ];
  if (changes.length === 0) return;
  const history = sim.histories.find(({ account }) => changes.some((line) => line.includes(`"${account}"`)));
  throw new SimFailure(["A second run changed something:", ...changes].join("\n"), history);
}
