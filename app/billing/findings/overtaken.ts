import { isDeepStrictEqual } from "node:util";
import { isAboutPlan } from "~/model/app/problems";
import { toIso } from "~/model/time";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { FindingRecord } from "./findings";

export const OVERTAKEN_NOTE = "What they pay for has changed, so this no longer applies.";

/**
 * Whether a finding that is closing ends only because something else is due now, as when a locked-out customer
 * cancels. Nobody got what the finding asked for, so it was not fixed.
 */
export async function wasOvertaken(db: Sql, row: FindingRecord): Promise<boolean> {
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
