import type { SandboxJsonObject } from "../json";
import type { SandboxItem, SandboxSubscription } from "../state/records";
import { renderDiscount, renderPlan, renderPrice } from "./catalog";
import { customerAccountField } from "./customer";
import { commonFields, embeddedList, isCurrentVersion, type RenderContext, toStripeSeconds } from "./view";

function period(item: SandboxItem): SandboxJsonObject {
  return {
    current_period_start: toStripeSeconds(item.periodStart),
    current_period_end: toStripeSeconds(item.periodEnd),
  };
}

function currentTrial({ trial }: SandboxItem): SandboxJsonObject | null {
  return (
    trial && {
      start_date: toStripeSeconds(trial.start),
      end_date: toStripeSeconds(trial.end),
      trial_offer: trial.offer.id,
    }
  );
}

function collectionDetails({ invoices }: SandboxSubscription): SandboxJsonObject {
  const stuck = invoices.findLast(({ finalizationFailedAt }) => finalizationFailedAt !== null);
  const failure = stuck && { failed_at: toStripeSeconds(stuck.finalizationFailedAt), invoice: stuck.id };
  return {
    requires_attention: failure
      ? { reason: "failed_invoice_finalization", failed_invoice_finalization: failure }
      : null,
  };
}

export function renderItem(
  item: SandboxItem,
  subscription: SandboxSubscription,
  view: RenderContext,
): SandboxJsonObject {
  return {
    id: item.id,
    object: "subscription_item",
    created: toStripeSeconds(item.created),
    ...(isCurrentVersion(view) ? { ...period(item), current_trial: currentTrial(item) } : {}),
    discounts: [],
    metadata: {},
    plan: renderPlan(item.price, view),
    price: renderPrice(item.price, view),
    ...(item.price.metered ? {} : { quantity: item.quantity }),
    subscription: subscription.id,
    tax_rates: [],
  };
}

function versionedFields(subscription: SandboxSubscription, view: RenderContext): SandboxJsonObject {
  if (isCurrentVersion(view)) {
    return {
      billing_mode: { type: "flexible", flexible: { proration_discounts: "included" } },
      collection_details: collectionDetails(subscription),
    };
  }
  const {
    items: [first],
    discount,
  } = subscription;
  return { ...(first && period(first)), discount: discount && renderDiscount(discount, view) };
}

export function renderSubscription(
  subscription: SandboxSubscription,
  view: RenderContext,
): SandboxJsonObject {
  const { id, items, pauseCollection, pendingUpdate, trialEnd } = subscription;
  const only = items.length === 1 ? items[0] : undefined;
  const itemOf = (item: SandboxItem) => renderItem(item, subscription, view);
  return {
    id: subscription.id,
    ...commonFields(subscription, view),
    ...versionedFields(subscription, view),
    billing_cycle_anchor: toStripeSeconds(items[0]?.anchor ?? subscription.created),
    cancel_at: toStripeSeconds(subscription.cancelAt),
    cancel_at_period_end: subscription.cancelAtPeriodEnd,
    canceled_at: toStripeSeconds(subscription.canceledAt),
    cancellation_details: { comment: null, feedback: null, reason: subscription.cancelReason },
    collection_method: subscription.daysUntilDue === null ? "charge_automatically" : "send_invoice",
    currency: subscription.currency,
    customer: subscription.customer.id,
    ...customerAccountField(subscription.customer, view),
    days_until_due: subscription.daysUntilDue,
    default_payment_method: null,
    description: null,
    discounts: subscription.discount ? [subscription.discount.id] : [],
    ended_at: toStripeSeconds(subscription.endedAt),
    items: embeddedList(items, `/v1/subscription_items?subscription=${id}`, itemOf),
    latest_invoice: subscription.invoices.at(-1)?.id ?? null,
    metadata: { ...subscription.metadata },
    pause_collection: pauseCollection && {
      behavior: pauseCollection.behavior,
      resumes_at: toStripeSeconds(pauseCollection.resumesAt),
    },
    pending_update: pendingUpdate && {
      billing_cycle_anchor: null,
      expires_at: toStripeSeconds(pendingUpdate.expiresAt),
      subscription_items: pendingUpdate.items.map(itemOf),
      trial_end: null,
      trial_from_plan: null,
    },
    plan: only ? renderPlan(only.price, view) : null,
    quantity: only?.quantity ?? null,
    schedule: null,
    start_date: toStripeSeconds(subscription.created),
    status: subscription.status,
    test_clock: null,
    trial_end: toStripeSeconds(trialEnd),
    trial_settings: { end_behavior: { missing_payment_method: subscription.withoutCard } },
    trial_start: trialEnd === null ? null : toStripeSeconds(subscription.created),
  };
}
