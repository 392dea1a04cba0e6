// What acts tell their callers about an object: ids, and times in milliseconds.
import { nextRenewalAt } from "~/demo/stripe/billing/renewal";
import type { CheckoutSession, Invoice, Subscription } from "~/demo/stripe/state/records";

export function summariseSubscription(subscription: Subscription) {
  return {
    id: subscription.id,
    customer: subscription.customer.id,
    status: subscription.status,
    items: subscription.items.map(({ id, price, quantity }) => ({ id, price: price.id, quantity })),
    periodEnd: nextRenewalAt(subscription),
    cancelAt: subscription.cancelAt,
    hasPendingUpdate: subscription.pendingUpdate !== null,
    latestInvoice: subscription.invoices.at(-1)?.id ?? null,
  };
}

export function summariseInvoice(invoice: Invoice) {
  return {
    id: invoice.id,
    status: invoice.status,
    reason: invoice.reason,
    created: invoice.created,
    paidAt: invoice.paidAt,
    total: invoice.total,
    amountDue: invoice.amountDue,
    currency: invoice.currency,
    paymentIntent: invoice.payment?.intent.id ?? null,
    charge: invoice.payment?.intent.charge?.id ?? null,
  };
}

export const intentOfCheckout = (session: CheckoutSession) =>
  session.intent ?? session.invoice?.payment?.intent;

export function summariseCheckout(session: CheckoutSession) {
  return {
    id: session.id,
    status: session.status,
    paymentStatus: session.paymentStatus,
    customer: session.customer?.id ?? null,
    subscription: session.subscription?.id ?? null,
    invoice: session.invoice?.id ?? null,
    paymentIntent: intentOfCheckout(session)?.id ?? null,
    charge: intentOfCheckout(session)?.charge?.id ?? null,
  };
}

export type SubscriptionSummary = ReturnType<typeof summariseSubscription>;
export type InvoiceSummary = ReturnType<typeof summariseInvoice>;
export type CheckoutSummary = ReturnType<typeof summariseCheckout>;
