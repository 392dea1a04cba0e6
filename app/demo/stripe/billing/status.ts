// How a subscription's status follows its invoices, and how it ends.
import { DAY } from "~/model/time";
import type { CancelReason, Invoice, Subscription } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { cardOutcome, collect, stopRetrying, voidInvoice } from "./invoicing";

export function updateSubscription(
  world: World,
  subscription: Subscription,
  changes: Partial<Subscription>,
): void {
  world.change("customer.subscription.updated", subscription, () => Object.assign(subscription, changes));
}

export function discardPendingUpdate(world: World, subscription: Subscription): void {
  const pending = subscription.pendingUpdate;
  if (!pending) return;
  if (pending.invoice.status === "open") voidInvoice(world, pending.invoice);
  updateSubscription(world, subscription, { pendingUpdate: null });
  world.emit("customer.subscription.pending_update_expired", subscription);
}

export function endSubscription(
  world: World,
  subscription: Subscription,
  reason: CancelReason,
  scheduledFor: number | null = null,
): void {
  discardPendingUpdate(world, subscription);
  if (scheduledFor === null) {
    Object.assign(subscription, { canceledAt: world.now(), cancelAt: null, cancelAtPeriodEnd: false });
  }
  subscription.status = "canceled";
  subscription.cancelReason = reason;
  subscription.endedAt = scheduledFor ?? world.now();
  world.emit("customer.subscription.deleted", subscription);
  for (const invoice of subscription.invoices) stopRetrying(world, invoice);
}

export function expireIncomplete(world: World, subscription: Subscription): void {
  for (const invoice of subscription.invoices) if (invoice.status === "open") voidInvoice(world, invoice);
  updateSubscription(world, subscription, { status: "incomplete_expired", endedAt: world.now() });
}

/** Only the latest invoice that still counts decides: paying an older one does not end `past_due`. */
export function reviewStanding(world: World, subscription: Subscription): void {
  const { status, invoices } = subscription;
  if (status !== "incomplete" && status !== "past_due" && status !== "unpaid") return;

  const latest = invoices.findLast((invoice) => invoice.status !== "void" && invoice.status !== "draft");
  if (!latest && status === "incomplete") expireIncomplete(world, subscription);
  else if (latest?.status !== "open") {
    const inTrial = (subscription.trialEnd ?? 0) > world.now();
    updateSubscription(world, subscription, { status: inTrial ? "trialing" : "active" });
  }
}

function giveUp(world: World, subscription: Subscription): void {
  const fate = world.settings.afterLastRetry;
  if (fate === "canceled") endSubscription(world, subscription, "payment_failed");
  if (fate === "unpaid") {
    updateSubscription(world, subscription, { status: "unpaid" });
    for (const invoice of subscription.invoices) stopRetrying(world, invoice);
  }
}

/** Charges the customer's card, and again on the account's retry schedule for as long as that fails. */
export function collectWithRetries(world: World, invoice: Invoice, retries = 0): void {
  const waitDays = world.settings.retryAfterDays[retries];
  const retryAt = waitDays === undefined ? null : world.now() + waitDays * DAY;
  collect(world, invoice, cardOutcome(invoice.customer), retryAt);

  const { subscription } = invoice;
  if (invoice.status === "paid") {
    if (subscription) reviewStanding(world, subscription);
    return;
  }

  if (retries === 0 && subscription?.status === "active") {
    updateSubscription(world, subscription, { status: "past_due" });
  }
  if (retryAt !== null) {
    const retry = () => collectWithRetries(world, invoice, retries + 1);
    world.schedule(subscription ?? invoice, retryAt, () => invoice.nextAttemptAt === retryAt, retry);
  } else if (subscription?.status === "past_due") {
    giveUp(world, subscription);
  }
}
