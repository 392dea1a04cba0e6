// Reads an invoice's collection details. They do not affect access, so they are not stored as facts.

import { z } from "zod";
import type { StripeClient } from "./client";
import { type EventEnvelope, toSnapshotType } from "./events";
import { nullOnFailure } from "./failure";
import { idField, orNull, payerFields, payerIn, timeField } from "./objects/fields";

const schema = z
  .object({
    id: idField,
    status: z.string(),
    attempt_count: z.int().min(0).catch(1),
    amount_due: z.number(),
    amount_remaining: z.number().optional(),
    currency: z.string(),
    billing_reason: orNull(z.string()),
    customer_email: orNull(z.string()),
    ...payerFields,
    hosted_invoice_url: orNull(z.url({ protocol: /^https?$/ })).catch(null),
    next_payment_attempt: orNull(timeField),
  })
  .transform((invoice) => ({
    invoice: invoice.id,
    customer: payerIn(invoice),
    status: invoice.status,
    attempt: invoice.attempt_count,
    owed: { amount: invoice.amount_remaining ?? invoice.amount_due, currency: invoice.currency },
    /** True for a subscription's first payment, which the customer saw fail at Checkout. */
    isFirst: invoice.billing_reason === "subscription_create",
    isChange: invoice.billing_reason === "subscription_update",
    email: invoice.customer_email,
    payUrl: invoice.hosted_invoice_url,
    nextAttemptAt: invoice.next_payment_attempt,
  }));

export type FailedPayment = z.output<typeof schema>;

const isPaymentFailedEvent = ({ type }: EventEnvelope) => toSnapshotType(type) === "invoice.payment_failed";

export function parseFailedPayment(event: EventEnvelope): FailedPayment | null {
  return isPaymentFailedEvent(event) ? (schema.safeParse(event.object).data ?? null) : null;
}

/** Fetches the failed payment of a thin event, which has no payload. */
export async function fetchFailedPayment(stripe: StripeClient, event: EventEnvelope) {
  return isPaymentFailedEvent(event) && event.objectId
    ? fetchInvoiceCollection(stripe, event.objectId)
    : null;
}

/** Fetches the invoice's current state, which may be paid. Returns null if Stripe has no such invoice. */
export async function fetchInvoiceCollection(
  stripe: StripeClient,
  invoice: string,
): Promise<FailedPayment | null> {
  const found = await nullOnFailure(
    "missing",
    stripe.call("Invoices", (sdk) => sdk.invoices.retrieve(invoice)),
  );
  return found && schema.parse(found.response);
}
