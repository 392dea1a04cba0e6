// The jobs to enqueue after a settle.

import { hasComparedFields, overridesChangeFields } from "~/model/app/changes";
import { hasBillingHistory } from "~/model/billing";
import type { Cause } from "~/model/cause";
import { distinct, earliest } from "~/model/collections";
import type { SettleDecision, SettleResult } from "~/model/decision";
import { accessAt } from "~/model/entitlement";
import { SECOND } from "~/model/time";
import type { ScheduledJob } from "~/platform/jobs/queue";
import type { Target } from "~/platform/jobs/types";
import type { SettleContext, SettleSubject } from "./load";

/** A payment's events arrive over several seconds, and look like a problem until the last one has arrived. */
export const REPORT_DELAY_MS = 10 * SECOND;

/** The operations behind these causes compare with the app themselves. */
const COMPARING_CAUSES: Cause["kind"][] = ["import", "sweep", "fix", "app"];

const STRIPE_CAUSES: Cause["kind"][] = ["webhook", "recovered", "replay", "read", "silence"];

/** What a settle decided for one account, or for a payer that has none. */
export type AccountPlan = {
  subject: SettleSubject;
  decision: SettleDecision;
  result: SettleResult;
  expiredOverrides: SettleSubject["overrides"];
};

/** `unreported` means that the target has a problem that is not yet a finding. */
export function buildFollowUpJobs(
  planned: AccountPlan,
  unreported: boolean,
  context: SettleContext,
): ScheduledJob[] {
  const { result, decision } = planned;
  const { now, app } = context;
  const target = result.account === null ? { payer: result.payers[0] ?? "" } : { account: result.account };

  // Give a watched app its settling time to identify a new payer's account.
  const delayMs = REPORT_DELAY_MS + (result.account === null ? (app?.settleMs ?? 0) : 0);
  const runAt = earliest([decision.wakeAt, unreported ? now + delayMs : null]);
  const timer: ScheduledJob[] = runAt === null ? [] : [{ job: { kind: "timer", target }, runAt }];

  const silent = result.cause.kind === "timer" ? decision.silent : [];
  const reads = silent.map(
    ({ id }): ScheduledJob => ({
      job: {
        kind: "read",
        ref: { type: "subscription", id },
        cause: { kind: "silence", ref: id },
        ifMissing: true,
      },
      runAt: now,
    }),
  );
  return [
    ...timer,
    ...reads,
    ...buildAppJobs(planned, unreported, target, context),
    ...buildLookUps(planned, context),
  ];
}

/** The app may write the customer's id to another account's row, before its webhook or just after it. */
function buildLookUps({ subject, result }: AccountPlan, { app, now }: SettleContext): ScheduledJob[] {
  if (!app || COMPARING_CAUSES.includes(result.cause.kind) || result.cause.kind === "catalog") return [];
  return subject.payersToLookUp.flatMap((payer): ScheduledJob[] => [
    { job: { kind: "recheck", target: { payer }, early: true }, runAt: now },
    { job: { kind: "recheck", target: { payer } }, runAt: now + app.settleMs },
  ]);
}

function buildAppJobs(
  { result, subject: { stored, appFields = {} }, expiredOverrides }: AccountPlan,
  unreported: boolean,
  target: Target,
  { app, catalog, now }: SettleContext,
): ScheduledJob[] {
  const { account, cause, after, billing } = result;
  if (!app) return [];
  const later: ScheduledJob = { job: { kind: "recheck", target }, runAt: now + app.settleMs };
  // A recovered event is rechecked after it has been relayed, which may be much later.
  const isLive = !COMPARING_CAUSES.includes(cause.kind) && !(cause.kind === "recovered" && app.relays);

  if (account === null) {
    if (!isLive || !hasBillingHistory(billing)) return [];
    return unreported ? [{ job: { kind: "recheck", target, early: true }, runAt: now }, later] : [later];
  }

  const last = stored && accessAt(stored.standing, stored.updatedAt);
  const lastPlan = last?.plan ?? catalog.defaultPlan.key;
  const overrides = distinct([
    cause.kind === "override" ? cause.ref : null,
    ...expiredOverrides.map(({ id }) => id),
  ]);
  // Support works around a lockout in the app by granting the plan that the account already has.
  const restated = after.sources.some(({ id, plan }) => id === cause.ref && plan === after.plan);
  const changesRow =
    after.plan !== lastPlan ||
    (cause.kind === "override" && restated) ||
    (overrides.length > 0 && last !== undefined && overridesChangeFields(last, after, appFields, catalog));
  if (!changesRow) {
    // A quantity or a paid invoice may be news to the app although the entitlement stays the same.
    const isNews = result.version !== null || STRIPE_CAUSES.includes(cause.kind);
    return isLive && isNews && hasComparedFields(appFields) ? [later] : [];
  }
  if (overrides.length === 0) return isLive ? [later] : [];
  if (!app.canWrite) return [{ job: { kind: "recheck", target, early: true }, runAt: now }, later];
  const actor = (cause.kind === "override" && cause.actor) || "system";
  // Each write takes back only what its own override gave.
  return overrides.map((ref) => ({
    job: { kind: "mend", account, from: lastPlan, actor, cause: { kind: "override", ref } },
    runAt: now,
  }));
}
