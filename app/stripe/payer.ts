import { isGuest } from "~/model/facts";
import type { Sighting } from "~/model/ordering";
import type { StripeClient } from "./client";
import { isStripeFailure } from "./failure";
import { allOf, fetchObject, listAll, pagesOf } from "./fetch";
import { READERS } from "./objects";
import { RESOURCES } from "./resources";

/** All that Stripe has on one payer, as it is now. What the key may not read is left out. */
export async function fetchPayer(stripe: StripeClient, payer: string): Promise<Sighting[]> {
  if (isGuest(payer)) return fetchGuest(stripe, payer);

  const customer = await fetchObject(stripe, "customer", payer);
  if (!customer) return [];
  const ofPayer = { customer: payer };
  const subscriptions = listAll(stripe, "subscription", (sdk, page) =>
    sdk.subscriptions.list({ ...ofPayer, status: "all", ...page }),
  );
  const parts = await Promise.all([
    isDeleted(customer) ? ifAllowed(subscriptions) : subscriptions,
    ifAllowed(listAll(stripe, "invoice", (sdk, page) => sdk.invoices.list({ ...ofPayer, ...page }))),
    ifAllowed(
      listAll(stripe, "checkout", (sdk, page) => sdk.checkout.sessions.list({ ...ofPayer, ...page })),
    ),
    ifAllowed(fetchReversals(stripe, ofPayer)),
  ]);
  return [...customer, ...parts.flat()];
}

const isDeleted = ([customer]: Sighting[]) => customer?.fact.kind === "customer" && customer.fact.deleted;

async function fetchGuest(stripe: StripeClient, checkoutId: string): Promise<Sighting[]> {
  const sightings = (await fetchObject(stripe, "checkout", checkoutId)) ?? [];
  const checkout = sightings[0]?.fact;
  if (checkout?.kind !== "checkout" || !checkout.payment) return sightings;
  return [...sightings, ...(await ifAllowed(fetchReversals(stripe, { payment_intent: checkout.payment })))];
}

async function fetchReversals(
  stripe: StripeClient,
  filter: { customer: string } | { payment_intent: string },
): Promise<Sighting[]> {
  const sightings: Sighting[] = [];
  const pages = pagesOf(stripe, RESOURCES.charge.what, (sdk, page) =>
    sdk.charges.list({ ...filter, ...page }),
  );
  for await (const { items, stamp } of pages) {
    for (const charge of items.filter(({ paid }) => paid)) {
      sightings.push(...READERS.charge(charge).facts.map((fact) => ({ fact, ...stamp, replaced: null })));
      if (!charge.disputed) continue;
      const disputes = listAll(stripe, "dispute", (sdk, page) =>
        sdk.disputes.list({ charge: charge.id, ...page }),
      );
      sightings.push(...(await ifAllowed(disputes)));
    }
  }
  return sightings;
}

/** Stripe may also refuse to filter a list by a deleted customer. */
async function ifAllowed(request: Promise<Sighting[]>): Promise<Sighting[]> {
  try {
    return await request;
  } catch (error) {
    if (isStripeFailure(error, "forbidden") || isStripeFailure(error, "missing")) return [];
    throw error;
  }
}

/** Stripe's filter minds case, so the address is tried as it is and in lower case. */
export async function fetchCustomersByEmail(stripe: StripeClient, address: string): Promise<string[]> {
  const ids: string[] = [];
  for (const email of new Set([address.trim(), address.trim().toLowerCase()])) {
    const found = await allOf(stripe, RESOURCES.customer.what, (sdk, page) =>
      sdk.customers.list({ email, ...page }),
    );
    ids.push(...found.map(({ id }) => id));
  }
  return ids;
}
