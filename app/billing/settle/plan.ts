// Decides what a settle changes. It does no I/O, so a plan can be inspected and then committed or dropped.

import { planTransfers, type TransferPlan } from "~/billing/credits/transfers";
import type { ArchiveChange } from "~/billing/facts/archives";
import { buildHandoverJobs } from "~/billing/findings/continuity";
import { type FindingChanges, planFindings } from "~/billing/findings/review";
import { buildBilling } from "~/model/billing";
import { type Cause, isMoveInRun } from "~/model/cause";
import { earliest, sum } from "~/model/collections";
import { decideSettlement, type SettleResult } from "~/model/decision";
import { accessAt, type StoredEntitlement } from "~/model/entitlement";
import type { Problem } from "~/model/findings";
import { emailKey, isWrongLink, type LinkChange } from "~/model/links";
import { detectProblems } from "~/model/problems";
import { listSharers } from "~/model/shared-customers";
import type { ScheduledJob } from "~/platform/jobs/queue";
import { toJson } from "~db/json";
import { planArchives } from "./archiving";
import { type AccountPlan, buildFollowUpJobs } from "./follow-ups";
import type { SettleContext, SettleState, SettleSubject } from "./load";

export type SettlePlan = {
  accounts: AccountPlan[];
  results: SettleResult[];
  links: LinkChange[];
  transfers: TransferPlan;
  findings: FindingChanges;
  /** A function, because it is slow on a long history and only a commit needs it. */
  archives(): ArchiveChange[];
  jobs: ScheduledJob[];
};

/** These causes open findings at once. Others wait for a timer, in case the next event resolves them. */
const REPORTING_CAUSES: Cause["kind"][] = ["timer", "import", "sweep", "fix", "catalog"];

export function planSettle(state: SettleState, context: SettleContext): SettlePlan {
  const { catalog, now, app } = context;
  const storedLots = new Map(
    state.subjects.flatMap(({ account, lots }) => (account === null ? [] : [[account, lots]])),
  );
  const transfers = planTransfers(state.transfers, storedLots, catalog);
  const emptyState = { billing: buildBilling([]), overrides: [], lots: [], resourcesUntil: null };
  const emptyEntitlement = decideSettlement(emptyState, catalog, now).standing;
  const accounts = state.subjects.map((subject) => {
    const lots = (subject.account !== null && transfers.lots.get(subject.account)) || [];
    return planAccount(lots === subject.lots ? subject : { ...subject, lots }, emptyEntitlement, context);
  });
  const results = accounts.map(({ result }) => result);
  for (const result of results) result.problems = matchByEmail(result, state, results);

  const reviews = accounts.map(({ result, subject }) => ({
    result,
    mayOpen: REPORTING_CAUSES.includes(result.cause.kind) || isMoveInRun(result.cause),
    sharers: listSharers(subject.links, subject.account),
    fresh: subject.request.fresh ?? false,
  }));
  const { changes, unreported } = planFindings(reviews, state.findings, app !== undefined);
  const jobs = accounts.flatMap((account) =>
    buildFollowUpJobs(
      account,
      account.result.problems.some(({ key }) => unreported.has(key)),
      context,
    ),
  );
  if (app) jobs.push(...changes.handedOver.flatMap((handover) => buildHandoverJobs(handover, app, now)));
  const archives = () => planArchives(state.histories, accounts, context);
  return { accounts, results, links: state.links, transfers, findings: changes, archives, jobs };
}

function planAccount(
  subject: SettleSubject,
  emptyEntitlement: StoredEntitlement,
  { catalog, now, isClockInDoubt }: SettleContext,
): AccountPlan {
  const { account, payers, links, rivals, billing, stored, overrides, request } = subject;
  const decision = decideSettlement(subject, catalog, now);
  const entitlements = { before: stored?.standing ?? emptyEntitlement, after: decision.standing };
  const after = accessAt(entitlements.after, now);
  const changed = account !== null && (!stored || toJson(entitlements.before) !== toJson(entitlements.after));
  const paidMoves = decision.moves.filter(({ earning }) => earning.payer !== null);
  const grants = paidMoves.filter(({ kind }) => kind === "grant");
  const result = {
    account,
    payers,
    billing,
    cause: request.cause,
    entitlements,
    before: accessAt(entitlements.before, now),
    after,
    settledAt: stored?.updatedAt ?? null,
    version: changed ? (stored?.version ?? 0) + 1 : null,
    credits: {
      moved: sum(paidMoves.map(({ amount }) => amount)),
      balance: decision.credits,
      since: earliest(grants.map(({ earning }) => earning.earnedAt)),
    },
    problems: detectProblems(
      { account, payers, links, rivals, billing, overrides, access: after },
      catalog,
      now,
    ),
  };
  return {
    subject,
    decision,
    result,
    expiredOverrides: overrides.filter(({ expiresAt }) => expiresAt <= now && !isClockInDoubt),
  };
}

export const isPaying = ({ grants }: StoredEntitlement) =>
  grants.some(({ kind }) => kind === "paid" || kind === "grace");

/**
 * Suggests an account for an unlinked payer. If that account's row in the watched app has the payer's email and
 * nobody pays for it, the problem is dropped here and left to the app comparison.
 */
function matchByEmail(
  { problems, billing }: SettleResult,
  { suggestions, suggestedRows }: SettleState,
  results: SettleResult[],
): Problem[] {
  return problems.flatMap((problem) => {
    const email = emailKey(problem.email);
    const suggestedAccount = problem.kind === "unlinked_payer" && suggestions.get(email);
    if (!suggestedAccount || isWrongLink(billing, problem.payer, suggestedAccount)) return problem;
    const row = suggestedRows.find(
      (row) => row.account === suggestedAccount && emailKey(row.email) === email,
    );
    const planned = results.find(({ account }) => account === suggestedAccount);
    if (row && (planned ? !isPaying(planned.entitlements.after) : row.paying === 0)) return [];
    return { ...problem, evidence: { ...problem.evidence, suggestedAccount } };
  });
}
