// Alerts are raised by polling stored state rather than by each change. This adds no cost to the hot paths,
// and an incident raises one alert however many customers it affects.

import type { Selectable } from "kysely";
import { distinct, indexBy } from "~/model/collections";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { ALERT_KINDS, type AlertKind } from "~/platform/outbox/notice";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";
import { sendDueDigest } from "./digest";
import { queueAlert } from "./notices";
import type { AlertIncident, AlertRule } from "./rule";
import { detectInvalidConfig } from "./rules/config";
import { detectDeadEvents, detectWebhookOutages } from "./rules/intake";
import { detectLockouts } from "./rules/lockouts";
import { detectLockoutsAhead } from "./rules/lockouts-ahead";
import { detectMoneyFindings } from "./rules/money";
import { detectDeadLetters, detectDisabledEndpoints, detectRelayOutages } from "./rules/outbox";
import { detectEndingOverrides, detectWaitingApprovals } from "./rules/overrides";
import { detectFailedRuns, detectHeldChanges } from "./rules/runs";
import { detectUnidentifiedPayers } from "./rules/unidentified-payers";

const ALERT_RULES: Record<AlertKind, AlertRule> = {
  locked_out: detectLockouts,
  lockout_ahead: detectLockoutsAhead,
  payers_unidentified: detectUnidentifiedPayers,
  unpaid_invoice: detectMoneyFindings,
  unused_payment: detectMoneyFindings,
  double_billed: detectMoneyFindings,
  refunded_active: detectMoneyFindings,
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

/** An incident that recurs within this time of clearing counts as the same incident. */
const REOPEN_WINDOW_MS = HOUR;

/** An incident that has grown is alerted again after this long, so that it does not hide later cases. */
const FOLLOW_UP_MS = DAY;
/** Shorter follow-up times, for kinds where each new case needs its own action. */
const FOLLOW_UP_MS_BY_KIND: Partial<Record<AlertKind, number>> = {
  endpoint_disabled: HOUR,
  override_ending: HOUR,
  approval_waiting: 15 * MINUTE,
  run_held: 15 * MINUTE,
  config_invalid: 15 * MINUTE,
};

type Alert = Selectable<Tables["alerts"]>;

/** Safe to call from several workers at once. Reads nothing if no alert channel is configured. */
export async function raiseAlerts(services: Services): Promise<void> {
  // A failure in either step does not block the other.
  await reviewIncidents(services).finally(() => sendDueDigest(services));
}

async function reviewIncidents(services: Services): Promise<void> {
  const { db, clock, config } = services;
  if (!config.alerts.slack && config.alerts.email.length === 0) return;

  // Read the live alerts first, so that an alert that another worker raises meanwhile is not treated as
  // cleared.
  const live = await db.read.selectFrom("alerts").selectAll().where("live_key", "is not", null).execute();
  const found: AlertIncident[] = [];
  const errors = new Map<AlertRule, unknown>();
  for (const rule of distinct(Object.values(ALERT_RULES)))
    await rule(services).then(
      (incidents) => found.push(...incidents),
      (error) => errors.set(rule, error),
    );
  const incidents = indexBy(
    found.filter(({ kind }) => !config.alerts.mute.includes(kind)),
    ({ kind, about = "" }): string | null => `${kind} ${about}`,
  );

  const now = clock.now();
  const failedKinds: string[] = ALERT_KINDS.filter((kind) => errors.has(ALERT_RULES[kind]));
  for (const alert of live) {
    // If a rule threw, its incidents may still be ongoing, so its alerts are left unchanged. The other rules
    // still apply.
    if (failedKinds.includes(alert.kind)) continue;
    const change = computeAlertChange(alert, incidents.get(alert.live_key), now);
    if (!change?.ends) incidents.delete(alert.live_key);
    if (change) await db.write((tx) => updateAlert(tx, alert, change));
  }
  for (const [key, incident] of incidents)
    await db.write((tx) => queueAlert(tx, services, { ...incident, key }, config.alerts));
  if (errors.size > 0) throw [...errors.values()][0];
}

/** `ends` releases the alert's key, so that an ongoing or later incident raises a new alert. */
type Change = { clearedAt: number | null; ends: boolean };

function computeAlertChange(alert: Alert, incident: AlertIncident | undefined, now: number): Change | null {
  const { cleared_at: clearedAt, raised_at: raisedAt } = alert;
  if (clearedAt !== null && now - clearedAt >= REOPEN_WINDOW_MS) return { clearedAt, ends: true };
  if (!incident) return clearedAt === null ? { clearedAt: now, ends: false } : null;

  const hasGrown = (incident.grewAt ?? 0) > raisedAt;
  // Staff assume that a cleared incident is over, so new cases in it are reported sooner than the usual day.
  const waitMs =
    FOLLOW_UP_MS_BY_KIND[incident.kind] ?? (clearedAt === null ? FOLLOW_UP_MS : REOPEN_WINDOW_MS);
  if (hasGrown) return now - raisedAt >= waitMs ? { clearedAt, ends: true } : null;
  return clearedAt === null ? null : { clearedAt: null, ends: false };
}

function updateAlert(tx: Sql, { seq }: Alert, { clearedAt, ends }: Change) {
  return tx
    .updateTable("alerts")
    .set({ cleared_at: clearedAt, ...(ends && { live_key: null }) })
    .where("seq", "=", seq)
    .execute();
}
