// What Stripe says about the account itself.
import type { Endpoint } from "./endpoints";
import type { StripeClient } from "./client";
import { unless } from "./failure";
import { allOf } from "./fetch";

/** Null if the key may not read it. */
export async function fetchAccountId(stripe: StripeClient): Promise<string | null> {
  const found = await unless(
    "forbidden",
    stripe.ask("the account", (sdk) => sdk.accounts.retrieveCurrent()),
  );
  return found?.answer.id ?? null;
}

/** Null if the key may not read them. */
export async function fetchEndpoints(stripe: StripeClient): Promise<Endpoint[] | null> {
  const request = allOf(stripe, "Webhook Endpoints", (sdk, page) => sdk.webhookEndpoints.list(page));
  const endpoints = await unless("forbidden", request);
  return (
    endpoints?.map(({ url, status, enabled_events }) => ({
      // Other apps' endpoints may hold a password or a token.
      url: url.replace(/\/\/[^/]*@/, "//").replace(/[?#].*/, ""),
      enabled: status === "enabled",
      events: enabled_events,
    })) ?? null
  );
}
