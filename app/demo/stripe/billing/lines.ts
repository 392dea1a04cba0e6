import type { SandboxItem, SandboxLineDraft, SandboxPurchase, SandboxSubscription } from "../state/records";
import { costOf } from "./amounts";

const label = ({ price, quantity }: SandboxPurchase) => `${quantity} × ${price.product.name}`;

export function oneTimeLine(purchase: SandboxPurchase, currency: string, now: number): SandboxLineDraft {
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

/** The line for the item's whole current period. A metered item is billed for its usage in that period. */
export function periodLine(item: SandboxItem, currency: string): SandboxLineDraft {
  const purchase = { price: item.price, quantity: item.price.metered ? item.usage : item.quantity };
  return { ...oneTimeLine(purchase, currency, item.periodStart), periodEnd: item.periodEnd, itemId: item.id };
}

export function trialLine(item: SandboxItem, currency: string): SandboxLineDraft {
  return { ...periodLine(item, currency), amount: 0, description: `Free trial for ${label(item)}` };
}

function remainingTimeLine(
  item: SandboxItem,
  subscription: SandboxSubscription,
  now: number,
): SandboxLineDraft {
  const line = periodLine(item, subscription.currency);
  const share = Math.max(0, item.periodEnd - now) / (item.periodEnd - item.periodStart);
  // Proration lines are not discountable, because Stripe calculates them from the already discounted price.
  const payable = 1 - (subscription.discount?.coupon.percentOff ?? 0) / 100;
  return {
    ...line,
    amount: Math.round(line.amount * share * payable),
    description: `Remaining time on ${label(item)}`,
    periodStart: Math.min(now, item.periodEnd),
    proration: true,
  };
}

function lastBilled(item: SandboxItem, subscription: SandboxSubscription): SandboxLineDraft["credits"] {
  for (const invoice of subscription.invoices.toReversed()) {
    const line = invoice.lines.findLast((line) => line.itemId === item.id && !line.credits);
    if (line && invoice.status !== "void") return { invoiceId: invoice.id, lineId: line.id };
  }
  return null;
}

function unusedTimeLine(item: SandboxItem, subscription: SandboxSubscription, now: number): SandboxLineDraft {
  const line = remainingTimeLine(item, subscription, now);
  return {
    ...line,
    amount: 0 - line.amount,
    description: `Unused time on ${label(item)}`,
    credits: lastBilled(item, subscription),
  };
}

/** Returns credits for removed items, then charges for added items. A changed item appears in both. */
export function prorationLines(
  subscription: SandboxSubscription,
  next: SandboxItem[],
  now: number,
): SandboxLineDraft[] {
  const only = (items: SandboxItem[], notIn: SandboxItem[]) =>
    items.filter((item) => !notIn.includes(item) && !item.price.metered);
  return [
    ...only(subscription.items, next).map((item) => unusedTimeLine(item, subscription, now)),
    ...only(next, subscription.items).map((item) => remainingTimeLine(item, subscription, now)),
  ];
}
