// Decides what becomes of a live alert, given what the rules see now.
import type { Selectable, Updateable } from "kysely";
import { distinct } from "~/model/collections";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { type AlertKind, toSingleLine } from "~/platform/outbox/notice";
import { fromJson, toJson } from "~db/json";
import type { Tables } from "~db/tables";
import { type AlertIncident, MAX_ALERT_FINDINGS, type Remainder } from "./rule";

export type Alert = Selectable<Tables["alerts"]>;

/** A null `live_key` ends the alert, so that an ongoing or later incident raises a new one. */
type AlertChange = Updateable<Tables["alerts"]>;

/** An incident that recurs within this time of clearing counts as the same incident. */
const REOPEN_WINDOW_MS = HOUR;

/** If it recurs with new cases, it is alerted again this long after its last alert. */
const RETURN_WITH_NEW_CASES_MS = 15 * MINUTE;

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

/** Returns null if nothing changes. */
export function computeAlertChange(
  alert: Alert,
  seen: AlertIncident | Remainder,
  now: number,
): AlertChange | null {
  const { cleared_at: clearedAt } = alert;
  if (clearedAt !== null && now - clearedAt >= REOPEN_WINDOW_MS) return { live_key: null };
  const ongoing = clearedAt === null ? null : { cleared_at: null, silence: null, returned_at: now };
  if (seen === "replaced") return { ...ongoing, live_key: null };
  if (seen === "pending") return ongoing;
  if (seen === null || typeof seen === "string")
    return clearedAt !== null && alert.silence === seen
      ? null
      : { cleared_at: clearedAt ?? now, silence: seen };

  if (isFollowUpDue({ ...alert, ...ongoing }, seen, now)) return { ...ongoing, live_key: null };
  const title = toSingleLine(seen.title);
  const known = listFindingsOf(alert);
  const findings = distinct([...known, ...(seen.findings ?? [])]).slice(0, MAX_ALERT_FINDINGS);
  if (title === (alert.latest_title ?? alert.title) && findings.length === known.length) return ongoing;
  return { ...ongoing, latest_title: title === alert.title ? null : title, findings: toJson(findings) };
}

export const listFindingsOf = ({ findings }: Alert) => (findings === null ? [] : fromJson(findings));

function isFollowUpDue(alert: Alert, { kind, grewAt = 0, cases = 0 }: AlertIncident, now: number): boolean {
  const age = now - alert.raised_at;
  const hasGrown = grewAt > alert.raised_at;
  if (alert.returned_at === null) return hasGrown && age >= (FOLLOW_UP_MS_BY_KIND[kind] ?? FOLLOW_UP_MS);
  // Staff take a cleared incident to be over, so its return is alerted: at once if it is worse than before.
  return cases > (alert.cases ?? 0) || age >= (hasGrown ? RETURN_WITH_NEW_CASES_MS : REOPEN_WINDOW_MS);
}
