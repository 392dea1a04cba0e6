import { z } from "zod";
import { distinct } from "~/model/collections";
import { type Checkout, type Fact, payerOfCheckout } from "~/model/facts";
import {
  amountField,
  emailField,
  idField,
  listField,
  metadataField,
  orNull,
  type ParsedStripeObject,
  payerFields,
  payerIn,
  quantityField,
  referenceField,
  timeField,
} from "./fields";
import { priceSchema } from "./price";

const lineSchema = z.object({
  price: orNull(priceSchema),
  quantity: quantityField.nullish(),
  amount_subtotal: amountField.nullish(),
  amount_discount: amountField.nullish(),
  amount_total: amountField,
});

const intentSchema = z.union([
  idField.transform((intentId) => ({ id: intentId, created: null, status: null })),
  z.object({ id: idField, created: timeField, status: z.string() }),
]);

const schema = z.object({
  id: idField,
  ...payerFields,
  mode: z.string(),
  status: orNull(z.string()),
  payment_status: z.string(),
  created: timeField.optional(),
  expires_at: orNull(timeField),
  customer_details: z.object({ email: orNull(emailField) }).nullish(),
  customer_email: orNull(emailField),
  client_reference_id: orNull(z.string()),
  metadata: metadataField,
  subscription: orNull(referenceField),
  invoice: orNull(referenceField),
  invoice_creation: z.object({ enabled: z.boolean() }).nullish(),
  payment_intent: orNull(intentSchema),
  currency: orNull(z.string()),
  line_items: listField(lineSchema).nullish(),
});
type Session = z.infer<typeof schema>;

export function parseCheckout(raw: unknown): ParsedStripeObject {
  const session = schema.parse(raw);
  const customer = payerIn(session);
  const state = stateOf(session);
  // A Checkout without a customer may still get one until it completes, so it has no payer yet.
  if (!customer && (state === "open" || state === "expired")) return { facts: [], isComplete: true };

  const needsLines = state === "open" || (session.mode === "payment" && state !== "expired");
  const lines = needsLines ? (session.line_items?.data ?? []) : [];
  const fact: Checkout = {
    kind: "checkout",
    id: session.id,
    customer,
    mode: session.mode,
    state,
    // The oldest payloads have no `created`. A Checkout that sells something is fetched, and the fetched
    // object has it.
    createdAt: session.created ?? 0,
    expiresAt: session.expires_at,
    confirmedAt: session.payment_intent?.created ?? null,
    email: session.customer_details?.email ?? session.customer_email,
    metadata: session.metadata,
    reference: session.client_reference_id,
    subscription: session.subscription,
    invoice: session.invoice,
    makesInvoice: session.invoice_creation?.enabled ?? false,
    payment: session.payment_intent?.id ?? null,
    currency: session.currency,
    lines: lines.flatMap(({ price, quantity, amount_subtotal, amount_discount, amount_total }) => {
      if (!price) return [];
      const amounts = { amount: amount_subtotal ?? amount_total, discount: amount_discount ?? 0 };
      return [{ price: price.id, product: price.product, quantity: quantity ?? 1, ...amounts }];
    }),
  };
  return {
    facts: [fact, ...distinct(lines.map(({ price }) => price))],
    isComplete: !needsLines || Boolean(session.line_items && !session.line_items.has_more),
  };
}

function stateOf({ status, payment_status, payment_intent }: Session): Checkout["state"] {
  if (status === "open" || status === "expired") return status;
  if (payment_status === "paid" || payment_status === "no_payment_required") return "paid";
  const failed =
    payment_intent?.status === "requires_payment_method" || payment_intent?.status === "canceled";
  return failed ? "failed" : "unpaid";
}

/** The fact that an `async_payment_*` event adds: when the debit ended, and whether it cleared. */
export function extractDebitFacts(facts: Fact[], eventType: string, at: number): Fact[] {
  const outcome = /^checkout\.session\.async_payment_(succeeded|failed)$/.exec(eventType)?.[1];
  const checkout = facts.find((fact) => fact.kind === "checkout");
  if (!outcome || !checkout) return [];
  return [
    {
      kind: "debit",
      id: checkout.id,
      payer: payerOfCheckout(checkout),
      cleared: outcome === "succeeded",
      at,
    },
  ];
}
