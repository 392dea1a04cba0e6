import { sql } from "kysely";
import { loadStuckCondition } from "~/billing/findings/unseen-app";
import { groupBy, sum } from "~/model/collections";
import { formatTotals, totalsByCurrency } from "~/model/money";
import { formatCount } from "~/model/text";
import { withQuery } from "~/platform/paths";
import { CAUSE_DETAILS, remedyFor } from "~/reconcile/diagnose/causes";
import { type AlertIncident, type AlertRule, formatBulletList } from "../rule";
import { ALERT_DELAY_MS, listExamples, selectUnsnoozedFindings } from "./open-findings";

/** Reports customers who have less than they paid for, grouped by cause as on "Stuck customers". */
export const detectLockouts: AlertRule = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  // An unused payment has an alert of its own.
  const stuck = selectUnsnoozedFindings(db, now)
    .where(await loadStuckCondition(db))
    .where("kind", "!=", "unused_payment");
  const rows = await stuck
    .select(({ fn }) => [
      "cause",
      "origin",
      "currency",
      sql<number>`count(distinct coalesce(account_id, payer))`.as("customers"),
      sql<number>`count(case when kind = 'field_mismatch' then 1 end)`.as("partial"),
      fn.sum("amount").as("amount"),
      fn.min("opened_at").as("first"),
      fn.max("opened_at").as("last"),
    ])
    .groupBy(["cause", "origin", "currency"])
    .execute();

  const incidents: AlertIncident[] = [];
  for (const [about, group] of groupBy(rows, ({ cause, origin }) => `${locationOf(origin)} ${cause}`)) {
    const [{ cause, origin } = { cause: "unknown" as const, origin: "" }] = group;
    if (group.every(({ first }) => first > now - ALERT_DELAY_MS)) continue;
    const inApp = origin === "app";
    const examples = await listExamples(
      db,
      stuck.where("cause", "=", cause).where("origin", inApp ? "=" : "!=", "app"),
    );
    const customers = sum(group.map((row) => Number(row.customers)));
    const totals = totalsByCurrency(
      group.flatMap(({ amount, currency }) => (currency ? [{ amount: Number(amount), currency }] : [])),
    );
    const why = cause === "unknown" ? "" : `: ${CAUSE_DETAILS[cause].headline}`;
    const remedy = remedyFor({ cause, evidence: { inApp } });
    // A customer with too few seats or a missing add-on can still get in.
    const [one, many] = group.some(({ partial }) => Number(partial) > 0)
      ? ["has less than they paid for", "have less than they paid for"]
      : ["is locked out", "are locked out"];
    incidents.push({
      kind: "locked_out",
      about,
      grewAt: Math.max(...group.map(({ last }) => last)),
      title: `${formatCount(customers, "paying customer")} ${customers === 1 ? one : many}${why}`,
      lines: [
        ...(totals.length > 0 ? [`At stake: ${formatTotals(totals)} a month.`] : []),
        ...formatBulletList(examples, customers),
        ...(remedy ? [remedy] : []),
      ],
      path: withQuery("/findings", { cause, where: locationOf(origin) }),
    });
  }
  return incidents;
};

const locationOf = (origin: string) => (origin === "app" ? "app" : "paidup");
