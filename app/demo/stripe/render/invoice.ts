import type { SandboxJsonObject } from "../json";
import type { SandboxInvoice, SandboxInvoicePayment } from "../state/records";
import { renderDiscount } from "./catalog";
import { creditedAmount } from "./credit-note";
import { customerAccountField } from "./customer";
import { renderLine } from "./invoice-line";
import { commonFields, embeddedList, isCurrentVersion, type RenderContext, toStripeSeconds } from "./view";

const TAX_LOCATION_ERROR = {
  type: "invalid_request_error",
  code: "customer_tax_location_invalid",
  message: "The customer's address does not give a location for calculating tax.",
};

function currentFields(invoice: SandboxInvoice): SandboxJsonObject {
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
    ...(invoice.status === "uncollectible" && {
      status_details: { uncollectible: { reason: invoice.uncollectibleReason } },
    }),
    total_taxes: [],
  };
}

function oldFields(invoice: SandboxInvoice, view: RenderContext): SandboxJsonObject {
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

export function renderInvoice(invoice: SandboxInvoice, view: RenderContext): SandboxJsonObject {
  const { id, discount, status } = invoice;
  const amountPaid = status === "paid" ? invoice.amountDue : 0;
  return {
    id: invoice.id,
    ...commonFields(invoice, view),
    ...(isCurrentVersion(view) ? currentFields(invoice) : oldFields(invoice, view)),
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
    ...customerAccountField(invoice.customer, view),
    customer_email: invoice.customerEmail,
    customer_name: invoice.customer.name,
    description: null,
    discounts: discount ? [discount.id] : [],
    due_date: toStripeSeconds(invoice.dueAt),
    effective_at: toStripeSeconds(invoice.finalizedAt),
    ending_balance: status === "draft" ? null : Math.min(0, invoice.startingBalance + invoice.total),
    from_invoice: invoice.original && { action: "revision", invoice: invoice.original.id },
    hosted_invoice_url: status === "draft" ? null : `https://invoice.sandbox.invalid/i/${id}`,
    last_finalization_error: invoice.finalizationFailedAt === null ? null : { ...TAX_LOCATION_ERROR },
    latest_revision: invoice.latestRevision?.id ?? null,
    lines: embeddedList(invoice.lines, `/v1/invoices/${id}/lines`, (line) => renderLine(line, invoice, view)),
    metadata: { ...invoice.metadata },
    next_payment_attempt: toStripeSeconds(invoice.nextAttemptAt),
    number: invoice.number,
    period_end: toStripeSeconds(invoice.created),
    period_start: toStripeSeconds(invoice.periodStart),
    post_payment_credit_notes_amount: creditedAmount(invoice, "post_payment"),
    pre_payment_credit_notes_amount: creditedAmount(invoice, "pre_payment"),
    starting_balance: invoice.startingBalance,
    status,
    status_transitions: {
      finalized_at: toStripeSeconds(invoice.finalizedAt),
      marked_uncollectible_at: toStripeSeconds(invoice.uncollectibleAt),
      paid_at: toStripeSeconds(invoice.paidAt),
      voided_at: toStripeSeconds(invoice.voidedAt),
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

export function renderInvoicePayment(payment: SandboxInvoicePayment, view: RenderContext): SandboxJsonObject {
  const { intent, status } = payment;
  return {
    id: payment.id,
    ...commonFields(payment, view),
    amount_paid: status === "paid" ? intent.amount : null,
    amount_requested: intent.amount,
    currency: intent.currency,
    invoice: payment.invoice.id,
    is_default: true,
    payment: { type: "payment_intent", payment_intent: intent.id },
    status,
    status_transitions: {
      canceled_at: status === "canceled" ? toStripeSeconds(payment.closedAt) : null,
      paid_at: status === "paid" ? toStripeSeconds(payment.closedAt) : null,
    },
  };
}
