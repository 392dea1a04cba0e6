// What subscriptions are worth per month. Null means that the amount cannot be known.
import { type Billing, isPaid } from "./billing";
import { sum } from "./collections";
import type { Discount, Subscription, SubscriptionItem } from "./facts";
import { monthsIn } from "./intervals";
import { invoicesBySubscription } from "./lookups";
import { type Money, totalsByCurrency } from "./money";

/** What the customer pays for these items, net of discounts. A trial pays nothing yet. */
export function monthlyPaid(
  billing: Billing,
  subscription: Subscription,
  now: number,
  items = subscription.items,
): Money | null {
  const kept = shareAfterDiscounts(billing, subscription, now);
  return perMonth(billing, subscription, items, (item) => {
    if (subscription.status === "trialing") return 0;
    const list = listAmount(billing, subscription, item);
    if (list !== null && kept !== null && !item.discounted) return list * kept;
    const billed = lastBilled(billing, subscription, item);
    return billed && billed.amount - billed.discount;
  });
}

/** What these items cost with no discount. */
export function monthlyListed(
  billing: Billing,
  subscription: Subscription,
  items: SubscriptionItem[],
): Money | null {
  const amountOf = (item: SubscriptionItem) =>
    listAmount(billing, subscription, item) ?? lastBilled(billing, subscription, item)?.amount ?? null;
  return perMonth(billing, subscription, items, amountOf);
}

/**
 * What `units` more units of the item would add to the monthly bill or, if negative, what that many of its
 * units cost. Null for a price that is not per unit, and for a discount whose terms are not known.
 */
export function monthlyForUnits(
  billing: Billing,
  subscription: Subscription,
  item: SubscriptionItem,
  units: number,
  now: number,
): Money | null {
  const discounts = recurringDiscounts(billing, subscription, now);
  const change = listAmount(billing, subscription, { ...item, quantity: units });
  if (discounts === null || change === null || item.discounted) return null;
  if (subscription.status === "trialing") return perMonth(billing, subscription, [item], () => 0);
  // A fixed amount off is used up once, so only the difference between two bills shows what units add.
  const list = sum(subscription.items.map((each) => listAmount(billing, subscription, each) ?? 0));
  const billFor = (amount: number) => discounts.reduce(applyDiscount, amount);
  return perMonth(billing, subscription, [item], () => Math.abs(billFor(list + change) - billFor(list)));
}

/** A finding has a single amount, so this sums the known amounts that share the first one's currency. */
export function sumInFirstCurrency(amounts: (Money | null)[]): Money | null {
  return totalsByCurrency(amounts.filter((amount) => amount !== null))[0] ?? null;
}

function perMonth(
  billing: Billing,
  subscription: Subscription,
  items: SubscriptionItem[],
  amountOf: (item: SubscriptionItem) => number | null,
): Money | null {
  const known = items.flatMap((item) => {
    const interval = billing.prices.get(item.price)?.interval;
    const amount = amountOf(item);
    return interval && amount !== null ? [amount / monthsIn(interval)] : [];
  });
  const { currency } = subscription;
  return currency && known.length > 0 ? { amount: Math.round(sum(known)), currency } : null;
}

function listAmount(billing: Billing, subscription: Subscription, item: SubscriptionItem): number | null {
  const price = billing.prices.get(item.price);
  if (!price || price.metered || price.unitAmount === null) return null;
  return price.currency === subscription.currency ? price.unitAmount * item.quantity : null;
}

function lastBilled(billing: Billing, subscription: Subscription, item: SubscriptionItem) {
  const linesOf = (invoice: Billing["invoices"][number]) =>
    invoice.lines.filter((line) => line.price === item.price && line.billing === "period");
  const last = invoicesBySubscription(billing.invoices, subscription.id)
    .filter((invoice) => isPaid(invoice) && linesOf(invoice).length > 0)
    .sort((a, b) => a.createdAt - b.createdAt)
    .at(-1);
  if (!last) return null;

  // Graduated tiers bill one price as several lines.
  const lines = linesOf(last);
  const amount = sum(lines.map((line) => line.amount));
  // Usage is billed in arrears, so a zero on the first invoice does not indicate the monthly amount.
  if (amount === 0 && last.createdAt <= (subscription.trialEnd ?? subscription.createdAt)) return null;
  return { amount, discount: sum(lines.map((line) => line.discount)) };
}

/** The share of the list price that is left to pay, or null if a discount's terms are not known. */
function shareAfterDiscounts(billing: Billing, subscription: Subscription, now: number): number | null {
  const discounts = recurringDiscounts(billing, subscription, now);
  if (discounts === null) return null;
  const list = sum(subscription.items.map((item) => listAmount(billing, subscription, item) ?? 0));
  return list === 0 ? 1 : discounts.reduce(applyDiscount, list) / list;
}

function recurringDiscounts(billing: Billing, subscription: Subscription, now: number): Discount[] | null {
  const fallback = billing.customers.find(({ id }) => id === subscription.customer)?.discount;
  const ids = subscription.discounts.length === 0 && fallback ? [fallback] : subscription.discounts;
  const discounts = ids.flatMap((id) => billing.discounts.get(id) ?? []);
  if (discounts.length < ids.length) return null;
  return discounts.filter(({ once, endsAt }) => !once && (endsAt === null || endsAt > now));
}

function applyDiscount(amount: number, { percentOff, amountOff }: Discount): number {
  return Math.max(0, amount * (1 - (percentOff ?? 0) / 100) - (amountOff ?? 0));
}
