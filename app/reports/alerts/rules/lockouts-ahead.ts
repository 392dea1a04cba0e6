import { withEmails } from "~/billing/accounts/people";
import { monthlyOfRow } from "~/billing/findings/findings";
import { distinct, groupBy } from "~/model/collections";
import { formatTotals, totalsByCurrency } from "~/model/money";
import { formatCount } from "~/model/text";
import { DAY } from "~/model/time";
import { formatRelative } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import { fromJson } from "~db/json";
import {
  type AlertIncident,
  type AlertRule,
  formatBulletList,
  MAX_ALERT_EXAMPLES,
  type RemainderCheck,
} from "../rule";
import { ALERT_DELAY_MS, remainderOf, selectLastingFindings, selectUnsnoozedFindings } from "./open-findings";

/** A warning that came months ahead is repeated when the lockout is this near. */
const NEAR_MS = 3 * DAY;

/** Reports customers whose access the app will end before the time that they paid for is over. */
export const detectLockoutsAhead: AlertRule = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const rows = await selectUnsnoozedFindings(db, now)
    .select([
      "account_id as account",
      "payer",
      "email",
      "message",
      "amount",
      "currency",
      "evidence",
      "opened_at",
    ])
    .where("kind", "=", "field_mismatch")
    .where("field", "=", "period_end")
    .execute();
  const warnings = rows
    .flatMap((row) => {
      const { lockoutAt } = fromJson(row.evidence);
      return lockoutAt !== undefined && lockoutAt > now ? { ...row, lockoutAt } : [];
    })
    .sort((a, b) => a.lockoutAt - b.lockoutAt);

  const incidents: AlertIncident[] = [];
  for (const [isNear, group] of groupBy(warnings, ({ lockoutAt }) => lockoutAt - now <= NEAR_MS)) {
    const [first] = group;
    if (!first || group.every(({ opened_at }) => opened_at > now - ALERT_DELAY_MS)) continue;
    const examples = await withEmails(db, group.slice(0, MAX_ALERT_EXAMPLES));
    const totals = totalsByCurrency(distinct(group.map(monthlyOfRow)));
    const when = `${group.length > 1 ? ", the first" : ""} ${formatRelative(first.lockoutAt, now)}`;
    incidents.push({
      kind: "lockout_ahead",
      about: isNear ? "near" : "later",
      cases: group.length,
      grewAt: group.reduce(
        (at, each) => Math.max(at, each.opened_at, isNear ? each.lockoutAt - NEAR_MS : 0),
        0,
      ),
      title: `Your app will lock out ${formatCount(group.length, "paying customer")}${when}`,
      lines: [
        ...(totals.length > 0
          ? [
              `They pay ${group.some(({ currency }) => currency === null) ? "at least " : ""}${formatTotals(totals)} a month.`,
            ]
          : []),
        ...formatBulletList(
          examples.map(({ email, account, message }) => `${email ?? account}: ${message}`),
          group.length,
        ),
      ],
      path: withQuery("/findings", { kind: "field_mismatch", view: "other" }),
    });
  }
  return incidents;
};

export const checkLockoutsAheadLeft: RemainderCheck = async (
  { db: { read: db }, clock },
  { about, raisedAt },
) => {
  const now = clock.now();
  const lasting = await selectLastingFindings(db, raisedAt)
    .select(["kind", "evidence"])
    .where("origin", "=", "app")
    .where("kind", "in", ["field_mismatch", "locked_out"])
    .execute();
  const warnings = lasting.flatMap((row) => {
    const { lockoutAt } = fromJson(row.evidence);
    return row.kind === "field_mismatch" && lockoutAt !== undefined ? { ...row, lockoutAt } : [];
  });
  const own = warnings.filter(({ lockoutAt }) => lockoutAt - now <= NEAR_MS === (about === "near"));
  if (own.length > 0) return remainderOf(own, now);
  const cameNear = about !== "near" && warnings.some(({ lockoutAt }) => lockoutAt - raisedAt > NEAR_MS);
  return cameNear || lasting.some(({ kind }) => kind === "locked_out") ? "replaced" : null;
};
