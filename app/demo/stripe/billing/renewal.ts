import type { Invoice, Item, LineDraft, Subscription } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { periodEndAfter } from "./calendar";
import { dropUsedDiscount } from "./discounts";
import { draftInvoice, markUncollectible, voidInvoice } from "./invoicing";
import { periodLine } from "./lines";
import {
  collectWithRetries,
  discardPendingUpdate,
  endSubscription,
  expireIncomplete,
  updateSubscription,
} from "./status";

/** Items may have different intervals: the subscription is next billed when the first of them ends. */
export const nextRenewalAt = ({ items }: Subscription): number =>
  Math.min(...items.map((item) => item.periodEnd));

export function scheduleRenewal(world: World, subscription: Subscription): void {
  const at = nextRenewalAt(subscription);
  const stillWanted = () =>
    subscription.endedAt === null && subscription.status !== "paused" && nextRenewalAt(subscription) === at;
  world.schedule(subscription, at, stillWanted, () => reachPeriodEnd(world, subscription, at));
}

export function pauseSubscription(world: World, subscription: Subscription): void {
  discardPendingUpdate(world, subscription);
  updateSubscription(world, subscription, { status: "paused" });
  world.emit("customer.subscription.paused", subscription);
}

/** Billing starts afresh from now. */
export function resumeSubscription(world: World, subscription: Subscription): void {
  const invoice = openPeriod(world, subscription, world.now());
  world.emit("customer.subscription.resumed", subscription);
  bill(world, subscription, invoice);
}

function reachPeriodEnd(world: World, subscription: Subscription, at: number): void {
  const { status, cancelAt, customer, withoutCard } = subscription;
  const trialEndsWithoutCard = status === "trialing" && customer.card === "none";

  if (status === "incomplete") {
    expireIncomplete(world, subscription);
  } else if (cancelAt !== null && cancelAt <= at) {
    endSubscription(world, subscription, "cancellation_requested", cancelAt);
  } else if (trialEndsWithoutCard && withoutCard === "cancel") {
    endSubscription(world, subscription, "payment_failed");
  } else if (trialEndsWithoutCard && withoutCard === "pause") {
    pauseSubscription(world, subscription);
  } else {
    discardPendingUpdate(world, subscription);
    bill(world, subscription, openPeriod(world, subscription, at));
  }
}

/** Moves an item into its next period. A metered one is billed for the old period, any other for the new. */
function advance(item: Item, subscription: Subscription, at: number): LineDraft {
  if (subscription.status === "trialing") item.usage = 0;
  const used = item.price.metered ? periodLine(item, subscription.currency) : null;
  item.periodStart = at;
  item.periodEnd = periodEndAfter(at, item.anchor, item.price);
  item.usage = 0;
  return used ?? periodLine(item, subscription.currency);
}

/** The period advances before payment is tried, so it advances even if the payment fails. */
function openPeriod(world: World, subscription: Subscription, at: number): Invoice {
  const { customer, currency, discount, status } = subscription;
  const resuming = status === "paused";
  const reason = resuming ? "subscription_update" : "subscription_cycle";
  const periodStart = Math.max(...subscription.items.map((item) => item.periodStart));

  const invoice = world.change("customer.subscription.updated", subscription, () => {
    const due = subscription.items.filter((item) => resuming || item.periodEnd === at);
    if (resuming) for (const item of due) item.anchor = at;
    const lines = due.map((item) => advance(item, subscription, at));
    if (status === "trialing" || resuming) subscription.status = "active";
    const inForce = discount && (discount.end ?? Infinity) > at ? discount : null;
    return draftInvoice(world, {
      customer,
      currency,
      subscription,
      reason,
      lines,
      periodStart,
      discount: inForce,
    });
  });
  dropUsedDiscount(world, subscription);
  scheduleRenewal(world, subscription);
  return invoice;
}

/** Collects an invoice, unless collection is paused or Stripe has given up on the subscription. */
export function bill(world: World, subscription: Subscription, invoice: Invoice): void {
  const pause = subscription.pauseCollection;
  const behavior = pause && (pause.resumesAt ?? Infinity) > world.now() ? pause.behavior : null;

  if (behavior === "void") voidInvoice(world, invoice);
  else if (behavior === "mark_uncollectible") markUncollectible(world, invoice);
  else if (behavior === null && subscription.status !== "unpaid") collectWithRetries(world, invoice);
}
