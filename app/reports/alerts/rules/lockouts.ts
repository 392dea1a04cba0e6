import { type ExpressionBuilder, sql } from "kysely";
import { loadStuckCondition } from "~/billing/findings/unseen-app";
import { distinct, groupBy } from "~/model/collections";
import type { FindingKind } from "~/model/findings";
import { formatTotals, totalsByCurrency } from "~/model/money";
import { formatCount } from "~/model/text";
import { withQuery } from "~/platform/paths";
import { CAUSE_DETAILS, describeCause, remedyFor } from "~/reconcile/diagnose/causes";
import type { Tables } from "~db/tables";
import {
  type AlertIncident,
  type AlertRule,
  formatBulletList,
  MAX_ALERT_FINDINGS,
  type RemainderCheck,
} from "../rule";
import {
  ALERT_DELAY_MS,
  listExamples,
  remainderOf,
  remainderOfMoved,
  selectLastingFindings,
  selectUnsnoozedFindings,
} from "./open-findings";

/** With any other kind, such as a lesser plan or missing credits, the customer can still get in. */
const LOCKOUT_KINDS: FindingKind[] = ["locked_out", "unlinked_payer", "unknown_price", "stale_session"];

/** Reports customers who have less than they should, grouped by cause as on "Stuck customers". */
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
      "kind",
      fn.sum("amount").as("amount"),
      fn.min("opened_at").as("first"),
      fn.max("opened_at").as("last"),
    ])
    .groupBy(["cause", "origin", "currency", "kind"])
    .execute();

  const incidents: AlertIncident[] = [];
  for (const [about, group] of groupBy(rows, keyOf)) {
    const [{ cause, origin } = { cause: "unknown" as const, origin: "" }] = group;
    if (group.every(({ first }) => first > now - ALERT_DELAY_MS)) continue;
    const inApp = origin === "app";
    const findings = stuck.where("cause", "=", cause).where("origin", inApp ? "=" : "!=", "app");
    const counts = await findings
      .select(({ eb }) => [
        sql<number>`count(distinct coalesce(account_id, payer))`.as("customers"),
        sql<number>`count(case when ${hasPlanBesideUnknownPrice(eb)} then 1 end)`.as("withPlan"),
        sql<number>`count(case when ${paysNothing(eb)} then 1 end)`.as("notPaying"),
      ])
      .executeTakeFirstOrThrow();
    const ids = await findings.select("id").orderBy("seq").limit(MAX_ALERT_FINDINGS).execute();
    const customers = Number(counts.customers);
    const isPartial = Number(counts.withPlan) > 0 || group.some(({ kind }) => !LOCKOUT_KINDS.includes(kind));
    const [one, many] = isPartial
      ? ["has less than they should", "have less than they should"]
      : ["is locked out", "are locked out"];
    const totals = totalsByCurrency(
      group.flatMap(({ amount, currency }) => (currency ? [{ amount: Number(amount), currency }] : [])),
    );
    const atLeast = group.some(({ currency }) => currency === null) ? "at least " : "";
    const why = cause === "unknown" ? "" : `: ${CAUSE_DETAILS[cause].headline}`;
    incidents.push({
      kind: "locked_out",
      about,
      cases: customers,
      findings: ids.map(({ id }) => id),
      grewAt: Math.max(...group.map(({ last }) => last)),
      title: `${formatCount(customers, Number(counts.notPaying) > 0 ? "customer" : "paying customer")} ${customers === 1 ? one : many}${why}`,
      lines: distinct([
        describeCause({ cause, evidence: { inApp } }),
        totals.some(({ amount }) => amount > 0)
          ? `They pay ${atLeast}${formatTotals(totals)} a month.`
          : null,
        group.every(({ origin }) => origin === "app" || origin === "session")
          ? null
          : "This goes by what PaidUp gives them. Open each customer to see what is known of your app.",
      ]).concat(formatBulletList(await listExamples(db, findings), customers)),
      details: distinct([remedyFor({ cause, evidence: { inApp } })]),
      path: withQuery("/findings", { cause, where: locationOf(origin) }),
    });
  }
  return incidents;
};

/** The unlisted price may be an add-on to a plan that the account does have. */
const hasPlanBesideUnknownPrice = (is: ExpressionBuilder<Tables, "findings">) =>
  is("kind", "=", "unknown_price").and(
    is.exists(
      is
        .selectFrom("entitlements")
        .select("entitlements.account_id")
        .whereRef("entitlements.account_id", "=", "findings.account_id")
        .where("entitlements.status", "not in", ["free", "blocked"]),
    ),
  );

/** The access that the customer lacks is a trial's or an override's. */
const paysNothing = (is: ExpressionBuilder<Tables, "findings">) =>
  is(is.fn.coalesce("amount", is.lit(0)), "=", 0).and(
    is.exists(
      is
        .selectFrom("entitlements")
        .select("entitlements.account_id")
        .whereRef("entitlements.account_id", "=", "findings.account_id")
        .where("entitlements.status", "in", ["trialing", "override"]),
    ),
  );

export const checkLockoutsLeft: RemainderCheck = async ({ db: { read: db }, clock }, alert) => {
  const now = clock.now();
  const lasting = selectLastingFindings(db, alert.raisedAt).where("kind", "!=", "unused_payment");
  const stuck = await lasting
    .select(["cause", "origin"])
    .where(await loadStuckCondition(db))
    .execute();
  const own = remainderOf(
    stuck.filter((finding) => keyOf(finding) === alert.about),
    now,
  );
  if (own !== null || alert.findings.length === 0) return own;
  // A finding moves to another alert when its cause is found, or when it passes to the app.
  const moved = lasting
    .where("id", "in", alert.findings)
    .where((is) => is("stuck", "=", 1).or("kind", "=", "unlinked_payer"));
  return remainderOfMoved(await moved.execute(), now);
};

const locationOf = (origin: string) => (origin === "app" ? "app" : "paidup");

const keyOf = ({ origin, cause }: { origin: string; cause: string }) => `${locationOf(origin)} ${cause}`;
