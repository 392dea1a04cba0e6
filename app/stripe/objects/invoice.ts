import { z } from "zod";
import { distinct, sum } from "~/model/collections";
import type { Fact, Invoice, InvoiceLine } from "~/model/facts";
import { MINUTE } from "~/model/time";
import {
  amountField,
  compiledParser,
  idField,
  listField,
  orNull,
  type ParsedStripeObject,
  payerFields,
  payerIn,
  quantityField,
  referenceField,
  timeField,
} from "./fields";
import { invoicePaymentSchema } from "./payments";
import { planSchema, priceSchema } from "./price";

const itemDetails = z.object({ proration: z.boolean().nullish() }).nullish();

const lineSchema = z.object({
  amount: amountField,
  quantity: quantityField.nullish(),
  period: z.object({ start: timeField, end: timeField }),
  discount_amounts: z.array(z.object({ amount: amountField })).nullish(),
  // Since `2025-03-31.basil`:
  pricing: z
    .object({ price_details: orNull(z.object({ price: referenceField, product: orNull(referenceField) })) })
    .nullish(),
  parent: z.object({ subscription_item_details: itemDetails, invoice_item_details: itemDetails }).nullish(),
  // Before `2025-03-31.basil`:
  price: orNull(priceSchema),
  plan: orNull(planSchema),
  proration: z.boolean().nullish(),
  type: z.string().nullish(),
});

const schema = z.object({
  id: idField,
  ...payerFields,
  number: orNull(z.string()),
  status: z.string().nullable(),
  currency: z.string(),
  amount_due: amountField,
  amount_remaining: amountField.nullish(),
  starting_balance: amountField.nullish(),
  ending_balance: amountField.nullish(),
  billing_reason: z.string().nullish(),
  collection_method: z.string().nullish(),
  attempt_count: z.number().nullish(),
  next_payment_attempt: orNull(timeField),
  from_invoice: z.object({ invoice: referenceField }).nullish().catch(null),
  last_finalization_error: z.object({ code: z.string().nullish() }).nullish().catch(null),
  created: timeField,
  due_date: orNull(timeField),
  status_transitions: z
    .object({
      finalized_at: orNull(timeField),
      paid_at: orNull(timeField),
      voided_at: orNull(timeField),
      marked_uncollectible_at: orNull(timeField),
    })
    .nullish(),
  lines: listField(lineSchema),
  // Since `2025-03-31.basil`:
  parent: z
    .object({ subscription_details: z.object({ subscription: orNull(referenceField) }).nullish() })
    .nullish(),
  payments: listField(invoicePaymentSchema).nullish(),
  // Before `2025-03-31.basil`:
  subscription: orNull(referenceField),
  payment_intent: orNull(referenceField),
  charge: orNull(referenceField),
});

const parseFields = compiledParser(schema);

export function parseInvoice(raw: unknown): ParsedStripeObject {
  const invoice = parseFields(raw);
  const customer = payerIn(invoice);
  const subscription = invoice.parent?.subscription_details?.subscription ?? invoice.subscription;
  if (invoice.status === null || (invoice.status === "draft" && !subscription) || !customer)
    return { facts: [], isComplete: true };

  const paid = invoice.status === "paid";
  const needsLines = paid || subscription !== null;
  const lines = needsLines ? invoice.lines.data : [];
  const finalizedAt = invoice.status_transitions?.finalized_at ?? invoice.created;
  const fact: Invoice = {
    kind: "invoice",
    id: invoice.id,
    customer,
    subscription,
    number: invoice.number,
    status: invoice.status,
    currency: invoice.currency,
    amountDue: invoice.amount_due,
    createdAt: invoice.created,
    dueAt: invoice.due_date ?? finalizedAt,
    paidAt: paid ? (invoice.status_transitions?.paid_at ?? finalizedAt) : null,
    lines: lines.flatMap(toLine),
    ...(invoice.billing_reason && { reason: invoice.billing_reason }),
    ...(invoice.from_invoice && { replaces: invoice.from_invoice.invoice }),
    ...collectionFieldsOf(invoice),
  };

  const legacyPayment = paid ? (invoice.payment_intent ?? invoice.charge) : null;
  const payments: Fact[] = legacyPayment ? [{ kind: "payment", id: legacyPayment, invoice: invoice.id }] : [];
  return {
    facts: [
      fact,
      ...distinct(lines.map((line) => line.price ?? line.plan)),
      ...payments,
      ...(invoice.payments?.data.flat() ?? []),
    ],
    isComplete: !(needsLines && invoice.lines.has_more),
  };
}

/** Each field is read only in the status in which it matters, so that retries do not change the fact. */
function collectionFieldsOf(invoice: z.infer<typeof schema>): Partial<Invoice> {
  const { status, amount_due: due, amount_remaining: remaining } = invoice;
  if (status === "draft") {
    const code = invoice.last_finalization_error?.code;
    return code ? { finalizationError: code } : {};
  }
  if (status === "paid") {
    // A balance in the customer's favour is negative.
    const start = Math.min(0, invoice.starting_balance ?? 0);
    const fromBalance = Math.min(0, invoice.ending_balance ?? start) - start;
    return fromBalance > 0 ? { fromBalance } : {};
  }
  // One attempt with no retry may be a bank debit that is still clearing.
  const attempts = invoice.attempt_count ?? 0;
  const failed = attempts > 1 || (attempts === 1 && invoice.next_payment_attempt !== null);
  return {
    ...(remaining && remaining < due ? { amountRemaining: remaining } : {}),
    ...(status === "open" && invoice.collection_method === "send_invoice" && { invoiced: true }),
    ...(status === "open" && failed && { failed: true }),
    ...(wasWaived(invoice) && { waived: true }),
  };
}

function wasWaived({
  billing_reason,
  attempt_count,
  created,
  status_transitions: times,
}: z.infer<typeof schema>): boolean {
  const closedAt = times?.marked_uncollectible_at ?? times?.voided_at;
  const canBePaused = billing_reason === "subscription_cycle" || billing_reason === "subscription_update";
  if (!canBePaused || attempt_count || !closedAt) return false;
  return closedAt - (times?.finalized_at ?? created) < MINUTE;
}

function toLine(line: z.infer<typeof lineSchema>): InvoiceLine[] {
  const legacyPrice = line.price ?? line.plan;
  const sold =
    line.pricing?.price_details ?? (legacyPrice && { price: legacyPrice.id, product: legacyPrice.product });
  if (!sold) return [];

  const ofSubscription = line.parent?.subscription_item_details;
  const prorated =
    ofSubscription?.proration || line.parent?.invoice_item_details?.proration || line.proration;
  const recurring = Boolean(ofSubscription) || line.type === "subscription";
  const unprorated = recurring ? "period" : "once";
  return [
    {
      price: sold.price,
      product: sold.product,
      quantity: line.quantity ?? 1,
      amount: line.amount,
      discount: sum(line.discount_amounts?.map(({ amount }) => amount) ?? []),
      billing: prorated ? "proration" : unprorated,
      periodStart: line.period.start,
      periodEnd: line.period.end,
    },
  ];
}
