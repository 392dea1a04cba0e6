// A problem's start is inferred from today's facts, which do not show everything that happened in between.
import { wasLinkedAfter } from "~/billing/links/links";
import { findLastCompleteRun } from "~/billing/sync/last-run";
import { isAboutPlan } from "~/model/app/problems";
import type { Cause } from "~/model/cause";
import { type Problem, withStart } from "~/model/findings";
import { SECOND } from "~/model/time";
import type { Sql } from "~db/database";
import type { FindingRecord } from "./findings";

/** Whether any full run would have reported the problem. An unpaid invoice is reported only after a delay. */
const isSeenByRuns = ({ kind }: Problem, origin: FindingRecord["origin"]) =>
  origin === "drift" ||
  (origin === "facts" && ["double_billed", "unknown_price", "unlinked_payer"].includes(kind));

/** Makes the start unknown if PaidUp has since looked and not found the problem. `foundAt` is when it was found. */
export async function withCheckedStart(
  db: Sql,
  problem: Problem,
  origin: FindingRecord["origin"],
  foundAt: number,
  cause?: Cause,
): Promise<Problem> {
  if (problem.since >= foundAt) return problem;
  const undated = { ...problem, ...withStart(null, problem.evidence, foundAt) };
  if (origin === "app") return (await hasRowChangedSince(db, problem)) ? undated : problem;
  if (!isSeenByRuns(problem, origin)) return problem;
  // A price that an edit takes out of the plans gave access until that edit.
  if (cause?.kind === "catalog" && problem.kind === "unknown_price")
    return { ...problem, ...withStart(foundAt, problem.evidence, foundAt) };

  // A payer whose link was wrong had no account of its own all along, which no run could see.
  const wrongLinks = db.selectFrom("wrong_links").select("payer").where("payer", "=", problem.payer);
  if (problem.kind === "unlinked_payer" && (await wrongLinks.executeTakeFirst())) return problem;

  return (await findRunBetween(db, problem.since, foundAt)) ? undated : problem;
}

async function findRunBetween(db: Sql, since: number, until: number) {
  const run = await findLastCompleteRun(db, until);
  // Stripe's times are whole seconds.
  return run && run.started_at >= since + SECOND ? run : undefined;
}

/**
 * Whether a run after `since` left the account without the change that PaidUp made at `changedAt`, which shows
 * that the change was not due yet. A run shows nothing about a payer that was linked after it.
 */
export async function wasNotDueSince(db: Sql, { account, payer }: Problem, since: number, changedAt: number) {
  const run = await findRunBetween(db, since, changedAt);
  if (!run || account === null || payer === null) return run !== undefined;
  return !(await wasLinkedAfter(db, { account, payer }, run.finished_at));
}

/** Whether another finding shows that the row was missing, or had another plan, after the problem's start. */
async function hasRowChangedSince(db: Sql, problem: Problem): Promise<boolean> {
  if (!isAboutPlan(problem)) return false;
  const later = await db
    .selectFrom("findings")
    .select(["kind", "actual"])
    .where("account_id", "=", problem.account)
    .where("origin", "=", "app")
    .where("opened_at", ">=", problem.since + SECOND)
    .execute();
  return later.some((other) => isAboutPlan(other) && other.actual !== problem.actual);
}
