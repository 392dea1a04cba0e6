// Turns comparisons with the app into findings.

import { loadPriceList } from "~/billing/facts/price-list";
import { reportProblems } from "~/billing/findings/review";
import { wasNotDueSince } from "~/billing/findings/start";
import { updateLeaks } from "~/billing/leaks/update";
import { loadSettleContext } from "~/billing/settle/load";
import { lastStripeActivityAt } from "~/model/app/comparison";
import { judgeRow } from "~/model/app/fields";
import { detectAppProblems, isAboutAccess, isAboutExcess, isAboutPlan } from "~/model/app/problems";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { earliest, groupBy } from "~/model/collections";
import { type Problem, withStart } from "~/model/findings";
import { NO_PRICES, type PriceList } from "~/model/list-prices";
import { SECOND } from "~/model/time";
import { enqueue, type ScheduledJob } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import { listRelayedEvents } from "~/reconcile/diagnose/app-cause";
import { diagnoseAppProblem } from "~/reconcile/diagnose/app-problem";
import { assessRelayRisk } from "~/reconcile/fix/relay-risk";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { lockRows } from "~db/locks";
import { type Comparison, loadComparisons } from "./comparisons";
import {
  earliestUsableRead,
  findChange,
  findLastSubscriptionEvent,
  findStart,
  listAccountsBeingWritten,
} from "./timing";
import { type EvaluatedComparison, loadUnjudgedFindings } from "./unjudged";

export type { EvaluatedComparison };

type ReviewContext = {
  tx: Sql;
  services: Services;
  catalog: Catalog;
  now: number;
  beingWritten: Set<string>;
};
type ReviewedProblem = { problem: Problem; reportableAt: number };

/**
 * Opens, updates and closes the app findings of these accounts. `readAt` is when the rows were last known to
 * be complete. A difference that is too recent is rechecked after the app's settling time.
 */
export async function evaluateAppRows(
  tx: Sql,
  services: Services,
  accounts: string[],
  cause: Cause,
  readAt: number,
): Promise<EvaluatedComparison[]> {
  await lockRows(tx, "app_rows", accounts);
  await lockRows(tx, "accounts", accounts);
  const context = await loadSettleContext(tx, services);
  const { catalog, now } = context;
  let prices: PriceList | undefined;
  let beingWritten: Set<string> | undefined;
  const evaluated: EvaluatedComparison[] = [];
  const agreeing: Comparison[] = [];
  const rechecks: ScheduledJob[] = [];

  for (const comparison of await loadComparisons(tx, accounts, context)) {
    if (comparison.hasDrift) continue;
    const judgment = judgeRow(comparison, catalog, now);
    const detect = (known: PriceList) => detectAppProblems(comparison, catalog, known, now, judgment);
    const isReportable = (problem: Problem) => isEstablished(problem, comparison);
    const differences = detect(NO_PRICES);
    // A difference that is in doubt is not reported, but the row has not been seen to be right either.
    if (!differences.some(isAboutAccess)) agreeing.push(comparison);
    let reviewed: ReviewedProblem[] = [];
    if (differences.some(isReportable)) {
      prices ??= await loadPriceList(tx);
      beingWritten ??= await listAccountsBeingWritten(tx);
      reviewed = await reviewProblems(
        { tx, services, catalog, now, beingWritten },
        comparison,
        detect(prices).filter(isReportable),
        judgment.lapsedAt,
      );
    }

    const isDeferred = ({ reportableAt }: ReviewedProblem) =>
      reportableAt > (comparison.row?.read_at ?? readAt);
    const deferred = reviewed.filter(isDeferred);
    const runAt = earliest([
      judgment.changesAt,
      ...deferred.map(({ reportableAt }) => (Number.isFinite(reportableAt) ? reportableAt : now + SECOND)),
    ]);
    if (runAt !== null)
      rechecks.push({ job: { kind: "recheck", target: { account: comparison.account } }, runAt });
    evaluated.push({
      comparison,
      problems: reviewed.filter((each) => !isDeferred(each)).map(({ problem }) => problem),
      deferred: deferred.map(({ problem }) => problem),
    });
  }

  await enqueue(tx, rechecks);
  const unjudged = await loadUnjudgedFindings(tx, evaluated, catalog, now);
  const results = evaluated.flatMap(({ comparison: { account }, problems }) =>
    [null, ...(unjudged.get(account) ?? []), ...problems].map((problem) => ({ account, problem })),
  );
  await reportProblems(tx, "app", results, cause, now);
  await updateLeaks(
    tx,
    context,
    evaluated.map(({ comparison: { account, row }, problems }) => ({
      target: { account },
      cause,
      mayBegin: problems.length > 0 || row?.fields.exempt !== undefined,
    })),
  );
  await recordAgreement(tx, agreeing);
  return evaluated;
}

