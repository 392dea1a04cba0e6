// Reads the Stripe account's own id and its webhook endpoints.
import type { StripeClient } from "./client";
import type { StripeEndpoint } from "./endpoints";
import { nullOnFailure } from "./failure";
import { fetchAllItems } from "./fetch";

/** Returns null if the key lacks permission to read the account. */
export async function fetchAccountId(stripe: StripeClient): Promise<string | null> {
  const found = await nullOnFailure(
    "forbidden",
    stripe.call("the account", (sdk) => sdk.accounts.retrieveCurrent()),
  );
  return found?.response.id ?? null;
}

/** Returns null if the key lacks permission to read webhook endpoints. */
export async function fetchEndpoints(stripe: StripeClient): Promise<StripeEndpoint[] | null> {
  const request = fetchAllItems(stripe, "Webhook Endpoints", (sdk, page) => sdk.webhookEndpoints.list(page));
  const endpoints = await nullOnFailure("forbidden", request);
  return (
    endpoints?.map(({ url, status, enabled_events }) => ({
      // Strip credentials and the query string, since other apps' endpoint URLs may contain a password or a
      // token.
      url: url.replace(/\/\/[^/]*@/, "//").replace(/[?#].*/, ""),
      enabled: status === "enabled",
      events: enabled_events,
    })) ?? null
  );
}
