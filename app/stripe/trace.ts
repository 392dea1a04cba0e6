import type { ObservedFact } from "~/model/ordering";
import type { StripeClient } from "./client";
import { nullOnFailure } from "./failure";
import { fetchAllFacts, fetchObject } from "./fetch";
import { chargeSchema } from "./objects/payments";
import { STRIPE_RESOURCES } from "./resources";

/**
 * Finds the invoice or Checkout that a payment paid for. If there is none, it returns a `payment` fact with
 * no invoice, so that the lookup is not repeated.
 */
export async function tracePayment(
  stripe: StripeClient,
  payment: string,
  now: number,
): Promise<ObservedFact[]> {
  const found = payment.startsWith("pi_")
    ? await traceIntent(stripe, payment)
    : await traceCharge(stripe, payment);
  // Some payloads name only the charge, so the result found through its payment intent is stored under the
  // charge's id too.
  const link = found.find(({ fact }) => fact.kind === "payment")?.fact;
  const invoice = link?.kind === "payment" ? link.invoice : null;
  const stamp = { trueAt: now, askedAt: now, knownAt: now, replaced: null };
  return [...found, { fact: { kind: "payment", id: payment, invoice }, ...stamp }];
}

async function traceIntent(stripe: StripeClient, intent: string): Promise<ObservedFact[]> {
  const payment = { type: "payment_intent", payment_intent: intent } as const;
  const links = await nullOnFailure(
    "missing",
    fetchAllFacts(stripe, "invoice_payment", (sdk, params) =>
      sdk.invoicePayments.list({ payment, ...params }),
    ),
  );
  const link = links?.[0]?.fact;
  if (links && link?.kind === "payment" && link.invoice) {
    return [...links, ...((await fetchObject(stripe, "invoice", link.invoice)) ?? [])];
  }
  const checkouts = fetchAllFacts(stripe, "checkout", (sdk, params) =>
    sdk.checkout.sessions.list({ payment_intent: intent, ...params }),
  );
  return (await nullOnFailure("missing", checkouts)) ?? [];
}

/**
 * Invoice payments cannot be listed by charge, so a charge with no payment intent is looked up in its
 * customer's invoices.
 */
async function traceCharge(stripe: StripeClient, id: string): Promise<ObservedFact[]> {
  const found = await nullOnFailure(
    "missing",
    stripe.call(STRIPE_RESOURCES.charge.resourceName, (sdk) => sdk.charges.retrieve(id)),
  );
  const { payment_intent: intent, customer } = chargeSchema.safeParse(found?.response).data ?? {};
  if (intent) return traceIntent(stripe, intent);
  if (!customer) return [];

  const all = await fetchAllFacts(stripe, "invoice", (sdk, params) =>
    sdk.invoices.list({ customer, ...params }),
  );
  const link = all.find(({ fact }) => fact.kind === "payment" && fact.id === id);
  const invoice = link?.fact.kind === "payment" ? link.fact.invoice : null;
  return link ? [link, ...all.filter(({ fact }) => fact.id === invoice)] : [];
}
