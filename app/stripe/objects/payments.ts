// Parses invoice payments and charges, which tie a payment to an invoice, and refunds and disputes, which
// reverse it.
import { z } from "zod";
import type { Fact } from "~/model/facts";
import { amountField, idField, orNull, type ParsedStripeObject, referenceField, timeField } from "./fields";

export const invoicePaymentSchema = z
  .object({
    invoice: referenceField,
    status: z.string(),
    payment: z.object({ payment_intent: orNull(referenceField), charge: orNull(referenceField) }),
  })
  .transform(({ invoice, status, payment }): Fact[] => {
    const paymentId = payment.payment_intent ?? payment.charge;
    return status === "paid" && paymentId ? [{ kind: "payment", id: paymentId, invoice }] : [];
  });

export const chargeSchema = z.object({
  id: idField,
  amount: amountField,
  refunded: z.boolean(),
  payment_intent: orNull(referenceField),
  customer: orNull(referenceField),
  /** Before `2025-03-31.basil`. */
  invoice: orNull(referenceField),
});

const disputeSchema = z.object({
  id: idField,
  charge: referenceField,
  payment_intent: orNull(referenceField),
  status: z.string(),
  created: timeField,
});

export function parseInvoicePayment(raw: unknown): ParsedStripeObject {
  return { facts: invoicePaymentSchema.parse(raw), isComplete: true };
}

export function parseCharge(raw: unknown): ParsedStripeObject {
  const { id, amount, refunded, payment_intent, invoice } = chargeSchema.parse(raw);
  const payment = payment_intent ?? id;
  const facts: Fact[] = [{ kind: "charge", id, payment, amount, refunded }];
  if (invoice) facts.push({ kind: "payment", id: payment, invoice });
  return { facts, isComplete: true };
}

/** Only the charge shows whether it is fully refunded, so a refund needs its charge expanded. */
export function parseRefund(raw: unknown): ParsedStripeObject {
  const { charge } = z.object({ charge: z.unknown().optional() }).parse(raw);
  if (!charge) return { facts: [], isComplete: true };
  return typeof charge === "string" ? { facts: [], isComplete: false } : parseCharge(charge);
}

export function parseDispute(raw: unknown): ParsedStripeObject {
  const { id, charge, payment_intent, status, created } = disputeSchema.parse(raw);
  return {
    facts: [{ kind: "dispute", id, payment: payment_intent ?? charge, status, createdAt: created }],
    isComplete: true,
  };
}
