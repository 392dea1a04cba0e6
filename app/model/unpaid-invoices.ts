// The invoices that a subscription's customer has not paid, whatever the subscription's status says.
import type { Billing } from "./billing";
import type { Policy } from "./catalog";
import { distinct } from "./collections";
import type { Invoice, Subscription, SubscriptionItem } from "./facts";
import {
  amountUnpaid,
  chargesInAdvance,
  effectiveInvoice,
  invoicesOf,
  isInEffect,
  isUpdate,
  opensCurrentPeriod,
  opensPeriod,
  wasChangedAgain,
  wasTriedAgain,
} from "./invoices";
import { invoicesBySubscription } from "./lookups";
import { DAY, DEBIT_TIMEOUT_MS } from "./time";

/** Stripe finalizes a renewal within an hour, or within three days if a webhook endpoint is failing. */
const DRAFT_TIMEOUT_MS = 3 * DAY;

/** `countsAt` is when the invoice starts to count as unpaid, which may be in the future. */
export type UnpaidInvoice = { invoice: Invoice; countsAt: number };

/** Oldest first. */
export function listUnpaidInvoices(
  billing: Billing,
  subscription: Subscription,
  policy: Policy,
): UnpaidInvoice[] {
  if (invoicesBySubscription(billing.invoices, subscription.id).every(({ status }) => status === "paid"))
    return [];
  const invoices = invoicesOf(billing, subscription);
  const unpaid = invoices.filter(({ status }) => status !== "paid");
  const concerned = [
    ...unpaidSinceLastPaidPeriod(billing, invoices, subscription),
    ...unpaid.filter(
      (invoice) =>
        invoice.status === "open" ||
        opensCurrentPeriod(invoice, subscription) ||
        (isUpdate(invoice) &&
          ((isInEffect(invoice, subscription) && !wasTriedAgain(invoice, invoices)) ||
            wasChangedAgain(invoice, invoices, subscription))),
    ),
  ];
  return distinct(concerned.map((invoice) => effectiveInvoice(billing, invoice)))
    .filter((invoice) => invoice.status !== "paid" && amountUnpaid(invoice) > 0)
    .sort((a, b) => a.createdAt - b.createdAt)
    .map((invoice) => ({ invoice, countsAt: countsAt(billing, invoice, subscription, policy) }));
}

/** The items whose current period a paid invoice opened. Items can have different intervals. */
export function listItemsWithPaidPeriod(billing: Billing, subscription: Subscription): SubscriptionItem[] {
  const invoices = invoicesOf(billing, subscription);
  return subscription.items.filter((item) =>
    invoices.some(
      (invoice) =>
        opensCurrentPeriod(invoice, { ...subscription, items: [item] }) &&
        billsFor(invoice, item, subscription) &&
        effectiveInvoice(billing, invoice).status === "paid",
    ),
  );
}

/** An invoice has no line in advance for a metered item, or for one that was added during the period. */
function billsFor(invoice: Invoice, { periodEnd }: SubscriptionItem, { items }: Subscription): boolean {
  return (
    items.every((other) => other.periodEnd === periodEnd) ||
    chargesInAdvance(invoice).some((line) => line.periodEnd === periodEnd)
  );
}

/** Whether the invoice that opens the current period is void or written off, and no longer period is paid. */
export function isPeriodWrittenOff(billing: Billing, subscription: Subscription): boolean {
  const ends = subscription.items.map(({ periodEnd }) => periodEnd ?? 0);
  const isLongest = ({ periodEnd }: SubscriptionItem) => periodEnd === Math.max(...ends);
  if (distinct(ends).length > 1 && listItemsWithPaidPeriod(billing, subscription).some(isLongest))
    return false;
  return invoicesOf(billing, subscription)
    .filter(({ status }) => status === "void" || status === "uncollectible")
    .filter((invoice) => amountUnpaid(invoice) > 0 && opensCurrentPeriod(invoice, subscription))
    .some((invoice) => ["void", "uncollectible"].includes(effectiveInvoice(billing, invoice).status));
}

/** Earlier periods count until a later one is paid, so that each renewal does not close the finding for a while. */
function unpaidSinceLastPaidPeriod(
  billing: Billing,
  invoices: Invoice[],
  subscription: Subscription,
): Invoice[] {
  const openers = invoices.filter((invoice) => opensPeriod(invoice, subscription));
  const last = openers.at(-1);
  const reachesCurrentPeriod = ({ periodEnd }: { periodEnd: number }) =>
    subscription.items.some(({ periodStart }) => periodStart !== null && periodEnd >= periodStart);
  if (!last || !(opensCurrentPeriod(last, subscription) || last.lines.some(reachesCurrentPeriod))) return [];
  return (
    openers
      .slice(openers.findLastIndex((invoice) => effectiveInvoice(billing, invoice).status === "paid") + 1)
      // A pause or a later trial shows that staff gave that time on purpose.
      .filter(({ waived, createdAt }) => !waived && createdAt >= (subscription.trialEnd ?? 0))
  );
}

function countsAt(
  billing: Billing,
  invoice: Invoice,
  subscription: Subscription,
  { graceDays }: Policy,
): number {
  if (invoice.status === "draft") return invoice.createdAt + DRAFT_TIMEOUT_MS;
  if (invoice.status !== "open") return invoice.createdAt;
  const debitedAt = debitStartedAt(billing, invoice, subscription);
  return Math.max(invoice.dueAt + graceDays * DAY, debitedAt === null ? 0 : debitedAt + DEBIT_TIMEOUT_MS);
}

/** When a bank debit began that may still be clearing for the invoice. */
export function debitStartedAt(
  billing: Billing,
  invoice: Invoice,
  subscription: Subscription,
): number | null {
  // Otherwise each retry of a debit that has bounced would close the finding for a while.
  if (invoice.failed && !invoice.invoiced) return null;
  // A charge does not name its invoice. Newer invoices for the same amount take the newest charges.
  const isAlike = (customer: string | null, amount: number) =>
    customer === invoice.customer && amount === amountUnpaid(invoice);
  const charges = billing.customerCharges
    .filter(
      ({ state, customer, amount, createdAt }) =>
        state === "pending" && isAlike(customer, amount) && createdAt >= invoice.createdAt,
    )
    .sort((a, b) => a.createdAt - b.createdAt);
  const newer = billing.invoices
    .filter(
      (other) =>
        other.status === "open" &&
        !other.invoiced &&
        other.createdAt > invoice.createdAt &&
        isAlike(other.customer, amountUnpaid(other)),
    )
    .sort((a, b) => b.createdAt - a.createdAt);
  for (const { createdAt } of newer) if ((charges.at(-1)?.createdAt ?? 0) >= createdAt) charges.pop();
  const pending = charges.at(-1);
  if (pending) return pending.createdAt;
  // No event tells of a pending charge. But a failure would have made the subscription past due.
  const wasOvertaken = invoicesOf(billing, subscription).some(
    ({ status, createdAt }) => status === "paid" && createdAt > invoice.createdAt,
  );
  const mayBeClearing = subscription.status === "active" && !invoice.invoiced && !wasOvertaken;
  return mayBeClearing ? invoice.dueAt : null;
}
