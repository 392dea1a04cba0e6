import type { JsonObject } from "~/demo/stripe/json";
import type { Item, Subscription } from "~/demo/stripe/state/records";
import { renderDiscount, renderPlan, renderPrice } from "./catalog";
import { embeddedList, head, isCurrent, seconds, type View } from "./view";

function period(item: Item): JsonObject {
  return { current_period_start: seconds(item.periodStart), current_period_end: seconds(item.periodEnd) };
}

export function renderItem(item: Item, subscription: Subscription, view: View): JsonObject {
  return {
    id: item.id,
    object: "subscription_item",
    created: seconds(item.created),
    ...(isCurrent(view) ? period(item) : {}),
    discounts: [],
    metadata: {},
    plan: renderPlan(item.price, view),
    price: renderPrice(item.price, view),
    ...(item.price.metered ? {} : { quantity: item.quantity }),
    subscription: subscription.id,
    tax_rates: [],
  };
}

function versionedFields({ items: [first], discount }: Subscription, view: View): JsonObject {
  if (isCurrent(view))
    return { billing_mode: { type: "flexible", flexible: { proration_discounts: "included" } } };
  return { ...(first && period(first)), discount: discount && renderDiscount(discount, view) };
}

export function renderSubscription(subscription: Subscription, view: View): JsonObject {
  const { id, items, pauseCollection, pendingUpdate, trialEnd } = subscription;
  const only = items.length === 1 ? items[0] : undefined;
  const itemOf = (item: Item) => renderItem(item, subscription, view);
  return {
    ...head(subscription, view),
    ...versionedFields(subscription, view),
    billing_cycle_anchor: seconds(items[0]?.anchor ?? subscription.created),
    cancel_at: seconds(subscription.cancelAt),
    cancel_at_period_end: subscription.cancelAtPeriodEnd,
    canceled_at: seconds(subscription.canceledAt),
    cancellation_details: { comment: null, feedback: null, reason: subscription.cancelReason },
    collection_method: "charge_automatically",
    currency: subscription.currency,
    customer: subscription.customer.id,
    days_until_due: null,
    default_payment_method: null,
    description: null,
    discounts: subscription.discount ? [subscription.discount.id] : [],
    ended_at: seconds(subscription.endedAt),
    items: embeddedList(items, `/v1/subscription_items?subscription=${id}`, itemOf),
    latest_invoice: subscription.invoices.at(-1)?.id ?? null,
    metadata: { ...subscription.metadata },
    pause_collection: pauseCollection && {
      behavior: pauseCollection.behavior,
      resumes_at: seconds(pauseCollection.resumesAt),
    },
    pending_update: pendingUpdate && {
      billing_cycle_anchor: null,
      expires_at: seconds(pendingUpdate.expiresAt),
      subscription_items: pendingUpdate.items.map(itemOf),
      trial_end: null,
      trial_from_plan: null,
    },
    plan: only ? renderPlan(only.price, view) : null,
    quantity: only?.quantity ?? null,
    schedule: null,
    start_date: seconds(subscription.created),
    status: subscription.status,
    test_clock: null,
    trial_end: seconds(trialEnd),
    trial_settings: { end_behavior: { missing_payment_method: subscription.withoutCard } },
    trial_start: trialEnd === null ? null : seconds(subscription.created),
  };
}
