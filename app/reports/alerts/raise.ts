// Alerts are raised by polling stored state rather than by each change. This adds no cost to the hot paths,
// and an incident raises one alert however many customers it affects.

import { distinct, indexBy } from "~/model/collections";
import { ALERT_KINDS, type AlertKind } from "~/platform/outbox/notice";
import type { Services } from "~/platform/services";
import { sendDueDigest } from "./digest";
import { type Alert, computeAlertChange, listFindingsOf } from "./lifecycle";
import { queueAlert } from "./notices";
import type { AlertIncident, AlertRule, Remainder, RemainderCheck } from "./rule";
import { detectInvalidConfig } from "./rules/config";
import {
  checkBadSignaturesLeft,
  checkDeadEventsLeft,
  checkMissingEventsLeft,
  detectDeadEvents,
  detectWebhookOutages,
} from "./rules/intake";
import { checkLockoutsLeft, detectLockouts } from "./rules/lockouts";
import { checkLockoutsAheadLeft, detectLockoutsAhead } from "./rules/lockouts-ahead";
import { detectMoneyFindings, MONEY_REMAINDER_CHECKS } from "./rules/money";
import { checkBilledWithNoAccountLeft, detectBilledWithNoAccount } from "./rules/no-account";
import {
  checkDeadLettersLeft,
  checkDisabledEndpointsLeft,
  checkRelayOutageLeft,
  detectDeadLetters,
  detectDisabledEndpoints,
  detectRelayOutages,
} from "./rules/outbox";
import { detectEndingOverrides, detectWaitingApprovals } from "./rules/overrides";
import {
  checkHeldAccountsLeft,
  checkRunFailureLeft,
  detectFailedRuns,
  detectHeldChanges,
} from "./rules/runs";
import { checkUnidentifiedPayersLeft, detectUnidentifiedPayers } from "./rules/unidentified-payers";

const ALERT_RULES: Record<AlertKind, AlertRule> = {
  locked_out: detectLockouts,
  lockout_ahead: detectLockoutsAhead,
  payers_unidentified: detectUnidentifiedPayers,
  unpaid_invoice: detectMoneyFindings,
  unused_payment: detectMoneyFindings,
  double_billed: detectMoneyFindings,
  refunded_active: detectMoneyFindings,
  billed_no_account: detectBilledWithNoAccount,
  dead_events: detectDeadEvents,
  signatures_failing: detectWebhookOutages,
  events_missing: detectWebhookOutages,
  run_failed: detectFailedRuns,
  run_overdue: detectFailedRuns,
  run_held: detectHeldChanges,
  config_invalid: detectInvalidConfig,
  override_ending: detectEndingOverrides,
  approval_waiting: detectWaitingApprovals,
  relay_failing: detectRelayOutages,
  dead_letters: detectDeadLetters,
  endpoint_disabled: detectDisabledEndpoints,
};

/** For the kinds whose rule can stop reporting while the problem lasts. */
const REMAINDER_CHECKS: Partial<Record<AlertKind, RemainderCheck>> = {
  locked_out: checkLockoutsLeft,
  lockout_ahead: checkLockoutsAheadLeft,
  payers_unidentified: checkUnidentifiedPayersLeft,
  ...MONEY_REMAINDER_CHECKS,
  billed_no_account: checkBilledWithNoAccountLeft,
  dead_events: checkDeadEventsLeft,
  signatures_failing: checkBadSignaturesLeft,
  events_missing: checkMissingEventsLeft,
  run_failed: checkRunFailureLeft,
  run_overdue: checkRunFailureLeft,
  run_held: checkHeldAccountsLeft,
  relay_failing: checkRelayOutageLeft,
  dead_letters: checkDeadLettersLeft,
  endpoint_disabled: checkDisabledEndpointsLeft,
};

/** Safe to call from several workers at once. */
export async function raiseAlerts(services: Services): Promise<void> {
  // A failure in either step does not block the other.
  await reviewIncidents(services).finally(() => sendDueDigest(services));
}

async function reviewIncidents(services: Services): Promise<void> {
  const { db, clock, config } = services;
  // Read the live alerts first, so that an alert that another worker raises meanwhile is not treated as
  // cleared.
  const live = await db.read.selectFrom("alerts").selectAll().where("live_key", "is not", null).execute();
  const hasChannel = Boolean(config.alerts.slack) || config.alerts.email.length > 0;
  if (!hasChannel && live.length === 0) return;

  const found: AlertIncident[] = [];
  const errors = new Map<AlertRule, unknown>();
  for (const rule of distinct(Object.values(ALERT_RULES)))
    await rule(services).then(
      (incidents) => found.push(...incidents),
      (error) => errors.set(rule, error),
    );
  const incidents = indexBy(found, ({ kind, about = "" }): string | null => `${kind} ${about}`);
  const isMuted = ({ kind }: AlertIncident) => !hasChannel || config.alerts.mute.includes(kind);

  const now = clock.now();
  const failedKinds: string[] = ALERT_KINDS.filter((kind) => errors.has(ALERT_RULES[kind]));
  for (const alert of live) {
    // If a rule threw, its incidents may still be ongoing, so its alerts are left unchanged. The other rules
    // still apply.
    if (failedKinds.includes(alert.kind)) continue;
    const incident = incidents.get(alert.live_key);
    const seen = incident ? (isMuted(incident) ? "muted" : incident) : await findRemainder(services, alert);
    const change = computeAlertChange(alert, seen, now);
    if (change?.live_key !== null) incidents.delete(alert.live_key);
    if (change)
      await db.write((tx) => tx.updateTable("alerts").set(change).where("seq", "=", alert.seq).execute());
  }
  for (const [key, incident] of incidents)
    if (!isMuted(incident))
      await db.write((tx) => queueAlert(tx, services, { ...incident, key }, config.alerts));
  if (errors.size > 0) throw [...errors.values()][0];
}

async function findRemainder(services: Services, alert: Alert): Promise<Remainder> {
  const { kind, live_key: key, raised_at: raisedAt } = alert;
  if (kind === "digest" || kind === "test") return null;
  const about = key?.slice(kind.length + 1) ?? "";
  return (
    (await REMAINDER_CHECKS[kind]?.(services, { about, raisedAt, findings: listFindingsOf(alert) })) ?? null
  );
}
