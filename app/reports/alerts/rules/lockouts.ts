import { sql } from "kysely";
import { CAUSE_MEANINGS, remedyFor } from "~/reconcile/diagnose/causes";
import { groupBy, sum } from "~/model/collections";
import { totalsByCurrency } from "~/model/money";
import { MINUTE } from "~/model/time";
import { counted } from "~/model/text";
import { withQuery } from "~/platform/paths";
import { withEmails } from "~/billing/accounts/people";
import { bullets, EXAMPLES_SHOWN, formatTotals, type Lookout, type Trouble } from "~/reports/alerts/rule";

/** Long enough for an automatic fix to work, and for the rest of an incident's findings to open. */
const PATIENCE_MS = MINUTE;

/** Customers who have less than they paid for, by cause: the incidents of the "Stuck customers" page. */
export const lockouts: Lookout = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const stuck = db
    .selectFrom("findings")
    .where("state", "=", "open")
    .where("stuck", "=", 1)
    .where((is) => is("snoozed_until", "is", null).or("snoozed_until", "<=", now));
  const rows = await stuck
    .select(({ fn }) => [
      "cause",
      "origin",
      "currency",
      sql<number>`count(distinct coalesce(account_id, payer))`.as("customers"),
      fn.sum("amount").as("amount"),
      fn.min("opened_at").as("first"),
      fn.max("opened_at").as("last"),
    ])
    .groupBy(["cause", "origin", "currency"])
    .execute();

  const troubles: Trouble[] = [];
  for (const [about, group] of groupBy(rows, ({ cause, origin }) => `${placeOf(origin)} ${cause}`)) {
    const [{ cause, origin } = { cause: "unknown" as const, origin: "" }] = group;
    if (group.every(({ first }) => first > now - PATIENCE_MS)) continue;
    const inApp = origin === "app";
    const newest = await stuck
      .select(["account_id as account", "payer", "email", "message"])
      .where("cause", "=", cause)
      .where("origin", inApp ? "=" : "!=", "app")
      .orderBy("seq", "desc")
      .limit(EXAMPLES_SHOWN)
      .execute();
    const examples = (await withEmails(db, newest)).map(
      ({ email, account, payer, message }) => `${email ?? account ?? payer}: ${message}`,
    );
    const customers = sum(group.map((row) => Number(row.customers)));
    const totals = totalsByCurrency(
      group.flatMap(({ amount, currency }) => (currency ? [{ amount: Number(amount), currency }] : [])),
    );
    const why = cause === "unknown" ? "" : `: ${CAUSE_MEANINGS[cause].headline}`;
    const remedy = remedyFor({ cause, evidence: { inApp } });
    troubles.push({
      kind: "locked_out",
      about,
      grewAt: Math.max(...group.map(({ last }) => last)),
      title: `${counted(customers, "paying customer")} ${customers === 1 ? "is" : "are"} locked out${why}`,
      lines: [
        ...(totals.length > 0 ? [`At stake: ${formatTotals(totals)} a month.`] : []),
        ...bullets(examples, customers),
        ...(remedy ? [remedy] : []),
      ],
      path: withQuery("/findings", { cause, where: placeOf(origin) }),
    });
  }
  return troubles;
};

const placeOf = (origin: string) => (origin === "app" ? "app" : "paidup");
