// What the alerts about open findings share.
import { withEmails } from "~/billing/accounts/people";
import { MINUTE } from "~/model/time";
import type { Sql } from "~db/database";
import { MAX_ALERT_EXAMPLES, type Remainder } from "../rule";

/** Long enough for an automatic fix to work, and for the rest of an incident's findings to open. */
export const ALERT_DELAY_MS = MINUTE;

export const selectUnsnoozedFindings = (db: Sql, now: number) =>
  db
    .selectFrom("findings")
    .where("state", "=", "open")
    .where((is) => is("snoozed_until", "is", null).or("snoozed_until", "<=", now));

/** The findings whose problem still existed when PaidUp last looked, without those dismissed before `since`. */
export const selectLastingFindings = (db: Sql, since: number) =>
  db
    .selectFrom("findings")
    .select(["state", "snoozed_until"])
    .where("live_key", "is not", null)
    .where((is) =>
      is.or([is("state", "=", "open"), is("state", "=", "dismissed").and("closed_at", ">=", since)]),
    );

export function remainderOf(
  findings: { state: string; snoozed_until: number | null }[],
  now: number,
): Remainder {
  const open = findings.filter(({ state }) => state === "open");
  if (open.some(({ snoozed_until }) => (snoozed_until ?? 0) <= now)) return "pending";
  if (open.length > 0) return "snoozed";
  return findings.length > 0 ? "dismissed" : null;
}

/** For findings that another rule or incident now reports. */
export function remainderOfMoved(findings: Parameters<typeof remainderOf>[0], now: number): Remainder {
  const remainder = remainderOf(findings, now);
  return remainder === "pending" ? "replaced" : remainder;
}

/** One line for each of the newest of these findings. */
export async function listExamples(db: Sql, findings: ReturnType<typeof selectUnsnoozedFindings>) {
  const newest = await findings
    .select(["account_id as account", "payer", "email", "message"])
    .orderBy("seq", "desc")
    .limit(MAX_ALERT_EXAMPLES)
    .execute();
  return (await withEmails(db, newest)).map(
    ({ email, account, payer, message }) => `${email ?? account ?? payer}: ${message}`,
  );
}
