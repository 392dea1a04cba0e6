// Keeps the leak ledger. Whatever changes an entitlement, a finding or an app's row calls it in the same write.
import type { AccountPlan } from "~/billing/settle/follow-ups";
import type { SettleContext } from "~/billing/settle/load";
import type { SettlePlan } from "~/billing/settle/plan";
import { distinct, indexBy } from "~/model/collections";
import { type StoredEntitlement, unexpiredAt } from "~/model/entitlement";
import type { Problem } from "~/model/findings";
import type { LeakInterval } from "~/model/leaks/kinds";
import { advanceLedger } from "~/model/leaks/ledger";
import { KEPT_WITHOUT_PAYMENT, type LeakFinding, type LeakSnapshot } from "~/model/leaks/snapshot";
import { monthlyPaid } from "~/model/monthly";
import type { Target } from "~/platform/jobs/types";
import type { Sql } from "~db/database";
import { type LeakRequest, loadLeakStates } from "./load";
import { keyOfTarget, listLeakingKeys, saveIntervals } from "./store";

type LeakUpdate = LeakRequest & {
  /** If false, the target is loaded only if it has an open leak. Most accounts never leak, so that saves work. */
  mayBegin: boolean;
  /** The account's payers, whose leaks from before their link it takes over. */
  payers?: string[];
  /** The entitlement that a settle has just replaced. */
  previous?: StoredEntitlement;
};

/** The caller holds the targets' locks. */
export async function updateLeaks(tx: Sql, context: SettleContext, updates: LeakUpdate[]): Promise<void> {
  const targetsOf = ({ target, payers = [] }: LeakUpdate) => [target, ...payers.map((payer) => ({ payer }))];
  const leaking = await listLeakingKeys(tx, updates.filter(({ mayBegin }) => !mayBegin).flatMap(targetsOf));
  const wanted = updates.filter(
    (update) => update.mayBegin || targetsOf(update).some((target) => leaking.has(keyOfTarget(target))),
  );
  if (wanted.length === 0) return;

  const unique = [...indexBy(wanted, ({ target }) => keyOfTarget(target)).values()];
  const changes = (await loadLeakStates(tx, context, unique)).map(({ request, snapshot, intervals }) => {
    const missed = listMissedSnapshots(snapshot, request.previous ?? snapshot.standing, intervals);
    return {
      before: intervals,
      after: [...missed, snapshot].reduce<LeakInterval[]>(advanceLedger, intervals),
    };
  });
  await saveIntervals(tx, changes);
}

/** Access ends on time even if its timer runs late, and so does its leak. */
function listMissedSnapshots(
  snapshot: LeakSnapshot,
  standing: StoredEntitlement | null,
  intervals: LeakInterval[],
): LeakSnapshot[] {
  if (!standing) return [];
  const recordedTo = Math.max(0, ...intervals.map(({ start, end }) => end ?? start));
  return distinct([...standing.grants, ...standing.blocks].map(({ until }) => until))
    .filter((at) => recordedTo < at && at < snapshot.at)
    .sort((a, b) => a - b)
    .map((at) => ({
      ...snapshot,
      at,
      standing,
      findings: snapshot.findings
        .filter(({ openedAt }) => openedAt <= at)
        .map((finding) => (hasRunOut(finding, standing, at) ? { ...finding, closedAt: at } : finding)),
      followsConfigEdit: false,
    }));
}

/** A finding about access that is kept without payment lasts only as long as that access. */
function hasRunOut({ kind, closedAt, evidence }: LeakFinding, { grants }: StoredEntitlement, at: number) {
  if (!KEPT_WITHOUT_PAYMENT.includes(kind) || closedAt === null || closedAt <= at) return false;
  const own = grants.filter(({ source }) => evidence.objects?.includes(source.id));
  return own.length > 0 && unexpiredAt(own, at).length === 0;
}

/** Returns an update for each account and payer of a settle. */
export function listLeakUpdates({ accounts, findings }: SettlePlan, now: number): LeakUpdate[] {
  const problems = [...findings.opened, ...findings.updated].map(({ problem }) => problem);
  const reported = new Set(problems.map(({ account, payer }) => account ?? payer));
  return accounts.map((account) => toLeakUpdate(account, reported, now));
}

function toLeakUpdate(
  { subject, result }: AccountPlan,
  reported: Set<string | null>,
  now: number,
): LeakUpdate {
  const { account, payers, billing, cause, entitlements } = result;
  const isGiven = [entitlements.before, entitlements.after].some(({ grants }) =>
    grants.some(({ kind }) => kind === "override" || kind === "grace"),
  );
  const mayBeFree =
    billing.discounts.size > 0 ||
    billing.subscriptions.some(({ items }) => items.some((item) => item.discounted));
  const isFree =
    mayBeFree && billing.subscriptions.some((each) => monthlyPaid(billing, each, now)?.amount === 0);
  const hasFinding = [account, ...payers].some((id) => id !== null && reported.has(id));
  return {
    target: account === null ? { payer: payers[0] ?? "" } : { account },
    cause,
    billing,
    mayBegin: isGiven || isFree || hasFinding || subject.appFields?.exempt !== undefined,
    ...(account !== null && { payers, previous: entitlements.before }),
  };
}

/** For a change to findings outside a settle. */
export function updateLeaksOfFindings(
  tx: Sql,
  context: SettleContext,
  findings: Pick<Problem, "account" | "payer">[],
): Promise<void> {
  const targets = findings.flatMap(({ account, payer }): Target[] => {
    if (account !== null) return [{ account }];
    return payer === null ? [] : [{ payer }];
  });
  return updateLeaks(
    tx,
    context,
    targets.map((target) => ({ target, mayBegin: true })),
  );
}
