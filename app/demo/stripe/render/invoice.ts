import type { JsonObject } from "~/demo/stripe/json";
import type { Invoice, InvoicePayment } from "~/demo/stripe/state/records";
import { renderDiscount } from "./catalog";
import { renderLine } from "./invoice-line";
import { embeddedList, head, isCurrent, seconds, type View } from "./view";

function currentFields(invoice: Invoice): JsonObject {
  return {
    amount_paid_off_stripe: invoice.paidOutsideStripe ? invoice.amountDue : 0,
    parent: invoice.subscription && {
      type: "subscription_details",
      quote_details: null,
      subscription_details: {
        metadata: { ...invoice.subscriptionMetadata },
        subscription: invoice.subscription.id,
      },
    },
    total_taxes: [],
  };
}

function oldFields(invoice: Invoice, view: View): JsonObject {
  return {
    charge: invoice.payment?.intent.charge?.id ?? null,
    discount: invoice.discount && renderDiscount(invoice.discount, view),
    paid: invoice.status === "paid",
    paid_out_of_band: invoice.paidOutsideStripe,
    payment_intent: invoice.payment?.intent.id ?? null,
    subscription: invoice.subscription?.id ?? null,
    subscription_details: { metadata: { ...invoice.subscriptionMetadata } },
    tax: null,
  };
}

export function renderInvoice(invoice: Invoice, view: View): JsonObject {
  const { id, discount, status } = invoice;
  const amountPaid = status === "paid" ? invoice.amountDue : 0;
  return {
    ...head(invoice, view),
    ...(isCurrent(view) ? currentFields(invoice) : oldFields(invoice, view)),
    amount_due: invoice.amountDue,
    amount_overpaid: 0,
    amount_paid: amountPaid,
    amount_remaining: invoice.amountDue - amountPaid,
    attempt_count: invoice.attempts,
    attempted: invoice.attempts > 0 || status === "paid",
    auto_advance: invoice.nextAttemptAt !== null,
    billing_reason: invoice.reason,
    collection_method: invoice.dueAt === null ? "charge_automatically" : "send_invoice",
    currency: invoice.currency,
    customer: invoice.customer.id,
    customer_email: invoice.customerEmail,
    customer_name: invoice.customer.name,
    description: null,
    discounts: discount ? [discount.id] : [],
    due_date: seconds(invoice.dueAt),
    effective_at: seconds(invoice.finalizedAt),
    ending_balance: status === "draft" ? null : Math.min(0, invoice.startingBalance + invoice.total),
    hosted_invoice_url: status === "draft" ? null : `https://invoice.sandbox.invalid/i/${id}`,
    lines: embeddedList(invoice.lines, `/v1/invoices/${id}/lines`, (line) => renderLine(line, invoice, view)),
    metadata: { ...invoice.metadata },
    next_payment_attempt: seconds(invoice.nextAttemptAt),
    number: invoice.number,
    period_end: seconds(invoice.created),
    period_start: seconds(invoice.periodStart),
    starting_balance: invoice.startingBalance,
    status,
    status_transitions: {
      finalized_at: seconds(invoice.finalizedAt),
      marked_uncollectible_at: seconds(invoice.uncollectibleAt),
      paid_at: seconds(invoice.paidAt),
      voided_at: seconds(invoice.voidedAt),
    },
    subtotal: invoice.subtotal,
    subtotal_excluding_tax: invoice.subtotal,
    test_clock: null,
    total: invoice.total,
    total_discount_amounts: discount
      ? [{ amount: invoice.subtotal - invoice.total, discount: discount.id }]
      : [],
    total_excluding_tax: invoice.total,
  };
}

export function renderInvoicePayment(payment: InvoicePayment, view: View): JsonObject {
  const { intent, status } = payment;
  return {
    ...head(payment, view),
    amount_paid: status === "paid" ? intent.amount : null,
    amount_requested: intent.amount,
    currency: intent.currency,
    invoice: payment.invoice.id,
    is_default: true,
    payment: { type: "payment_intent", payment_intent: intent.id },
    status,
    status_transitions: {
      canceled_at: status === "canceled" ? seconds(payment.closedAt) : null,
      paid_at: status === "paid" ? seconds(payment.closedAt) : null,
    },
  };
}
