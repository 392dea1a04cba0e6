// What the fix does for each kind of finding. A remedy never closes a finding. It settles or rechecks, which
// closes the finding only if the problem is gone.

import { reviewSession } from "~/billing/enforcement/sessions";
import { type Finding, getFinding } from "~/billing/findings/findings";
import { resync } from "~/billing/sync/resync";
import type { FindingKind } from "~/model/findings";
import type { Services } from "~/platform/services";
import { loadWatchedApp } from "~/reconcile/watched-app/app";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { listWrittenFields } from "~/reconcile/watched-app/write-row";
import { isStripeFailure } from "~/stripe/failure";
import { replayUnappliedEvents } from "~/webhooks/inbound/replay";
import type { Sql } from "~db/database";
import { AUTO_FIX_ACTOR } from "./auto-fix";
import type { FixScope } from "./choose-method";
import { fieldToWrite } from "./fields";
import { takeBackUnits } from "./take-back";
import { type AppWriteResult, correctApp } from "./write-to-app";

/** What to record if the finding is still open afterwards. A relay records its own state. */
type RemedyResult =
  { state: "waiting"; note: string; summary?: string } | Exclude<AppWriteResult, { state: "right" }>;

type FixCause = { kind: "fix"; ref: string; actor: string };
/** Throws if the fix was canceled or dismissed meanwhile. A remedy calls it before it changes anyone's access. */
type Confirm = (tx: Sql) => Promise<void>;
type Remedy = (
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
) => Promise<RemedyResult>;

const REMEDIES: Record<FindingKind, Remedy> = {
  locked_out: correctAccess,
  unpaid_access: correctAccess,
  wrong_plan: correctAccess,
  unlinked_payer: correctAccess,
  unknown_price: recheckBilling,
  link_conflict: recheckBilling,
  double_billed: recheckBilling,
  refunded_active: takeBackRefunded,
  not_collecting: recheckBilling,
  unpaid_invoice: recheckBilling,
  unused_payment: recheckBilling,
  credit_gap: recheckBilling,
  stale_session: endSession,
  field_mismatch: correctAccess,
  over_limit: recheckBilling,
  unknown_customer: recheckBilling,
  unreadable_row: recheckBilling,
};

export function chooseRemedy({ kind, evidence }: Finding): Remedy {
  if (evidence.doubt) return recheckDoubt;
  return evidence.awaitsApp ? correctAccess : REMEDIES[kind];
}

