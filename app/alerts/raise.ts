// Alerts come from looking at what is stored, not from each change. So they cost the busy paths nothing,
// and however many customers an incident touches, it is seen as one.

import type { Selectable } from "kysely";
import { ALERT_KINDS, type AlertKind } from "~/platform/outbox/notice";
import { distinct, indexBy } from "~/model/collections";
import { DAY, HOUR, MINUTE } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";
import { sendDueDigest } from "~/reports/alerts/digest";
import { deadEvents, silence } from "./intake";
import { lockouts } from "~/reports/alerts/rules/lockouts";
import { notify } from "./notices";
import { deadLetters, disabledEndpoints } from "~/reports/alerts/rules/outbox";
import { endingOverrides, waitingApprovals } from "~/reports/alerts/rules/overrides";
import { failedRuns, heldChanges } from "~/reports/alerts/rules/runs";
import type { Lookout, Trouble } from "~/reports/alerts/rule";

const LOOKOUTS: Record<AlertKind, Lookout> = {
  locked_out: lockouts,
  dead_events: deadEvents,
  signatures_failing: silence,
  events_missing: silence,
  run_failed: failedRuns,
  run_overdue: failedRuns,
  run_held: heldChanges,
  override_ending: endingOverrides,
  approval_waiting: waitingApprovals,
  dead_letters: deadLetters,
  endpoint_disabled: disabledEndpoints,
};

/** Trouble that comes back sooner than this is the same incident. */
const QUIET_MS = HOUR;

/** An incident that has grown is told of again after this long, or an old one would hide all that follow. */
const FOLLOW_UP_MS = DAY;
/** Each newcomer to these needs seeing to in its own right. */
const SOONER: Partial<Record<AlertKind, number>> = {
  endpoint_disabled: HOUR,
  override_ending: HOUR,
  approval_waiting: 15 * MINUTE,
};

type Alert = Selectable<Tables["alerts"]>;

/** Any number of workers may call it at once. With nowhere to send to, it reads nothing. */
export async function raiseAlerts(services: Services): Promise<void> {
  // Neither's fault holds up the other.
  await reviewIncidents(services).finally(() => sendDueDigest(services));
}

async function reviewIncidents(services: Services): Promise<void> {
  const { db, clock, config } = services;
  if (!config.alerts.slack && config.alerts.email.length === 0) return;

  // Read first, so that an alert which another worker raises meanwhile is not taken to be over.
  const live = await db.read.selectFrom("alerts").selectAll().where("live_key", "is not", null).execute();
  const found: Trouble[] = [];
  const faults = new Map<Lookout, unknown>();
  for (const lookout of distinct(Object.values(LOOKOUTS)))
    await lookout(services).then(
      (troubles) => found.push(...troubles),
      (fault) => faults.set(lookout, fault),
    );
  const troubles = indexBy(
    found.filter(({ kind }) => !config.alerts.mute.includes(kind)),
    ({ kind, about = "" }): string | null => `${kind} ${about}`,
  );

  const now = clock.now();
  const unknown: string[] = ALERT_KINDS.filter((kind) => faults.has(LOOKOUTS[kind]));
  for (const alert of live) {
    // A lookout that failed silences no other, but what it did not report may not be over.
    if (unknown.includes(alert.kind)) continue;
    const change = changeTo(alert, troubles.get(alert.live_key), now);
    if (!change?.ends) troubles.delete(alert.live_key);
    if (change) await db.write((tx) => update(tx, alert, change));
  }
  for (const [key, trouble] of troubles)
    await db.write((tx) => notify(tx, services, { ...trouble, key }, config.alerts));
  if (faults.size > 0) throw [...faults.values()][0];
}

/** An alert that `ends` gives up its key, so whatever is wrong from then on is raised anew. */
type Change = { clearedAt: number | null; ends: boolean };

function changeTo(alert: Alert, trouble: Trouble | undefined, now: number): Change | null {
  const { cleared_at: clearedAt, raised_at: raisedAt } = alert;
  if (clearedAt !== null && now - clearedAt >= QUIET_MS) return { clearedAt, ends: true };
  if (!trouble) return clearedAt === null ? { clearedAt: now, ends: false } : null;

  const hasGrown = (trouble.grewAt ?? 0) > raisedAt;
  // Staff take an incident that cleared to be over, so its newcomers cannot wait a day.
  const waitMs = SOONER[trouble.kind] ?? (clearedAt === null ? FOLLOW_UP_MS : QUIET_MS);
  if (hasGrown) return now - raisedAt >= waitMs ? { clearedAt, ends: true } : null;
  return clearedAt === null ? null : { clearedAt: null, ends: false };
}

function update(tx: Sql, { seq }: Alert, { clearedAt, ends }: Change) {
  return tx
    .updateTable("alerts")
    .set({ cleared_at: clearedAt, ...(ends && { live_key: null }) })
    .where("seq", "=", seq)
    .execute();
}
