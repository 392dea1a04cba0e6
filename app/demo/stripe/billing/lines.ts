import type { Item, LineDraft, Purchase, Subscription } from "~/demo/stripe/state/records";
import { costOf } from "./amounts";

const label = ({ price, quantity }: Purchase) => `${quantity} × ${price.product.name}`;

export function oneTimeLine(purchase: Purchase, currency: string, now: number): LineDraft {
  return {
    price: purchase.price,
    quantity: purchase.quantity,
    amount: costOf(purchase.price, purchase.quantity, currency),
    description: label(purchase),
    periodStart: now,
    periodEnd: now,
    itemId: null,
    proration: false,
    credits: null,
  };
}

/** The item's present period, in full. A metered item is billed for what was used in it. */
export function periodLine(item: Item, currency: string): LineDraft {
  const purchase = { price: item.price, quantity: item.price.metered ? item.usage : item.quantity };
  return { ...oneTimeLine(purchase, currency, item.periodStart), periodEnd: item.periodEnd, itemId: item.id };
}

export function trialLine(item: Item, currency: string): LineDraft {
  return { ...periodLine(item, currency), amount: 0, description: `Free trial for ${label(item)}` };
}

function remainingTimeLine(item: Item, subscription: Subscription, now: number): LineDraft {
  const line = periodLine(item, subscription.currency);
  const share = Math.max(0, item.periodEnd - now) / (item.periodEnd - item.periodStart);
  // A proration cannot be discounted afterwards: Stripe works it out from the discounted price.
  const payable = 1 - (subscription.discount?.coupon.percentOff ?? 0) / 100;
  return {
    ...line,
    amount: Math.round(line.amount * share * payable),
    description: `Remaining time on ${label(item)}`,
    periodStart: Math.min(now, item.periodEnd),
    proration: true,
  };
}

function lastBilled(item: Item, subscription: Subscription): LineDraft["credits"] {
  for (const invoice of subscription.invoices.toReversed()) {
    const line = invoice.lines.findLast((line) => line.itemId === item.id && !line.credits);
    if (line && invoice.status !== "void") return { invoiceId: invoice.id, lineId: line.id };
  }
  return null;
}

function unusedTimeLine(item: Item, subscription: Subscription, now: number): LineDraft {
  const line = remainingTimeLine(item, subscription, now);
  return {
    ...line,
    amount: 0 - line.amount,
    description: `Unused time on ${label(item)}`,
    credits: lastBilled(item, subscription),
  };
}

/** Credits for the items that go, then charges for those that come. A changed item is in both. */
export function prorationLines(subscription: Subscription, next: Item[], now: number): LineDraft[] {
  const only = (items: Item[], notIn: Item[]) =>
    items.filter((item) => !notIn.includes(item) && !item.price.metered);
  return [
    ...only(subscription.items, next).map((item) => unusedTimeLine(item, subscription, now)),
    ...only(next, subscription.items).map((item) => remainingTimeLine(item, subscription, now)),
  ];
}
