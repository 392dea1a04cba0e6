// The jobs that a settle leaves behind.
import type { Due } from "~/jobs/queue";
import type { Cause } from "~/model/cause";
import type { Decision } from "~/model/decision";
import type { Target } from "~/platform/jobs/types";
import { earliest } from "~/model/collections";
import { SECOND } from "~/model/time";
import type { Moment, Settled } from "~/accounts/settle";

/** A payment's events come over several seconds, and look like a problem until the last has arrived. */
const REPORT_DELAY_MS = 10 * SECOND;

/** These go on to compare with the app by themselves. */
const COMPARING_CAUSES: Cause["kind"][] = ["import", "sweep", "fix", "app"];

export type Aftermath = {
  settled: Settled;
  decision: Decision;
  /** It has a problem that is not yet a finding. */
  unreported: boolean;
  /** The plan that the last stored version gave, and an override that has expired since. */
  lastPlan: string;
  expiredOverride: string | undefined;
};

export function followUps(aftermath: Aftermath, moment: Moment): Due[] {
  const { settled, decision, unreported } = aftermath;
  const { now, app } = moment;
  const target = settled.account === null ? { payer: settled.payers[0] ?? "" } : { account: settled.account };

  // A watched app gets its time to name a new payer's account.
  const patienceMs = REPORT_DELAY_MS + (settled.account === null ? (app?.settleMs ?? 0) : 0);
  const runAt = earliest([decision.wakeAt, unreported ? now + patienceMs : null]);
  const timer: Due[] = runAt === null ? [] : [{ job: { kind: "timer", target }, runAt }];

  const silent = settled.cause.kind === "timer" ? decision.silent : [];
  const reads = silent.map(
    ({ id }): Due => ({
      job: { kind: "read", ref: { type: "subscription", id }, cause: { kind: "silence", ref: id } },
      runAt: now,
    }),
  );
  return [...timer, ...reads, ...appJobs(aftermath, target, moment)];
}

function appJobs(
  { settled, unreported, lastPlan, expiredOverride }: Aftermath,
  target: Target,
  { app, now }: Moment,
): Due[] {
  const { account, cause, after, billing } = settled;
  if (!app) return [];
  const later: Due = { job: { kind: "recheck", target }, runAt: now + app.settleMs };
  // A recovered event is looked into once it has been relayed, which may be well after this.
  const isLive = !COMPARING_CAUSES.includes(cause.kind) && !(cause.kind === "recovered" && app.relays);

  if (account === null) {
    if (!isLive || billing.subscriptions.length + billing.checkouts.length + billing.invoices.length === 0)
      return [];
    return unreported ? [{ job: { kind: "recheck", target, early: true }, runAt: now }, later] : [later];
  }

  // Granting the plan that is already due is how support bridges a lockout in the app.
  const restated = after.sources.some(({ id, plan }) => id === cause.ref && plan === after.plan);
  if (after.plan === lastPlan && !(cause.kind === "override" && restated)) return [];
  const override = cause.kind === "override" ? cause.ref : expiredOverride;
  if (!override) return isLive ? [later] : [];
  if (!app.canWrite) return [{ job: { kind: "recheck", target, early: true }, runAt: now }, later];
  const actor = (cause.kind === "override" && cause.actor) || "system";
  return [
    {
      job: { kind: "mend", account, from: lastPlan, actor, cause: { kind: "override", ref: override } },
      runAt: now,
    },
  ];
}
