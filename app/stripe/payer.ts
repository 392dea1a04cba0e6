import { isGuest } from "~/model/facts";
import type { ObservedFact } from "~/model/ordering";
import type { StripeClient } from "./client";
import { customerParam, isCustomerAccountId } from "./customer-ids";
import { isStripeFailure } from "./failure";
import { fetchAllFacts, fetchObject, fetchPages } from "./fetch";
import { STRIPE_OBJECT_PARSERS, type StripeObjectType } from "./objects";
import { STRIPE_RESOURCES } from "./resources";

/** Collects the types that the key may not read, so that an empty result is not taken to mean no payment. */
export type ForbiddenTypes = Set<StripeObjectType>;

/** Fetches the current state of all of one payer's objects. Objects that the key may not read are omitted. */
export async function fetchPayer(
  stripe: StripeClient,
  payer: string,
  forbidden?: ForbiddenTypes,
): Promise<ObservedFact[]> {
  if (isGuest(payer)) return fetchGuest(stripe, payer);

  const customer = await fetchObject(stripe, "customer", payer);
  if (!customer) return [];
  const ofPayer = customerParam(payer);
  const subscriptions = fetchAllFacts(stripe, "subscription", (sdk, page) =>
    sdk.subscriptions.list({ ...ofPayer, status: "all", ...page }),
  );
  const parts = await Promise.all([
    isDeleted(customer) ? emptyIfUnreadable(subscriptions) : subscriptions,
    emptyIfUnreadable(
      fetchAllFacts(stripe, "invoice", (sdk, page) => sdk.invoices.list({ ...ofPayer, ...page })),
      () => forbidden?.add("invoice"),
    ),
    emptyIfUnreadable(
      fetchAllFacts(stripe, "checkout", (sdk, page) => sdk.checkout.sessions.list({ ...ofPayer, ...page })),
      () => forbidden?.add("checkout"),
    ),
    emptyIfUnreadable(
      fetchAllFacts(stripe, "credit_note", (sdk, page) => sdk.creditNotes.list({ ...ofPayer, ...page })),
    ),
    // Charges cannot be listed by account.
    isCustomerAccountId(payer)
      ? []
      : emptyIfUnreadable(fetchReversals(stripe, { customer: payer }), () => forbidden?.add("charge")),
  ]);
  return [...customer, ...parts.flat()];
}

const isDeleted = ([customer]: ObservedFact[]) => customer?.fact.kind === "customer" && customer.fact.deleted;

async function fetchGuest(stripe: StripeClient, checkoutId: string): Promise<ObservedFact[]> {
  const observations = (await fetchObject(stripe, "checkout", checkoutId)) ?? [];
  const checkout = observations[0]?.fact;
  if (checkout?.kind !== "checkout" || !checkout.payment) return observations;
  return [
    ...observations,
    ...(await emptyIfUnreadable(fetchReversals(stripe, { payment_intent: checkout.payment }))),
  ];
}

async function fetchReversals(
  stripe: StripeClient,
  filter: { customer: string } | { payment_intent: string },
): Promise<ObservedFact[]> {
  const observations: ObservedFact[] = [];
  const pages = fetchPages(stripe, STRIPE_RESOURCES.charge.resourceName, (sdk, page) =>
    sdk.charges.list({ ...filter, ...page }),
  );
  for await (const { items, stamp } of pages) {
    for (const charge of items.filter(({ paid, status }) => paid || status === "pending")) {
      observations.push(
        ...STRIPE_OBJECT_PARSERS.charge(charge).facts.map((fact) => ({ fact, ...stamp, replaced: null })),
      );
      if (!charge.disputed) continue;
      const disputes = fetchAllFacts(stripe, "dispute", (sdk, page) =>
        sdk.disputes.list({ charge: charge.id, ...page }),
      );
      observations.push(...(await emptyIfUnreadable(disputes)));
    }
  }
  return observations;
}

/** Returns no facts if the key lacks permission, or if Stripe rejects a filter by a deleted customer. */
async function emptyIfUnreadable(
  request: Promise<ObservedFact[]>,
  onForbidden?: () => void,
): Promise<ObservedFact[]> {
  try {
    return await request;
  } catch (error) {
    if (isStripeFailure(error, "forbidden")) onForbidden?.();
    if (isStripeFailure(error, "forbidden") || isStripeFailure(error, "missing")) return [];
    throw error;
  }
}