function correctAccess(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<RemedyResult> {
  return (finding.evidence.inApp ? correctAppRow : correctEntitlement)(services, finding, cause, confirm);
}

/** Rereads Stripe. If that puts the entitlement right, the finding passes to the app, which is corrected too. */
async function correctEntitlement(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<RemedyResult> {
  const account = await resyncAndReplay(services, finding, cause, confirm);
  const app = await loadWatchedApp(services);
  if (!app || !account) return stillOpen(finding);
  const result = await correctApp(services, app, {
    account,
    cause,
    stripeIsFresh: true,
    confirm,
    ...scopeOf(finding, cause.actor),
  });
  const { evidence } = await getFinding(services.db.read, finding.id);
  return evidence.inApp || evidence.awaitsApp ? toRemedyResult(result) : stillOpen(finding);
}

async function correctAppRow(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<RemedyResult> {
  const { account, stripeIsFresh } = await resync(services, finding, cause).then(
    (account) => ({ account, stripeIsFresh: true }),
    (error) => {
      // A Stripe outage must not keep a known payer locked out of the app.
      if (!finding.evidence.stuck || !isStripeFailure(error)) throw error;
      return { account: finding.account, stripeIsFresh: false };
    },
  );
  const app = await loadWatchedApp(services);
  if (!app || !account) return stillOpen(finding);
  const result = await correctApp(services, app, {
    account,
    cause,
    stripeIsFresh,
    confirm,
    ...scopeOf(finding, cause.actor),
  });
  return toRemedyResult(result);
}

/** A finding that is still open after a correct write has another difference left, which it now describes. */
function toRemedyResult(result: AppWriteResult): RemedyResult {
  if (result.state !== "right") return result;
  return {
    state: "waiting",
    note: "What the fix was for is right now. This closes once the rest of the account is.",
  };
}

/** For problems that a person corrects in Stripe, in the app or in the config. It writes nothing to the app. */
async function recheckBilling(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<RemedyResult> {
  const account = await resyncAndReplay(services, finding, cause, confirm);
  const app = await loadWatchedApp(services);
  if (app && account) await recheckAppRows(services, app, [{ account }], cause);
  // The finding may have passed to the app meanwhile.
  return stillOpen(await getFinding(services.db.read, finding.id));
}

/** Staff were offered only a check, so nothing is written even if the doubt is gone. */
async function recheckDoubt(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<RemedyResult> {
  await recheckBilling(services, finding, cause, confirm);
  return {
    state: "no_effect",
    note: "Stripe and the app were read again, and this stays open.",
    notTried: true,
  };
}

/** A refunded subscription is canceled in Stripe. Only packs and passes are taken back here. */
async function takeBackRefunded(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<RemedyResult> {
  if (!finding.evidence.returned) return recheckBilling(services, finding, cause, confirm);
  await resync(services, finding, cause, confirm);
  const result = await services.db.write((tx) => takeBackUnits(tx, services, finding, cause), "exclusive");
  const app = await loadWatchedApp(services);
  if (app && result?.account && result.before.plan !== result.after.plan) {
    const mayRevoke = { plan: result.before.plan };
    await correctApp(services, app, { account: result.account, cause, stripeIsFresh: true, mayRevoke });
  }
  return stillOpen(finding);
}

const SESSION_NOTES = {
  written: {
    summary:
      "PaidUp saved the account in your app again, which should end the old session. This closes once your app uses the right plan.",
    note: "The app's row was written again, which should end the session. This closes once the app reports a current version.",
  },
  byHand: {
    summary: "Ask the customer to sign out and in again. This closes once your app uses the right plan.",
    note: "PaidUp cannot end a session without app.fix. Ask the customer to sign out and in again: this closes once the app reports a current version.",
  },
};

/** Only the app can confirm that a session has ended, so the finding waits for the app's next report. */
async function endSession(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<RemedyResult> {
  const { account } = finding;
  if (account === null) return stillOpen(finding);
  const app = await loadWatchedApp(services);
  const scope = { mayRevoke: "nothing", field: "plan", evenIfRight: true } as const;
  const request = { account, cause, stripeIsFresh: false, confirm, ...scope };
  const result = app && listWrittenFields(app).length > 0 ? await correctApp(services, app, request) : null;
  await services.db.write((tx) => reviewSession(tx, services, account, cause));
  if (result?.state === "no_effect") return result;
  return { state: "waiting", ...(result ? SESSION_NOTES.written : SESSION_NOTES.byHand) };
}

/** Returns the finding's account, which the reread may have linked. */
async function resyncAndReplay(
  services: Services,
  finding: Finding,
  cause: FixCause,
  confirm: Confirm,
): Promise<string | null> {
  const account = await resync(services, finding, cause, confirm);
  const { events = [] } = finding.evidence;
  await services.db.write((tx) => replayUnappliedEvents(tx, events, cause.actor, services.clock.now()));
  return account;
}

/** Rereading Stripe can turn a grant into a revocation, which nobody requested. */
export function scopeOf(finding: Finding, actor?: string): FixScope {
  const { stuck, possiblySame = [], barePayments = [], relayMayLower = [] } = finding.evidence;
  const field = finding.kind === "field_mismatch" ? fieldToWrite(finding) : null;
  const taking = field ? { field } : "anything";
  return {
    mayRevoke: stuck ? "nothing" : taking,
    ...(field && { field }),
    warnedOf: [...possiblySame, ...barePayments.map(({ id }) => id)],
    ...(stuck && { relayMayLower }),
    ...(!stuck &&
      actor !== AUTO_FIX_ACTOR && { shown: { plan: finding.expected, value: finding.expectedValue } }),
    isAutomatic: actor === AUTO_FIX_ACTOR,
  };
}

function stillOpen({ evidence: { why = "", inApp } }: Finding): RemedyResult {
  const read = inApp ? "Stripe and the app were" : "Stripe was";
  const summary = `${read} read again, and this is still so.`;
  return { state: "no_effect", note: `${summary} ${why}`.trim(), summary };
}
