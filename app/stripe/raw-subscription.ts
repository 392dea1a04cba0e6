// Reads subscriptions and their events as Stripe sends them, to be passed on to the app's webhook handler.
import Stripe from "stripe";
import { z } from "zod";
import type { StripeClient } from "./client";
import { parseEnvelope } from "./events";
import { nullOnFailure } from "./failure";
import { fetchAllItems, fetchPages } from "./fetch";

/** Stripe cannot filter events by object, and reads are rationed, so only the newest are searched. */
const MAX_PAGES_SEARCHED = 3;

const SUBSCRIPTION_EVENTS = ["created", "updated", "resumed", "paused", "deleted"].map(
  (change) => `customer.subscription.${change}`,
);

const subscriptionSchema = z.looseObject({ status: z.string(), livemode: z.boolean().optional() });

/** Returns null if none is found, or the key may not read events. */
export function fetchLatestSubscriptionEvent(stripe: StripeClient, subscription: string) {
  async function search() {
    const pages = fetchPages(stripe, "Events", (sdk, page) =>
      sdk.events.list({ types: SUBSCRIPTION_EVENTS, ...page }),
    );
    let searched = 0;
    for await (const { items } of pages) {
      const latest = items.find((event) => parseEnvelope(event, 0)?.objectId === subscription);
      if (latest || ++searched === MAX_PAGES_SEARCHED) return latest ?? null;
    }
    return null;
  }
  return nullOnFailure("forbidden", search());
}

/** Stripe lists events in the account's default version. */
export async function fetchAccountVersion(stripe: StripeClient): Promise<string | null> {
  const newest = await nullOnFailure(
    "forbidden",
    stripe.call("Events", (sdk) => sdk.events.list({ limit: 1 })),
  );
  return newest?.response.data[0]?.api_version ?? null;
}

/** Lists the enabled endpoints. One with no version gets the account's. */
export async function fetchEndpointVersions(stripe: StripeClient) {
  const request = fetchAllItems(stripe, "Webhook Endpoints", (sdk, page) => sdk.webhookEndpoints.list(page));
  const listed = (await nullOnFailure("forbidden", request)) ?? [];
  return listed
    .filter(({ status }) => status === "enabled")
    .map(({ url, api_version }) => ({ url, version: api_version }));
}

/** With no `version`, it is read in the SDK's own. Returns null if Stripe has no such subscription. */
export async function fetchRawSubscription(stripe: StripeClient, id: string, version: string | null) {
  const apiVersion = version ?? Stripe.API_VERSION;
  const path = `/v1/subscriptions/${encodeURIComponent(id)}`;
  const read = stripe.call("Subscriptions", async (sdk) =>
    sdk.rawRequest("GET", path, undefined, { apiVersion }),
  );
  const found = await nullOnFailure("missing", read);
  return found && { object: subscriptionSchema.parse(found.response), apiVersion };
}
