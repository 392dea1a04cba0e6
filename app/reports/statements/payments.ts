// Splits the month's payments by whether the history of entitlements shows access for them.
import { loadLinks } from "~/billing/links/links";
import { compareText, distinct, groupBy, indexBy } from "~/model/collections";
import { HOUR, toIso } from "~/model/time";
import { iterateAllRows, pageOfQuery } from "~db/paging";
import { type StatementContext, toCustomer } from "./context";
import type { WithheldAccess } from "./exceptions";
import type { MonthBilling, MonthPayment } from "./month-billing";
import { ACCESS_DELAY_MS, type AccessSpan } from "./roll-forward";
import type { NoAccessReason, PaymentSums, StatementPayments } from "./schema";

type Evidence = { access: Map<string, AccessSpan>; withheld: WithheldAccess[] };
type CurrencyTotals = StatementPayments["totals"][number];
type Verdict = "gave_access" | "not_checked" | NoAccessReason;

/** A lockout can be dated a little later than the payment, or than the entitlement that the app did not follow. */
const LOCKOUT_DELAY_MS = HOUR;

export async function splitPayments(
  context: StatementContext,
  { payments, purchases }: MonthBilling,
  { access, withheld }: Evidence,
): Promise<StatementPayments> {
  const earnedCredits = await loadPaymentsWithCredits(context, purchases);
  const withheldFrom = {
    account: groupBy(withheld, ({ account }) => account),
    payer: groupBy(withheld, ({ account, payer }) => (account === null ? payer : null)),
  };
  const totals = new Map<string, CurrencyTotals>();
  const withoutAccess: StatementPayments["withoutAccess"] = [];

  for (const batch of payments.batches()) {
    const links = indexBy(
      await loadLinks(context.db, "payer", distinct(batch.map(({ payer }) => payer))),
      ({ payer }) => payer,
    );
    for (const payment of batch) {
      const { id, payer, subscription, paidAt, currency } = payment;
      const inCurrency = totals.get(currency) ?? emptyTotals(currency);
      totals.set(currency, inCurrency);
      inCurrency.paidFromBalance += payment.fromBalance;
      inCurrency.credited += payment.credited;
      if (payment.paid <= 0) continue;

      const link = links.get(payer);
      const account =
        link?.shares.find(({ object }) => object === (subscription ?? id))?.account ?? link?.account ?? null;
      const problems = [
        ...((account !== null && withheldFrom.account.get(account)) || []),
        ...(withheldFrom.payer.get(payer) ?? []),
      ].filter(({ until }) => paidAt <= until);
      const span = [id, subscription ?? id]
        .map((source) => access.get(source))
        .find((each) => each && each.until >= paidAt);
      const dueFrom = Math.max(paidAt, span?.from ?? 0) + LOCKOUT_DELAY_MS;
      const begun = problems.filter(({ since }) => since <= dueFrom);
      const verdict = judgePayment(context, payment, {
        account,
        hadAccess: span !== undefined,
        hadCredits: earnedCredits.has(id),
        problems: begun.filter(({ isInDoubt }) => !isInDoubt).map(({ reason }) => reason),
        isInDoubt: begun.some(({ isInDoubt }) => isInDoubt),
        mayHaveLacked: problems.some(({ reason, startUnknown }) => reason === "locked_out" && startUnknown),
      });
      const part =
        verdict === "gave_access" ? "gaveAccess" : verdict === "not_checked" ? "notChecked" : "gaveNoAccess";
      for (const name of ["total", part] as const) inCurrency[name] = addPayment(inCurrency[name], payment);
      if (verdict === "gave_access" || verdict === "not_checked") continue;
      const { count: _, ...amounts } = addPayment(NO_PAYMENTS, payment);
      withoutAccess.push({
        id,
        ...toCustomer(account, payer),
        paidAt: toIso(paidAt),
        reason: verdict,
        currency,
        ...amounts,
      });
    }
    await new Promise(setImmediate);
  }

  return {
    totals: [...totals.values()].sort((a, b) => compareText(a.currency, b.currency)),
    withoutAccess: withoutAccess.sort((a, b) => compareText(a.paidAt, b.paidAt)),
  };
}

type PaymentEvidence = {
  account: string | null;
  hadAccess: boolean;
  /** It was not for a subscription, and earned credits. */
  hadCredits: boolean;
  problems: WithheldAccess["reason"][];
  /** A finding covers the payment, but does not show what the app gave. */
  isInDoubt: boolean;
  /** The customer was found locked out later, and nothing shows since when. */
  mayHaveLacked: boolean;
};

function judgePayment(
  { installedAt }: StatementContext,
  { purpose, paidAt }: MonthPayment,
  { account, hadAccess, hadCredits, problems, isInDoubt, mayHaveLacked }: PaymentEvidence,
): Verdict {
  // The entitlement can be right while the app has no such account, or keeps the customer out.
  const barred = problems.find((reason) => reason !== "unknown_price");
  if (hadAccess && purpose !== "after_end")
    return barred ?? (mayHaveLacked || isInDoubt ? "not_checked" : "gave_access");
  if (hadCredits) return "gave_access";
  if (paidAt < installedAt) return "not_checked";
  if (purpose !== "plan" && purpose !== "arrears") return purpose;
  if (account === null) return "no_account";
  if (isInDoubt && problems.length === 0) return "not_checked";
  return problems[0] ?? (purpose === "arrears" ? "gave_access" : "other");
}

/** A pack of credits grants no plan. Its entry in the ledger of credits has the payment's id in its key. */
async function loadPaymentsWithCredits(
  { db, from, last }: StatementContext,
  purchases: Set<string>,
): Promise<Set<string>> {
  const grants = db
    .selectFrom("credit_entries")
    .select(["seq", "key"])
    .where("kind", "=", "grant")
    .where("at", ">=", from)
    .where("at", "<=", last + ACCESS_DELAY_MS)
    .where("key", "like", "%:%");
  const withCredits = new Set<string>();
  for await (const { key } of iterateAllRows((page) => pageOfQuery(grants, page))) {
    const [id = ""] = key.split(":");
    if (purchases.has(id)) withCredits.add(id);
  }
  return withCredits;
}

const NO_PAYMENTS: PaymentSums = { count: 0, paid: 0, refunded: 0, disputed: 0, net: 0 };

const emptyTotals = (currency: string): CurrencyTotals => ({
  currency,
  total: NO_PAYMENTS,
  gaveAccess: NO_PAYMENTS,
  gaveNoAccess: NO_PAYMENTS,
  notChecked: NO_PAYMENTS,
  paidFromBalance: 0,
  credited: 0,
});

/** PaidUp does not store a dispute's amount, so a dispute takes all that was not refunded. */
function addPayment(sums: PaymentSums, payment: MonthPayment): PaymentSums {
  const paid = sums.paid + payment.paid;
  const refunded = sums.refunded + payment.refunded;
  const disputed = sums.disputed + (payment.isDisputed ? payment.paid - payment.refunded : 0);
  return { count: sums.count + 1, paid, refunded, disputed, net: paid - refunded - disputed };
}