/** Leaves out what a doubt about the account's payers may explain. */
export function isEstablished(problem: Problem, { overruled, isAmbiguous }: Comparison): boolean {
  if (!isAboutAccess(problem) && !isAboutExcess(problem)) return true;
  return overruled.length === 0 && !(isAmbiguous && isAboutExcess(problem));
}

/** Dates each problem, finds its cause, and says from when a read of the row may report it. */
async function reviewProblems(
  { tx, services, catalog, now, beingWritten }: ReviewContext,
  comparison: Comparison,
  problems: Problem[],
  lapsedAt: number | null,
): Promise<ReviewedProblem[]> {
  const { account, billing } = comparison;
  const reviewed: ReviewedProblem[] = [];
  for (const problem of problems) {
    if (!isAboutAccess(problem) && !isAboutExcess(problem)) {
      reviewed.push({ problem, reportableAt: 0 });
      continue;
    }
    const change = await findChange(tx, comparison, problem, now);
    const changedAt = change && !change.isLate ? change.at : null;
    const relayed = await listRelayedEvents(tx, comparison);
    const activity = [
      lastStripeActivityAt(billing, now),
      changedAt ?? 0,
      isAboutPlan(problem) ? 0 : await findLastSubscriptionEvent(tx, comparison, now),
      ...relayed.map(({ state, queued_at }) => (state === "pending" ? Infinity : queued_at)),
    ];
    // The app may have moved its end on since the row was read.
    const freshAt = Math.max(lapsedAt ?? 0, earliestUsableRead(change));
    const settledAt = Math.max(Math.max(...activity) + services.config.app.settleMs, freshAt);
    const reportableAt = beingWritten.has(account) ? Infinity : settledAt;
    // The use of a limit grows in the app, so no change in Stripe dates it and no webhook causes it.
    if (!isAboutAccess(problem)) {
      reviewed.push({ problem, reportableAt });
      continue;
    }

    const inferred = findStart(comparison, problem, changedAt, now);
    const isTooEarly =
      inferred !== null && change?.isLate && (await wasNotDueSince(tx, problem, inferred, change.at));
    const start = isTooEarly ? null : inferred;
    const { cause, began, ...diagnosis } = comparison.row
      ? await diagnoseAppProblem(tx, services, comparison, problem, {
          catalog,
          now,
          relayed,
          began: start,
          change,
        })
      : { cause: problem.cause, began: start };
    const { possiblySame } = comparison;
    const warning = !problem.evidence.stuck && possiblySame.length > 0 && { possiblySame };
    const risk = assessRelayRisk(services.config.app, comparison, problem, catalog, now);
    const evidence = { ...problem.evidence, ...diagnosis, ...warning, ...risk };
    reviewed.push({ problem: { ...problem, cause, ...withStart(began, evidence, now) }, reportableAt });
  }
  return reviewed;
}

async function recordAgreement(tx: Sql, comparisons: Comparison[]): Promise<void> {
  const agreeing = comparisons.filter(
    ({ row, unknownCustomer }) => row && !row.fields.unreadable && !unknownCustomer,
  );
  for (const [plan, group] of groupBy(agreeing, ({ expected }) => expected.plan)) {
    const agreed = tx
      .updateTable("app_rows")
      .set(({ ref }) => ({ agreed_at: ref("read_at"), agreed_plan: plan }));
    const ids = group.map(({ account }) => account);
    await inChunks(ids, (chunk) => agreed.where("account_id", "in", chunk).execute());
  }
}
