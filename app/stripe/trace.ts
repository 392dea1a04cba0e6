import type { Sighting } from "~/model/ordering";
import type { StripeClient } from "./client";
import { unless } from "./failure";
import { fetchObject, listAll } from "./fetch";
import { chargeSchema } from "./objects/payments";
import { RESOURCES } from "./resources";

/**
 * Finds the invoice or Checkout that a payment paid for. Where there is none, it returns a `payment` fact
 * with no invoice, so that the question is not asked again.
 */
export async function tracePayment(stripe: StripeClient, payment: string, now: number): Promise<Sighting[]> {
  const found = payment.startsWith("pi_")
    ? await traceIntent(stripe, payment)
    : await traceCharge(stripe, payment);
  // Some payloads name only the charge, so what was found under its intent is filed under it too.
  const link = found.find(({ fact }) => fact.kind === "payment")?.fact;
  const invoice = link?.kind === "payment" ? link.invoice : null;
  const stamp = { trueAt: now, askedAt: now, knownAt: now, replaced: null };
  return [...found, { fact: { kind: "payment", id: payment, invoice }, ...stamp }];
}

async function traceIntent(stripe: StripeClient, intent: string): Promise<Sighting[]> {
  const payment = { type: "payment_intent", payment_intent: intent } as const;
  const links = await unless(
    "missing",
    listAll(stripe, "invoice_payment", (sdk, params) => sdk.invoicePayments.list({ payment, ...params })),
  );
  const link = links?.[0]?.fact;
  if (links && link?.kind === "payment" && link.invoice) {
    return [...links, ...((await fetchObject(stripe, "invoice", link.invoice)) ?? [])];
  }
  const checkouts = listAll(stripe, "checkout", (sdk, params) =>
    sdk.checkout.sessions.list({ payment_intent: intent, ...params }),
  );
  return (await unless("missing", checkouts)) ?? [];
}

/** Invoice payments cannot be listed by charge, so a charge with no intent is sought among its customer's. */
async function traceCharge(stripe: StripeClient, id: string): Promise<Sighting[]> {
  const found = await unless(
    "missing",
    stripe.ask(RESOURCES.charge.what, (sdk) => sdk.charges.retrieve(id)),
  );
  const { payment_intent: intent, customer } = chargeSchema.safeParse(found?.answer).data ?? {};
  if (intent) return traceIntent(stripe, intent);
  if (!customer) return [];

  const all = await listAll(stripe, "invoice", (sdk, params) => sdk.invoices.list({ customer, ...params }));
  const link = all.find(({ fact }) => fact.kind === "payment" && fact.id === id);
  const invoice = link?.fact.kind === "payment" ? link.fact.invoice : null;
  return link ? [link, ...all.filter(({ fact }) => fact.id === invoice)] : [];
}
