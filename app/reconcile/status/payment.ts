// What Stripe shows of the payment for an account's access. Having access does not mean having paid.

import { monthlyPaidForAccess } from "~/model/access-worth";
import { describeBarePayments } from "~/model/bare-payments";
import { amountPaid, type Billing, paymentsFor } from "~/model/billing";
import { type Catalog, planName } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { findDeclinedUpgrade } from "~/model/declined-upgrade";
import type { Access } from "~/model/entitlement";
import type { Invoice, Subscription } from "~/model/facts";
import type { Problem } from "~/model/findings";
import { amountUnpaid } from "~/model/invoices";
import { formatPerMonth, formatTotals, totalsByCurrency } from "~/model/money";
import { listPurchasedPlans, type Purchase, purchasesIn } from "~/model/purchases";
import { findDisputedPayment, findRefundedPayment, subscriptionStateOf } from "~/model/subscriptions";
import { debitStartedAt, listUnpaidInvoices } from "~/model/unpaid-invoices";
import { formatDate } from "~/platform/format";

export type Payment = {
  /**
   * `subscribed`: a subscription gives access, and no payment for it is seen or owed. `awaited`: money is owed,
   * and may be on its way. `unpaid`: it is late, and no charge is known to have failed.
   */
  is: "paid" | "subscribed" | "trial" | "awaited" | "failed" | "unpaid" | "returned" | "none";
  text: string;
  /** What is owed, as text, and the invoice that can be paid. */
  owed?: { total: string; invoice: string | null };
};

/** `access` is what the account would have without overrides. */
type PaymentContext = { access: Access; billing: Billing; catalog: Catalog; now: number };

/** A price that is not known may be for a plan, so the payment is not denied. */
export const allowForUnknownPrice = (payment: Payment, problems: Pick<Problem, "kind">[]): Payment =>
  payment.is === "none" && problems.some(({ kind }) => kind === "unknown_price")
    ? { is: "none", text: "Stripe shows a price that PaidUp cannot match to a plan." }
    : payment;

export function judgePayment(context: PaymentContext): Payment {
  const { access, billing, catalog, now } = context;
  const gives = ({ id }: { id: string }) => access.sources.some((source) => source.id === id);
  const granting = billing.subscriptions.filter(gives);
  const purchases = purchasesIn(billing).filter(gives);
  if (granting.length + purchases.length === 0) return judgeWithoutAccess(context);

  // The invoice of a declined upgrade is for something that the account does not have.
  const isExcused = (each: Subscription) => each.collectionPaused || findDeclinedUpgrade(billing, each);
  const owing = granting.filter((subscription) => access.status === "grace" || !isExcused(subscription));
  const debt = judgeDebt(owing, context);
  if (debt) return debt;

  const names = access.plan === catalog.defaultPlan.key ? "an add-on" : planName(catalog, access.plan);
  if (access.status === "trialing") return { is: "trial", text: `Stripe shows a trial of ${names}.` };
  const isReturned = (subscription: Subscription) =>
    findRefundedPayment(billing, subscription) ?? findDisputedPayment(billing, subscription);
  if (
    granting.some(isReturned) ||
    (granting.length === 0 && purchases.every(({ reversal }) => reversal.disputes.length > 0))
  )
    return { is: "returned", text: `A payment for ${names} was refunded or disputed.` };

  // A credit note can settle an invoice before anything is paid.
  const wasPaidFor = ({ id, billed }: Purchase) =>
    billed > 0 && billing.invoices.every((invoice) => invoice.id !== id || amountPaid(invoice) > 0);
  const at = formatPerMonth(monthlyPaidForAccess(billing, catalog, access, now));
  const hasPaid =
    purchases.some(wasPaidFor) ||
    granting.some((each) => !each.collectionPaused && paymentsFor(billing, each, amountPaid).length > 0);
  return { is: hasPaid ? "paid" : "subscribed", text: `Stripe shows ${names}${at && `, at${at}`}.` };
}

