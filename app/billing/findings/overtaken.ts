import { isDeepStrictEqual } from "node:util";
import { selectCompleteRuns } from "~/billing/sync/last-run";
import { isAboutPlan } from "~/model/app/problems";
import { toIso } from "~/model/time";
import { getState } from "~/platform/install/state";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { FindingRecord } from "./findings";

export const OVERTAKEN_NOTE = "What they pay for has changed, so this no longer applies.";
export const CONFIG_NOTE = "It was gone after the config was changed.";

/** Returns the note for a finding that is closing although nobody put it right, or else null. */
export async function explainUnfixedEnd(db: Sql, row: FindingRecord): Promise<string | null> {
  const isOvertaken = await wasOvertaken(db, row);
  const wasFixed = !isOvertaken && row.fix_state !== null && row.fix_state !== "canceled";
  if (row.origin === "app" && !wasFixed && (await followsConfigEdit(db, row))) return CONFIG_NOTE;
  return isOvertaken ? OVERTAKEN_NOTE : null;
}

/** Whether the config has changed since a run last confirmed the finding, and the account has not changed since. */
async function followsConfigEdit(db: Sql, { opened_at, account_id }: FindingRecord): Promise<boolean> {
  const editedAt = (await getState(db, "comparisonEditedAt")) ?? 0;
  if (editedAt <= opened_at) return false;
  const laterRun = selectCompleteRuns(db).select("id").where("started_at", ">=", editedAt);
  if (await laterRun.limit(1).executeTakeFirst()) return false;
  const changes = await db
    .selectFrom("entitlement_changes")
    .select("cause")
    .where("account_id", "=", account_id)
    .where("at", ">=", editedAt)
    .execute();
  return changes.every(({ cause }) => fromJson(cause).kind === "catalog");
}

/**
 * Whether a finding that is closing ends only because something else is due now, as when a locked-out customer
 * cancels. Nobody got what the finding asked for, so it was not fixed.
 */
async function wasOvertaken(db: Sql, row: FindingRecord): Promise<boolean> {
  const { account_id: account, expected, field, actual_value: actual } = row;
  if (account === null || expected === null) return false;
  if (isAboutPlan(row)) {
    const due = await db
      .selectFrom("entitlements")
      .select("plan")
      .where("account_id", "=", account)
      .executeTakeFirst();
    return due !== undefined && due.plan !== expected;
  }
  if (row.kind !== "field_mismatch" || actual === null) return false;
  const inApp = await db
    .selectFrom("app_rows")
    .select("fields")
    .where("account_id", "=", account)
    .executeTakeFirst();
  if (!inApp?.fields) return false;
  const { quantity, periodEnd = null, addons } = fromJson(inApp.fields);
  const values = new Map(Object.entries({ quantity, period_end: toIso(periodEnd), addons }));
  return isDeepStrictEqual(values.get(field ?? ""), fromJson(actual));
}
