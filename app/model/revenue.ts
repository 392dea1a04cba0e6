import type { Billing } from "./billing";
import { compareText } from "./collections";
import { type Money, totalsByCurrency } from "./money";
import { monthlyPaid } from "./monthly";
import { isLive } from "./subscriptions";

/** `known` has a total for each currency. `hasUnknown` is set if something else is billed, for an amount that is not known. */
export type Revenue = { known: Money[]; hasUnknown: boolean };

/** What the running subscriptions bill per month, net of discounts. Trials and paused collection bill nothing. */
export function monthlyRevenue(billing: Billing, now: number): Revenue {
  const billed = billing.subscriptions.filter(
    (subscription) =>
      isLive(billing, subscription, now) &&
      subscription.status !== "trialing" &&
      !subscription.collectionPaused,
  );
  return {
    known: totalsByCurrency(
      billed.flatMap((subscription) => monthlyPaid(billing, subscription, now) ?? []),
    ).sort((a, b) => compareText(a.currency, b.currency)),
    hasUnknown: billed.some((subscription) =>
      subscription.items.some((item) => monthlyPaid(billing, subscription, now, [item]) === null),
    ),
  };
}
