// The only requests that change anything in Stripe.
import type Stripe from "stripe";
import type { Metadata } from "~/model/facts";
import type { ObservedFact } from "~/model/ordering";
import type { SalePrice } from "~/model/orders";
import type { StripeClient } from "./client";
import { customerParam } from "./customer-ids";
import { isStripeFailure, nullOnFailure, StripeFailure } from "./failure";
import { STRIPE_OBJECT_PARSERS, type StripeObjectType } from "./objects";

async function sendWrite<T>(
  stripe: StripeClient,
  resourceName: string,
  request: (sdk: Stripe) => Promise<Stripe.Response<T>>,
) {
  try {
    return await stripe.call(resourceName, request);
  } catch (error) {
    if (!isStripeFailure(error, "forbidden")) throw error;
    throw new StripeFailure("forbidden", `The Stripe key has no permission to write ${resourceName}.`);
  }
}

function toObservedFacts(
  type: StripeObjectType,
  { response, stamp }: Awaited<ReturnType<StripeClient["call"]>>,
): ObservedFact[] {
  return STRIPE_OBJECT_PARSERS[type](response).facts.map((fact) => ({ fact, ...stamp, replaced: null }));
}

export type NewCustomer = { email: string | null; name: string | null; metadata: Metadata };

export async function createStripeCustomer(
  stripe: StripeClient,
  { email, name, metadata }: NewCustomer,
  idempotencyKey: string,
) {
  const params = { email: email ?? undefined, name: name ?? undefined, metadata };
  const created = await sendWrite(stripe, "Customers", (sdk) =>
    sdk.customers.create(params, { idempotencyKey }),
  );
  return { id: created.response.id, observations: toObservedFacts("customer", created) };
}

type NewCheckout = {
  customer: string;
  price: SalePrice;
  quantity: number;
  metadata: Metadata;
  successUrl: string;
  cancelUrl: string;
};

export async function createStripeCheckout(
  stripe: StripeClient,
  checkout: NewCheckout,
  idempotencyKey: string,
) {
  const { customer, price, quantity, metadata } = checkout;
  const params: Stripe.Checkout.SessionCreateParams = {
    ...customerParam(customer),
    line_items: [{ price: price.id, ...(!price.metered && { quantity }) }],
    currency: price.currency,
    metadata,
    success_url: checkout.successUrl,
    cancel_url: checkout.cancelUrl,
    expand: ["line_items"],
    // Stripe does not copy a Checkout's metadata to the subscription or payment intent that it creates.
    ...(price.interval
      ? { mode: "subscription", subscription_data: { metadata } }
      : { mode: "payment", payment_intent_data: { metadata } }),
  };
  const created = await sendWrite(stripe, "Checkout Sessions", (sdk) =>
    sdk.checkout.sessions.create(params, { idempotencyKey }),
  );
  const { id, url } = created.response;
  if (!url) throw new StripeFailure("rejected", `Stripe made the Checkout ${id} with no address.`);
  return { id, url, observations: toObservedFacts("checkout", created) };
}

/** Returns null if the Checkout is not open or does not exist, and so cannot be expired. */
export async function expireStripeCheckout(stripe: StripeClient, id: string): Promise<ObservedFact[] | null> {
  const expiring = sendWrite(stripe, "Checkout Sessions", (sdk) => sdk.checkout.sessions.expire(id));
  const expired = await nullOnFailure("missing", nullOnFailure("rejected", expiring));
  return expired && toObservedFacts("checkout", expired);
}

type PortalOptions = { customer: string; returnUrl: string };

export async function createPortalSession(
  stripe: StripeClient,
  { customer, returnUrl }: PortalOptions,
  flow?: Stripe.BillingPortal.SessionCreateParams.FlowData,
): Promise<string> {
  const params = { ...customerParam(customer), return_url: returnUrl, flow_data: flow };
  return (await sendWrite(stripe, "Customer portal", (sdk) => sdk.billingPortal.sessions.create(params)))
    .response.url;
}

type PlanChange = { subscription: string; price: SalePrice; quantity: number | null; doneUrl: string };

/** The URL of the portal page that confirms this change, or else of the portal's home page. */
export async function createPlanChangeSession(
  stripe: StripeClient,
  portal: PortalOptions,
  change: PlanChange,
): Promise<string> {
  const { subscription, price, quantity, doneUrl } = change;
  const { response } = await stripe.call("Subscriptions", (sdk) =>
    sdk.subscriptionItems.list({ subscription, limit: 2 }),
  );
  const [item, other] = response.data;
  if (!item || other) return createPortalSession(stripe, portal);

  const confirming = createPortalSession(stripe, portal, {
    type: "subscription_update_confirm",
    subscription_update_confirm: {
      subscription,
      items: [
        { id: item.id, price: price.id, ...(!price.metered && { quantity: quantity ?? item.quantity }) },
      ],
    },
    after_completion: { type: "redirect", redirect: { return_url: doneUrl } },
  });
  return (await nullOnFailure("rejected", confirming)) ?? createPortalSession(stripe, portal);
}
