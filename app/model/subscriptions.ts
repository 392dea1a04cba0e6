import { amountPaid, type Billing, type PaidInvoice, paymentsFor } from "./billing";
import type { Policy } from "./catalog";
import { earliest } from "./collections";
import { type DeclinedUpgrade, findDeclinedUpgrade, listStillPaid } from "./declined-upgrade";
import { type Dispute, type Invoice, pricesIn, type Subscription, type SubscriptionItem } from "./facts";
import { isUpdate } from "./invoices";
import { invoicesBySubscription } from "./lookups";
import { reversalOfInvoice } from "./reversals";
import { DAY } from "./time";
import { isPeriodWrittenOff } from "./unpaid-invoices";

/** Each is a clause to follow "because". */
export const SUSPENSION_REASONS = {
  dispute: "a payment is disputed",
  refund: "the last payment was refunded",
  collection_paused: "collection of payments is paused",
  unpaid_invoice: "the invoice for this period was not paid",
};
type SuspensionReason = keyof typeof SUSPENSION_REASONS;

/** A subscription's state after the policy is applied. */
export type SubscriptionState =
  | { is: "paid" | "trial" }
  /** Grace lasts until `graceEnd`, which may have passed. */
  | { is: "overdue"; graceEnd: number | null }
  /** An invoiced customer has the upgrade until `graceEnd`. */
  | ({ is: "upgrade_declined"; graceEnd: number | null } & DeclinedUpgrade)
  | { is: "canceled" }
  | { is: "suspended"; why: SuspensionReason }
  | { is: "not_paid" };

export function subscriptionStateOf(
  billing: Billing,
  subscription: Subscription,
  policy: Policy,
  now: number,
): SubscriptionState {
  if (policy.onDispute === "revoke" && findDisputedPayment(billing, subscription)) {
    return { is: "suspended", why: "dispute" };
  }
  if (policy.onRefund === "revoke" && findRefundedPayment(billing, subscription)) {
    return { is: "suspended", why: "refund" };
  }
  const declined = wasEndedByPerson(billing, subscription, now)
    ? null
    : findDeclinedUpgrade(billing, subscription);
  if (!declined && isCanceled(billing, subscription, now)) return { is: "canceled" };
  if (policy.onPausedCollection === "revoke" && subscription.collectionPaused) {
    return { is: "suspended", why: "collection_paused" };
  }
  const graceDays = subscription.invoiced ? policy.invoicedGraceDays : policy.graceDays;
  const graceEnd = () => overdueSince(billing, subscription) + graceDays * DAY;
  if (declined) {
    const hasGrace = subscription.invoiced && subscription.status === "past_due";
    return { is: "upgrade_declined", graceEnd: hasGrace ? graceEnd() : null, ...declined };
  }
  const mayRevoke = policy.onUnpaidInvoice === "revoke" && !subscription.collectionPaused;
  if (mayRevoke && isLive(billing, subscription, now) && isPeriodWrittenOff(billing, subscription)) {
    return { is: "suspended", why: "unpaid_invoice" };
  }

  switch (subscription.status) {
    case "active":
      return { is: "paid" };
    case "trialing":
      return { is: "trial" };
    case "past_due":
      return { is: "overdue", graceEnd: graceEnd() };
    case "unpaid":
      return { is: "overdue", graceEnd: null };
    default:
      return { is: "not_paid" };
  }
}

/** Whether Stripe is still billing for the subscription, or will when its trial ends. */
export function isLive(billing: Billing, subscription: Subscription, now: number): boolean {
  return (
    ["active", "trialing", "past_due"].includes(subscription.status) &&
    !isCanceled(billing, subscription, now)
  );
}

/** The final event may never arrive, so a past cancellation date or a deleted customer also counts. */
function isCanceled(billing: Billing, subscription: Subscription, now: number): boolean {
  return subscription.status === "canceled" || wasEndedByPerson(billing, subscription, now);
}

/** If Stripe instead ends the subscription over a declined upgrade, the time that was paid for still runs. */
function wasEndedByPerson(billing: Billing, subscription: Subscription, now: number): boolean {
  return (
    (subscription.cancelReason ?? "payment_failed") !== "payment_failed" ||
    (subscription.cancelAt !== null && subscription.cancelAt <= now) ||
    billing.customers.some(({ id, deleted }) => deleted && id === subscription.customer)
  );
}