function judgeWithoutAccess(context: PaymentContext): Payment {
  const { billing, catalog, now } = context;
  const newest = billing.subscriptions.toSorted((a, b) => a.createdAt - b.createdAt).at(-1);
  const state = newest && subscriptionStateOf(billing, newest, catalog.policy, now).is;
  const debt =
    newest && (state === "overdue" || newest.status === "incomplete") && judgeDebt([newest], context);
  if (debt) return debt;

  const hasEnded = (id: string) => billing.debits.some((debit) => debit.id === id);
  if (
    billing.checkouts.some(({ id, mode, state }) => mode === "payment" && state === "unpaid" && !hasEnded(id))
  )
    return { is: "awaited", text: "A bank payment has not cleared yet." };
  const purchase = describeLastPurchase(context);
  return {
    is: "none",
    text:
      describeBarePayments(billing) ||
      `Stripe shows nothing that pays for a plan now.${purchase ? ` Their ${purchase}.` : ""}`,
  };
}

/** What became of the last purchase of an account that has no plan, as the words after "Their" or "Your". */
export function describeLastPurchase({
  billing,
  catalog,
  now,
}: Omit<PaymentContext, "access">): string | null {
  const last = purchasesIn(billing)
    .filter(({ onSubscriptionInvoice }) => !onSubscriptionInvoice)
    .toSorted((a, b) => a.paidAt - b.paidAt)
    .at(-1);
  const plans = last ? listPurchasedPlans(billing, catalog, last) : [];
  if (!last || plans.length === 0) return null;
  const names = distinct(plans.map(({ plan }) => plan.name)).join(" and ");
  const purchase = `purchase of ${names} on ${formatDate(last.paidAt)}`;
  if (last.reversal.refunded) return `${purchase} was refunded`;
  if (last.reversal.disputes.length > 0) return `${purchase} was disputed`;
  if (plans.every(({ plan }) => plan.addon)) return `${purchase} was paid, and does not change the plan`;
  return plans.every(({ until }) => until !== null && until <= now) ? `${purchase} has run out` : null;
}

function judgeDebt(subscriptions: Subscription[], { billing, catalog, now }: PaymentContext): Payment | null {
  const isBehind = ({ status }: Subscription) => status === "past_due" || status === "unpaid";
  const unpaid = subscriptions.flatMap((subscription) =>
    listUnpaidInvoices(billing, subscription, catalog.policy).map(({ invoice, countsAt }) => {
      // Stripe makes a subscription past due only once a charge has failed or an emailed invoice is overdue.
      // But that may have been an earlier invoice, while a bank debit for this one is still clearing.
      const isMissed =
        isBehind(subscription) &&
        invoice.status === "open" &&
        debitStartedAt(billing, invoice, subscription) === null;
      return {
        invoice,
        isLate: countsAt <= now || (isMissed && invoice.dueAt <= now),
        hasFailed: !invoice.invoiced && invoice.status === "open" && (invoice.failed ?? isMissed),
      };
    }),
  );
  const failed = unpaid.filter(({ hasFailed }) => hasFailed);
  const late = unpaid.filter(({ isLate }) => isLate);
  const invoices =
    [failed, late, unpaid].find((some) => some.length > 0)?.map(({ invoice }) => invoice) ?? [];
  const [first] = invoices;
  if (!first) {
    const behind = subscriptions.find(isBehind);
    return behind ? { is: behind.invoiced ? "unpaid" : "failed", text: "A payment is overdue." } : null;
  }

  const total = formatTotals(totalsByCurrency(invoices.map(toMoneyOwed)));
  const owed = { total, invoice: invoices.findLast(({ status }) => status === "open")?.id ?? null };
  if (failed.length > 0) {
    const what =
      failed.length > 1 ? `Payments of ${total} in all have failed since` : `A payment of ${total} failed on`;
    return { is: "failed", text: `${what} ${formatDate(first.dueAt)}.`, owed };
  }
  if (late.length > 0)
    return { is: "unpaid", text: `${total} should have been paid by now, and was not.`, owed };
  const due = first.invoiced ? ` It is due on ${formatDate(first.dueAt)}.` : "";
  // Paying an invoice whose charge is under way could pay it twice.
  return {
    is: "awaited",
    text: `${total} is not paid yet.${due}`,
    owed: first.invoiced ? owed : { total, invoice: null },
  };
}

const toMoneyOwed = (invoice: Invoice) => ({ amount: amountUnpaid(invoice), currency: invoice.currency });
