// Rules for selling a plan: which price to use, whether the sale is allowed, and the state of an order.
import { type Billing, planForItem } from "./billing";
import type { Catalog, Plan } from "./catalog";
import type { Price, Subscription } from "./facts";
import { isLive } from "./subscriptions";

export const ORDER_STATES = ["pending", "paid", "failed", "expired"] as const;
export type OrderState = (typeof ORDER_STATES)[number];

export const SALE_INTERVALS = ["day", "week", "month", "year", "once"] as const;

/** What the app requested. For a null field, the catalog decides. */
export type OrderTerms = {
  plan: string;
  interval: (typeof SALE_INTERVALS)[number] | null;
  currency: string | null;
  quantity: number;
};

/** An active price. `currencies` has its own currency first, and then those of its `currency_options`. */
export type OfferedPrice = Price & { currencies: string[] };

/** `currency` is set if the price has several and the app chose one. Otherwise Checkout chooses. */
export type SalePrice = Pick<Price, "id" | "interval" | "metered"> & { currency?: string };

/** Where to send the customer. `order` is null for a subscriber, who changes their plan at that URL. */
export type CheckoutRedirect = { order: string | null; url: string };

/** All base plans share one slot, so two can never be payable at once. Each add-on has its own slot. */
export const slotOf = (plan: Plan) => (plan.addon ? `addon ${plan.key}` : "base");

export function describeInterval({ interval }: Pick<Price, "interval">): string {
  if (!interval) return "once";
  return interval.count === 1 ? interval.unit : `${interval.count} ${interval.unit}s`;
}

/**
 * `offers` holds the active prices for each entry in the plan's `prices`, in order. The first entry with a
 * matching price wins, and a monthly price is preferred if no interval is requested. A price in the
 * currency is preferred to one that has it as an option. More than one result means that the choice is
 * ambiguous.
 */
export function selectPrices(offers: OfferedPrice[][], { interval, currency }: OrderTerms): OfferedPrice[] {
  const firstThat = (wanted: string | null, fits: (price: OfferedPrice) => boolean) =>
    offers
      .map((prices) =>
        prices.filter((price) => (!wanted || describeInterval(price) === wanted) && fits(price)),
      )
      .find((prices) => prices.length > 0);
  const first = (wanted: string | null) =>
    firstThat(wanted, (price) => !currency || price.currency === currency) ??
    firstThat(wanted, (price) => price.currencies.includes(currency ?? ""));
  return (interval ? first(interval) : (first("month") ?? first(null))) ?? [];
}

/** Returns a subscription that, together with this purchase, would bill the customer twice. */
export function findConflictingSubscription(
  billing: Billing,
  catalog: Catalog,
  { plan, price }: { plan: Plan; price: SalePrice },
  now: number,
): Subscription | undefined {
  const isConflicting = (item: Subscription["items"][number]) => {
    const listed = planForItem(billing, catalog, item);
    if (listed === "ignored") return false;
    // An unlisted price is usually an old base plan, whose customer is locked out and trying to pay again.
    if (listed === "unknown") return !plan.addon;
    return plan.addon ? listed.key === plan.key && price.interval !== null : !listed.addon;
  };
  return billing.subscriptions.find((subscription) => {
    const canBill = isLive(billing, subscription, now) || ["unpaid", "paused"].includes(subscription.status);
    const isEndingBeforePurchase = price.interval === null && subscription.cancelAt !== null;
    return canBill && !isEndingBeforePurchase && subscription.items.some(isConflicting);
  });
}

/** `clearing` means that the order is still pending, but the customer has completed Checkout. */
export function checkoutProgress(billing: Billing, checkoutId: string): OrderState | "clearing" {
  const checkout = billing.checkouts.find(({ id }) => id === checkoutId);
  if (!checkout || checkout.state === "open") return "pending";
  if (checkout.state === "expired" || checkout.state === "failed") return checkout.state;

  const status = billing.subscriptions.find(({ id }) => id === checkout.subscription)?.status;
  // `paid` must mean that the plan is granted, and the subscription may arrive in a later event.
  if (checkout.state === "paid")
    return checkout.subscription && (!status || status === "incomplete") ? "clearing" : "paid";
  const bounced = billing.debits.some(({ id, cleared }) => id === checkoutId && !cleared);
  return bounced || ["incomplete_expired", "canceled", "past_due", "unpaid"].includes(status ?? "")
    ? "failed"
    : "clearing";
}