/** The items that the customer pays for, which after a declined upgrade are not the subscription's own. */
export function itemsPaidFor(billing: Billing, subscription: Subscription): SubscriptionItem[] {
  return findDeclinedUpgrade(billing, subscription)?.paidItems ?? subscription.items;
}

/** After a declined upgrade, the earlier items are paid for until their period ends, whatever the status. */
export function itemsPaidForNow(
  billing: Billing,
  subscription: Subscription,
  policy: Policy,
  now: number,
): SubscriptionItem[] {
  const state = subscriptionStateOf(billing, subscription, policy, now);
  if (state.is !== "upgrade_declined" && !isLive(billing, subscription, now)) return [];
  // A refund, a dispute or a pause decides the state, and the upgrade is still not paid for.
  const declined = findDeclinedUpgrade(billing, subscription);
  return declined ? listStillPaid(declined, now) : subscription.items;
}

/** When the access that the subscription gave ended, or will. Null if that is not known. */
export function accessEndOf(
  billing: Billing,
  subscription: Subscription,
  policy: Policy,
  now: number,
): number | null {
  const state = subscriptionStateOf(billing, subscription, policy, now);
  if (state.is === "upgrade_declined") return earliest(state.paidItems.map(({ periodEnd }) => periodEnd));
  return state.is === "overdue" ? state.graceEnd : (subscription.endedAt ?? subscription.cancelAt);
}

/** The subscription's last payment, if all of it went back. */
export function findRefundedPayment(billing: Billing, subscription: Subscription): PaidInvoice | undefined {
  if (billing.charges.length + billing.creditNotes.length === 0) return;
  // The refund of a reverted upgrade does not affect the plan that the customer went back to.
  // A later change that was declined does not undo the one before it.
  const isStillHad = (price: string) =>
    pricesIn(subscription).includes(price) ||
    itemsPaidFor(billing, subscription).some((item) => item.price === price);
  const paidForUndoneChange = ({ lines }: PaidInvoice) =>
    lines.every(
      ({ billing, amount, price }) => billing === "proration" && (amount <= 0 || !isStillHad(price)),
    );
  const refunded = (invoice: PaidInvoice) => reversalOfInvoice(billing, invoice).refunded;
  // Money that went back to the customer's balance can pay for the next period. A change pays for no period.
  const amountOf = (invoice: Invoice) => (isUpdate(invoice) ? invoice.amountDue : amountPaid(invoice));
  const last = paymentsFor(billing, subscription, amountOf).findLast(
    (invoice) => !(refunded(invoice) && paidForUndoneChange(invoice)),
  );
  return last && refunded(last) ? last : undefined;
}

/** A dispute of any of the subscription's payments counts until it is won or the customer pays again. */
export function findDisputedPayment(
  billing: Billing,
  subscription: Subscription,
  counts = (_: Dispute) => true,
): PaidInvoice | undefined {
  if (billing.disputes.length === 0) return;
  const payments = paymentsFor(billing, subscription);
  return payments.findLast((invoice) =>
    reversalOfInvoice(billing, invoice).disputes.some(
      (dispute) =>
        counts(dispute) && !payments.some((later) => later !== invoice && later.paidAt > dispute.createdAt),
    ),
  );
}

export function overdueSince(billing: Billing, subscription: Subscription): number {
  const lastPayment = paymentsFor(billing, subscription).at(-1);
  const lastPaid = lastPayment?.createdAt ?? 0;
  const unpaid = invoicesBySubscription(billing.invoices, subscription.id).filter(
    // Ignore debts that were written off before the last payment.
    ({ status, createdAt }) => status === "open" || (status === "uncollectible" && createdAt >= lastPaid),
  );
  const periodStart = Math.max(
    subscription.createdAt,
    ...subscription.items.map((item) => item.periodStart ?? 0),
  );
  // The event of a paid upgrade can arrive before the status changes, months after the period began.
  const paidUpgradeAt = lastPayment && isUpdate(lastPayment) ? lastPayment.paidAt : 0;
  return earliest(unpaid.map(({ dueAt }) => dueAt)) ?? Math.max(periodStart, paidUpgradeAt);
}
