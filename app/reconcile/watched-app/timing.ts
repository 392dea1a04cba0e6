// When a difference between the app and the entitlement began, and when the app has had its time to react.

import { lastStripeActivityAt } from "~/model/app/comparison";
import { MAX_TOLERATED_LAPSE_MS } from "~/model/app/period";
import { isAboutPlan } from "~/model/app/problems";
import type { Cause } from "~/model/cause";
import type { Access } from "~/model/entitlement";
import type { Problem } from "~/model/findings";
import { DAY } from "~/model/time";
import { CLOCK_TOLERANCE_MS } from "~/platform/clock/checked-clock";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { Comparison } from "./comparisons";

/** These causes come long after the change in Stripe, so their time does not show how late the app is. */
const LATE_CAUSES: Cause["kind"][] = [
  "import",
  "sweep",
  "recovered",
  "silence",
  "replay",
  "fix",
  "app",
  "account",
  "link",
];
/** A run reads the app first, so what it then learns from Stripe in these ways may be newer than the row. */
const RUN_CAUSES: Cause["kind"][] = ["sweep", "recovered"];
const MAX_CHANGES_EXAMINED = 20;

/** The part of an account's access that a problem is about, as text to compare. */
function partOf(access: Access, problem: Problem): string {
  const { plan, quantity, features, periodEnd, sources } = access;
  if (isAboutPlan(problem)) return plan;
  const own = sources.filter((source) => source.plan === plan);
  const others = sources.filter((source) => source.plan !== plan && source.plan !== null);
  if (problem.field === "period_end") return JSON.stringify([periodEnd, own.map(({ until }) => until)]);
  if (problem.field === "addons") return JSON.stringify(others.map((source) => source.plan).sort());
  return JSON.stringify([
    plan,
    quantity,
    Object.entries(features)
      .filter(([, limit]) => limit !== true)
      .sort(),
  ]);
}

/** With `isLate`, PaidUp learned of the change only at `at`, and it may have happened long before. */
export type AccessChange = { at: number; by: Cause["kind"]; isLate: boolean };

/** Returns when and why that part of the entitlement last changed. */
export async function findChange(
  db: Sql,
  { account, expected }: Comparison,
  problem: Problem,
  now: number,
): Promise<AccessChange | null> {
  const due = partOf(expected, problem);
  const history = db
    .selectFrom("entitlement_changes")
    .select(["at", "cause", "before", "after"])
    .where("account_id", "=", account);
  for (const change of await history.orderBy("version", "desc").limit(MAX_CHANGES_EXAMINED).execute()) {
    if (partOf(fromJson(change.after), problem) !== due) return null;
    if (change.before !== null && partOf(fromJson(change.before), problem) === due) continue;
    // A clock that was ahead dated the change in the future, which is no time to wait for.
    if (change.at > now + CLOCK_TOLERANCE_MS) return null;
    const { kind } = fromJson(change.cause);
    // An account that loses a payer had the plan rightly until that moment.
    const isUnlink = kind === "link" && change.before !== null && !problem.evidence.stuck;
    const isLate = LATE_CAUSES.includes(kind) && !isUnlink;
    const hadOverride = change.before !== null && fromJson(change.before).status === "override";
    return { at: change.at, by: kind === "timer" && hadOverride ? "override" : kind, isLate };
  }
  return null;
}

/** The time before which a read of the row is no evidence that the app missed the change. */
export const earliestUsableRead = (change: AccessChange | null) =>
  change && RUN_CAUSES.includes(change.by) ? change.at : 0;

/** A change that is billed with the next renewal shows in no invoice, so only its event tells its time. */
export async function findLastSubscriptionEvent(
  db: Sql,
  { payers }: Comparison,
  now: number,
): Promise<number> {
  if (payers.length === 0) return 0;
  const { at } = await db
    .selectFrom("facts")
    .select(({ fn }) => fn.max<number | null>("true_at").as("at"))
    .where("payer", "in", payers)
    .where("kind", "=", "subscription")
    .where("asked_at", "is", null)
    .executeTakeFirstOrThrow();
  return Math.min(at ?? 0, now);
}

/** Combines what Stripe's facts show with what PaidUp saw itself. Null if the start is unknown. */
export function findStart(
  { row, expected }: Comparison,
  problem: Problem,
  changedAt: number | null,
  now: number,
): number | null {
  const agreedAt = row?.agreed_at ?? null;
  // An account that the app lacks may have been deleted at any time since it began to pay.
  const inStripe = problem.evidence.startUnknown || !row ? null : problem.since;
  // An old change dates nothing in a row that PaidUp has never seen right.
  const seenSince = agreedAt ?? (inStripe === null ? now - DAY : 0);
  if (changedAt !== null && changedAt >= seenSince) return Math.max(inStripe ?? 0, changedAt);
  if (inStripe === null || agreedAt === null || inStripe >= agreedAt) return inStripe;
  // An end that had only just passed was still tolerated then.
  if (problem.field === "period_end" && inStripe >= agreedAt - MAX_TOLERATED_LAPSE_MS) return inStripe;
  // The row was right after that time, unless it was compared with an entitlement that was behind Stripe.
  return isAboutPlan(problem) && row?.agreed_plan !== expected.plan ? inStripe : null;
}

/** For a problem whose start is unknown: the time from which events may be evidence of its cause. */
export function earliestPossibleStart({ row, billing, expected }: Comparison, now: number): number | null {
  if (!row?.agreed_at) return null;
  return Math.max(lastStripeActivityAt(billing, now), row.agreed_plan === expected.plan ? row.agreed_at : 0);
}

/** The accounts whose override is being written to the app for the first time. A retry no longer counts. */
export async function listAccountsBeingWritten(db: Sql): Promise<Set<string>> {
  const rows = await db
    .selectFrom("jobs")
    .select("job")
    .where("lane", "=", "requested")
    .where((is) => is("attempts", "=", 0).or(is("attempts", "=", 1).and("leased_until", "is not", null)))
    .execute();
  return new Set(
    rows.map(({ job }) => fromJson(job)).flatMap((job) => (job.kind === "mend" ? job.account : [])),
  );
}
