import type { Billing } from "./billing";
import { compareText } from "./collections";
import type { Subscription } from "./facts";
import { type Money, totalsByCurrency } from "./money";
import { monthlyPaid } from "./monthly";
import { isLive } from "./subscriptions";

/** `known` has a total for each currency. `hasUnknown` is set if something else is billed, for an amount that is not known. */
export type Revenue = { known: Money[]; hasUnknown: boolean };

/** What a subscription bills per month, net of discounts. Null unless it is running, past its trial and collected. */
export function subscriptionRevenue(
  billing: Billing,
  subscription: Subscription,
  now: number,
): { known: Money | null; hasUnknown: boolean } | null {
  const { status, collectionPaused, items } = subscription;
  if (!isLive(billing, subscription, now) || status === "trialing" || collectionPaused) return null;
  return {
    known: monthlyPaid(billing, subscription, now),
    hasUnknown: items.some((item) => monthlyPaid(billing, subscription, now, [item]) === null),
  };
}

export function monthlyRevenue(billing: Billing, now: number): Revenue {
  const billed = billing.subscriptions.flatMap((each) => subscriptionRevenue(billing, each, now) ?? []);
  return {
    known: totalsByCurrency(billed.flatMap(({ known }) => known ?? [])).sort((a, b) =>
      compareText(a.currency, b.currency),
    ),
    hasUnknown: billed.some(({ hasUnknown }) => hasUnknown),
  };
}
