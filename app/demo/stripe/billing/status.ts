// How a subscription's status follows its invoices, and how it ends.
import { DAY } from "~/model/time";
import type { CancelReason, SandboxInvoice, SandboxSubscription } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import { cardOutcome, collectInvoice, stopRetrying, voidInvoice } from "./invoicing";

export function updateSubscription(
  state: SandboxState,
  subscription: SandboxSubscription,
  changes: Partial<SandboxSubscription>,
): void {
  state.change("customer.subscription.updated", subscription, () => Object.assign(subscription, changes));
}

export function discardPendingUpdate(state: SandboxState, subscription: SandboxSubscription): void {
  const pending = subscription.pendingUpdate;
  if (!pending) return;
  if (pending.invoice.status === "open") voidInvoice(state, pending.invoice);
  updateSubscription(state, subscription, { pendingUpdate: null });
  state.emit("customer.subscription.pending_update_expired", subscription);
}

export function endSubscription(
  state: SandboxState,
  subscription: SandboxSubscription,
  reason: CancelReason,
  scheduledFor: number | null = null,
): void {
  discardPendingUpdate(state, subscription);
  if (scheduledFor === null) {
    Object.assign(subscription, { canceledAt: state.now(), cancelAt: null, cancelAtPeriodEnd: false });
  }
  subscription.status = "canceled";
  subscription.cancelReason = reason;
  subscription.endedAt = scheduledFor ?? state.now();
  state.emit("customer.subscription.deleted", subscription);
  for (const invoice of subscription.invoices) stopRetrying(state, invoice);
}

export function expireIncomplete(state: SandboxState, subscription: SandboxSubscription): void {
  for (const invoice of subscription.invoices) if (invoice.status === "open") voidInvoice(state, invoice);
  updateSubscription(state, subscription, { status: "incomplete_expired", endedAt: state.now() });
}

/** The latest invoice that is not void or a draft decides. Paying an older one does not end `past_due`. */
export function updateStatusFromInvoices(state: SandboxState, subscription: SandboxSubscription): void {
  const { status, invoices } = subscription;
  if (status !== "incomplete" && status !== "past_due" && status !== "unpaid") return;

  const latest = invoices.findLast((invoice) => invoice.status !== "void" && invoice.status !== "draft");
  if (!latest && status === "incomplete") expireIncomplete(state, subscription);
  else if (latest?.status !== "open") {
    const inTrial = (subscription.trialEnd ?? 0) > state.now();
    updateSubscription(state, subscription, { status: inTrial ? "trialing" : "active" });
  }
}

function handleRetriesExhausted(state: SandboxState, subscription: SandboxSubscription): void {
  const finalStatus = state.settings.afterLastRetry;
  if (finalStatus === "canceled") endSubscription(state, subscription, "payment_failed");
  if (finalStatus === "unpaid") {
    updateSubscription(state, subscription, { status: "unpaid" });
    for (const invoice of subscription.invoices) stopRetrying(state, invoice);
  }
}

/** Charges the customer's card, and retries on the account's schedule while the charge fails. */
export function collectWithRetries(state: SandboxState, invoice: SandboxInvoice, retries = 0): void {
  const waitDays = state.settings.retryAfterDays[retries];
  const retryAt = waitDays === undefined ? null : state.now() + waitDays * DAY;
  collectInvoice(state, invoice, cardOutcome(invoice.customer), retryAt);

  const { subscription } = invoice;
  if (invoice.status === "paid") {
    if (subscription) updateStatusFromInvoices(state, subscription);
    return;
  }

  if (retries === 0 && subscription?.status === "active") {
    updateSubscription(state, subscription, { status: "past_due" });
  }
  if (retryAt !== null) {
    const retry = () => collectWithRetries(state, invoice, retries + 1);
    state.schedule(subscription ?? invoice, retryAt, () => invoice.nextAttemptAt === retryAt, retry);
  } else if (subscription?.status === "past_due") {
    handleRetriesExhausted(state, subscription);
  }
}
