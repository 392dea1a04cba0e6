// The assertions. This is where PaidUp's answers meet the oracle's.
import { isDeepStrictEqual } from "node:util";
import { entitlementOf } from "~/billing/entitlements/entitlements";
import { verifyChain } from "~/platform/audit/chain";
import { readTrail } from "~/platform/audit/trail";
import { isRefusal } from "~/model/refusal";
import { toIso } from "~/model/time";
import { type Diary, isKnown } from "./history";
import { Disagreement } from "~/sandbox/simulation/disagreement";
import { type Expected, expectedEntitlement } from "./oracle/access";
import { ALLOWANCE, earningBills, isTakenBack, worthOf } from "~/sandbox/simulation/oracle/credits";
import type { World } from "./state";

const FIELDS: (keyof Expected)[] = ["plan", "status", "features", "graceUntil", "periodEnd", "credits"];

/** With a later `now`, it asks what PaidUp would answer if it heard nothing more and no worker ran. */
export async function assertEntitlement(world: World, diary: Diary, when: string, now = world.now()) {
  const { policy, tally } = world;
  const actual = await entitlementOf(world.stage.services.db.read, diary.account, now).catch((error) => {
    if (isRefusal(error) && error.code === "not_found") return null;
    throw error;
  });
  tally.add("totals", `entitlements compared ${when}`);
  if (isKnown(diary) !== (actual !== null))
    throw new Disagreement(`The account is ${actual ? "known, with no link," : "unknown"} ${when}.`, diary);
  if (!actual) return;

  const expected = expectedEntitlement({ diary, policy, now, note: (rule) => tally.add("rules", rule) });
  const show = (field: keyof Expected, value: unknown) =>
    field !== "credits" && typeof value === "number" ? toIso(value) : JSON.stringify(value);
  const differences = FIELDS.filter((field) => !isDeepStrictEqual(actual[field], expected[field])).map(
    (field) => `  ${field}: PaidUp ${show(field, actual[field])}, oracle ${show(field, expected[field])}`,
  );
  if (differences.length > 0)
    throw new Disagreement(
      [`The entitlement differs ${when}, at ${toIso(now)}:`, ...differences].join("\n"),
      diary,
    );
}

/** Matches grants to payments by their size, not by PaidUp's own key, which is the thing on trial. */
export async function assertGrantedOnce(world: World, diary: Diary): Promise<void> {
  const bills = earningBills(diary, world.policy);
  const unclaimed = [ALLOWANCE, ...bills.map(worthOf)];
  const grants = await world.stage.services.db.read
    .selectFrom("credit_entries")
    .select(["key", "amount"])
    .where("account_id", "=", diary.account)
    .where("kind", "=", "grant")
    .where("amount", "!=", 0)
    .execute();
  for (const { key, amount } of grants) {
    const index = unclaimed.indexOf(amount);
    if (index < 0)
      throw new Disagreement(`No payment is left to explain the grant of ${amount} for ${key}.`, diary);
    unclaimed.splice(index, 1);
  }
  world.tally.add("totals", "grants matched to a payment", grants.length);
  world.tally.add("rules", "credits taken back", bills.filter(isTakenBack).length);
}

export async function assertNoVersionFell({ stage, versions, diaries }: World): Promise<void> {
  const rows = await stage.services.db.read
    .selectFrom("entitlements")
    .select(["account_id", "version"])
    .execute();
  const present = new Map(rows.map((row) => [row.account_id, row.version]));
  for (const diary of diaries) {
    const [before, now] = [versions.get(diary.account) ?? 0, present.get(diary.account) ?? 0];
    if (now < before) throw new Disagreement(`The version fell from ${before} to ${now}.`, diary);
    versions.set(diary.account, now);
  }
}

export async function assertAuditIntact({ stage, tally }: World): Promise<void> {
  const verdict = await verifyChain(readTrail(stage.services.db.read));
  if (!verdict.intact) throw new Disagreement(`The audit chain is broken: ${verdict.problem}`);
  tally.add("totals", "audit entries verified", verdict.entries);
}

/** Every version, ledger entry and finding, a line each, without the ids that PaidUp draws at random. */
export async function recordOf({ stage }: World): Promise<string[]> {
  const db = stage.services.db.read;
  const tables = await Promise.all([
    db.selectFrom("entitlements").select(["account_id", "version"]).orderBy("account_id").execute(),
    db
      .selectFrom("entitlement_changes")
      .select(["account_id", "version", "at", "after"])
      .orderBy("seq")
      .execute(),
    db.selectFrom("credit_entries").selectAll().orderBy("seq").execute(),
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

export async function assertUnchanged(world: World, before: string[]): Promise<void> {
  const after = await recordOf(world);
  const changes = [
    ...before.filter((line) => !after.includes(line)).map((line) => `  - ${line}`),
    ...after.filter((line) => !before.includes(line)).map((line) => `  + ${line}`),
  ];
  if (changes.length === 0) return;
  const diary = world.diaries.find(({ account }) => changes.some((line) => line.includes(`"${account}"`)));
  throw new Disagreement(["A second run changed something:", ...changes].join("\n"), diary);
}
