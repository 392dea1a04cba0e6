import { z } from "zod";
import { distinct, sum } from "~/model/collections";
import type { Fact, Invoice, InvoiceLine } from "~/model/facts";
import {
  amountField,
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
  created: timeField,
  due_date: orNull(timeField),
  status_transitions: z.object({ finalized_at: orNull(timeField), paid_at: orNull(timeField) }).nullish(),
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

export function parseInvoice(raw: unknown): ParsedStripeObject {
  const invoice = schema.parse(raw);
  const customer = payerIn(invoice);
  if (invoice.status === null || invoice.status === "draft" || !customer)
    return { facts: [], isComplete: true };

  const paid = invoice.status === "paid";
  const lines = paid ? invoice.lines.data : [];
  const finalizedAt = invoice.status_transitions?.finalized_at ?? invoice.created;
  const fact: Invoice = {
    kind: "invoice",
    id: invoice.id,
    customer,
    subscription: invoice.parent?.subscription_details?.subscription ?? invoice.subscription,
    number: invoice.number,
    status: invoice.status,
    currency: invoice.currency,
    amountDue: invoice.amount_due,
    createdAt: invoice.created,
    dueAt: invoice.due_date ?? finalizedAt,
    paidAt: paid ? (invoice.status_transitions?.paid_at ?? finalizedAt) : null,
    lines: lines.flatMap(toLine),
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
    isComplete: !(paid && invoice.lines.has_more),
  };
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
