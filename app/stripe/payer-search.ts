// Finds in Stripe the payers of an account that PaidUp may not have stored yet.
import type Stripe from "stripe";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { asAccountId, emailKey } from "~/model/links";
import { SECOND } from "~/model/time";
import type { StripeClient } from "./client";
import { nullOnFailure } from "./failure";
import { fetchAllItems, fetchPage } from "./fetch";
import type { StripeObjectType } from "./objects";
import type { ForbiddenTypes } from "./payer";
import { STRIPE_RESOURCES, type StripeListItem, type StripePageRequest } from "./resources";

async function fetchNewest<Item extends StripeListItem>(
  stripe: StripeClient,
  type: StripeObjectType,
  request: StripePageRequest<Item>,
  forbidden: ForbiddenTypes,
): Promise<Item[]> {
  const page = await nullOnFailure(
    "forbidden",
    fetchPage(stripe, STRIPE_RESOURCES[type].resourceName, request, null),
  );
  if (!page) forbidden.add(type);
  return page?.items ?? [];
}

type Sale = Pick<Stripe.Checkout.Session, "id" | "customer" | "customer_account">;

const payerOfSale = ({ id, customer, customer_account }: Sale) =>
  (typeof customer === "string" ? customer : customer?.id) ?? customer_account ?? id;

/**
 * Stripe's email filter is case-sensitive, so the address is tried as given and in lower case. Its search finds
 * other capitals, but does not replace the filter, because it can be a minute or more behind.
 */
export async function fetchCustomersByEmail(stripe: StripeClient, address: string): Promise<string[]> {
  const filtered = distinct([address.trim(), address.trim().toLowerCase()]).map(async (email) => {
    const found = await fetchAllItems(stripe, STRIPE_RESOURCES.customer.resourceName, (sdk, page) =>
      sdk.customers.list({ email, ...page }),
    );
    return found.map(({ id }) => id);
  });
  return distinct((await Promise.all([...filtered, searchCustomersByEmail(stripe, address.trim())])).flat());
}

async function searchCustomersByEmail(stripe: StripeClient, email: string): Promise<string[]> {
  const query = `email:"${email.replace(/["\\]/g, "\\$&")}"`;
  const search = stripe.call(STRIPE_RESOURCES.customer.resourceName, (sdk) =>
    sdk.customers.search({ query, limit: 100 }),
  );
  // Stripe does not offer search in every country.
  const found = await nullOnFailure("rejected", nullOnFailure("missing", nullOnFailure("forbidden", search)));
  return (found?.response.data ?? [])
    .filter((customer) => emailKey(customer.email) === emailKey(email))
    .map(({ id }) => id);
}

/** The Checkouts that were completed with this email and made no customer. */
export async function fetchGuestsByEmail(
  stripe: StripeClient,
  email: string,
  forbidden: ForbiddenTypes,
): Promise<string[]> {
  const sessions = await fetchNewest(
    stripe,
    "checkout",
    (sdk, page) => sdk.checkout.sessions.list({ customer_details: { email }, status: "complete", ...page }),
    forbidden,
  );
  return sessions
    .filter((session) => payerOfSale(session) === session.id)
    .filter((session) => emailKey(session.customer_details?.email) === emailKey(email))
    .map(({ id }) => id);
}

/** Stripe's lists have no filter by metadata, so only the newest page of each is examined. */
export async function fetchNewPayersNaming(
  stripe: StripeClient,
  account: string,
  link: Catalog["link"],
  since: number | null,
  forbidden: ForbiddenTypes,
): Promise<string[]> {
  const filter = since === null ? {} : { created: { gte: Math.floor(since / SECOND) } };
  const [customers, subscriptions, sessions] = await Promise.all([
    fetchNewest(stripe, "customer", (sdk, page) => sdk.customers.list({ ...filter, ...page }), forbidden),
    fetchNewest(
      stripe,
      "subscription",
      (sdk, page) => sdk.subscriptions.list({ ...filter, status: "all", ...page }),
      forbidden,
    ),
    fetchNewest(
      stripe,
      "checkout",
      (sdk, page) => sdk.checkout.sessions.list({ ...filter, status: "complete", ...page }),
      forbidden,
    ),
  ]);
  const isNamed = ({ metadata }: { metadata: Stripe.Metadata | null }) =>
    link.metadataKeys.some((key) => asAccountId(metadata?.[key]) === account);
  const isReferenced = ({ client_reference_id }: Stripe.Checkout.Session) =>
    link.clientReferenceId && asAccountId(client_reference_id) === account;
  return distinct([
    ...customers.filter(isNamed).map(({ id }) => id),
    ...subscriptions.filter(isNamed).map(payerOfSale),
    ...sessions.filter((session) => isNamed(session) || isReferenced(session)).map(payerOfSale),
  ]);
}
