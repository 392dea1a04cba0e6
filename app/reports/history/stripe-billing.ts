import { listBarePayments } from "~/model/bare-payments";
import { type Billing, emailOf, isPaid, type PricedItem, planForItem } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { earliest, sum } from "~/model/collections";
import { hasEnded, type Subscription } from "~/model/facts";
import { monthlyPaid } from "~/model/monthly";
import { purchasesIn } from "~/model/purchases";
import { type Reversal, reversalOfInvoice } from "~/model/reversals";

const MAX_ENDED_SUBSCRIPTIONS = 3;
const MAX_PAYMENTS = 4;

export type StripeBillingView = ReturnType<typeof buildStripeBillingView>;

/** Summarises the stored Stripe facts of these payers. */
export function buildStripeBillingView(billing: Billing, payers: string[], catalog: Catalog, now: number) {
  const toRow = (subscription: Subscription) => ({
    id: subscription.id,
    name: formatItemNames(billing, catalog, subscription.items),
    status: subscription.status,
    collectionPaused: subscription.collectionPaused,
    monthly: hasEnded(subscription) ? null : monthlyPaid(billing, subscription, now),
    next: nextDateOf(subscription),
  });
  const newest = billing.subscriptions.toSorted((a, b) => b.createdAt - a.createdAt);

  return {
    payers: payers.map((id) => {
      const customer = billing.customers.find((candidate) => candidate.id === id);
      return {
        id,
        email: emailOf(billing, id),
        name: customer?.name ?? null,
        deleted: customer?.deleted ?? false,
      };
    }),
    subscriptions: [
      ...newest.filter((subscription) => !hasEnded(subscription)),
      ...newest.filter(hasEnded).slice(0, MAX_ENDED_SUBSCRIPTIONS),
    ].map(toRow),
    payments: listPaymentRows(billing, catalog).slice(0, MAX_PAYMENTS),
  };
}

export type PaymentRow = ReturnType<typeof listPaymentRows>[number];

/** Lists the invoices with an amount due, the purchases that have no invoice and the payments that have neither, newest first. */
export function listPaymentRows(billing: Billing, catalog: Catalog) {
  const invoiced = billing.invoices
    .filter(({ status, amountDue }) => status !== "missing" && amountDue > 0)
    .map((invoice) => ({
      id: invoice.id,
      name: `Invoice ${invoice.number ?? invoice.id}`,
      at: invoice.paidAt ?? invoice.createdAt,
      money: { amount: invoice.amountDue, currency: invoice.currency },
      paid: isPaid(invoice),
      status: isPaid(invoice) ? statusAfter(reversalOfInvoice(billing, invoice)) : invoice.status,
    }));
  const invoiceIds = new Set(billing.invoices.map(({ id }) => id));
  const bought = purchasesIn(billing)
    .filter(({ id }) => !invoiceIds.has(id))
    .map(({ id, lines, paidAt, currency, reversal }) => ({
      id,
      name: formatItemNames(billing, catalog, lines),
      at: paidAt,
      money: currency ? { amount: sum(lines.map((line) => line.amount - line.discount)), currency } : null,
      paid: true,
      status: statusAfter(reversal),
    }));
  const bare = listBarePayments(billing).map(({ id, amount, currency, createdAt, state }) => ({
    id,
    name: "A payment with no invoice or Checkout",
    at: createdAt,
    money: { amount, currency },
    paid: true,
    status: state === "paid" ? "paid_without_invoice" : state,
  }));
  return [...invoiced, ...bought, ...bare].sort((a, b) => b.at - a.at);
}

/** Formats items as "Pro + Seats × 3". A price that no plan lists is shown by its id. */
export function formatItemNames(
  billing: Billing,
  catalog: Catalog,
  items: (PricedItem & { quantity: number })[],
): string {
  const names = items.map((item) => {
    const plan = planForItem(billing, catalog, item);
    return (
      (typeof plan === "string" ? item.price : plan.name) + (item.quantity > 1 ? ` × ${item.quantity}` : "")
    );
  });
  return names.join(" + ");
}

function statusAfter({ refunded, returned, disputes }: Reversal): string {
  if (disputes.length > 0) return "disputed";
  if (refunded) return "refunded";
  return returned > 0 ? "partly_refunded" : "paid";
}

function nextDateOf(subscription: Subscription): { what: string; at: number } | null {
  const { status, endedAt, cancelAt, trialEnd, items } = subscription;
  const dated = (what: string, at: number | null) => (at === null ? null : { what, at });
  if (hasEnded(subscription)) return dated("Ended", endedAt);
  if (cancelAt !== null) return dated("Ends", cancelAt);
  if (status === "trialing") return dated("Trial ends", trialEnd);
  return dated(
    status === "active" ? "Renews" : "Period ends",
    earliest(items.map(({ periodEnd }) => periodEnd)),
  );
}
