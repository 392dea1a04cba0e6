// Reads the Stripe account's id, its default currency and its webhook endpoints.
import { SECOND } from "~/model/time";
import type { StripeClient } from "./client";
import type { StripeEndpoint } from "./endpoints";
import { isThinType, toSnapshotType } from "./events";
import { nullOnAnyFailure, nullOnFailure } from "./failure";
import { fetchAllItems } from "./fetch";

export type StripeAccount = { id: string; currency: string | null };

/** Returns null if the key lacks permission to read the account. */
export async function fetchAccount(stripe: StripeClient): Promise<StripeAccount | null> {
  const found = await nullOnFailure(
    "forbidden",
    stripe.call("the account", (sdk) => sdk.accounts.retrieveCurrent()),
  );
  return found && { id: found.response.id, currency: found.response.default_currency ?? null };
}

/** Names what the key may lack when `fetchEndpoints` returns null. */
export const describeEndpointPermissions = (receivesThinEvents: boolean) =>
  receivesThinEvents ? "Webhook Endpoints or Event Destinations" : "Webhook Endpoints";

type ListedEndpoint = { url: string; status: string; enabled_events: string[]; created: number };

/**
 * Lists the endpoints for snapshot events and for thin ones. Returns null if the key may not read the first
 * kind, or may not read the second although thin events are known to arrive.
 */
export async function fetchEndpoints(
  stripe: StripeClient,
  { receivesThinEvents }: { receivesThinEvents: boolean },
): Promise<StripeEndpoint[] | null> {
  const request = fetchAllItems(stripe, "Webhook Endpoints", (sdk, page) => sdk.webhookEndpoints.list(page));
  const listed = await nullOnFailure("forbidden", request);
  if (!listed) return null;
  const thin = await fetchThinEndpoints(stripe);
  const showsThin = listed.some(({ enabled_events }) => enabled_events.some(isThinType));
  if (!thin && receivesThinEvents && !showsThin) return null;

  return [...listed, ...(thin ?? [])].map(({ url, status, enabled_events, created }) => ({
    // Strip credentials and the query string, since other apps' endpoint URLs may contain a password or a
    // token.
    url: url.replace(/\/\/[^/]*@/, "//").replace(/[?#].*/, ""),
    enabled: status === "enabled",
    events: enabled_events.map(toSnapshotType),
    createdAt: created * SECOND,
  }));
}

/** An account can have far fewer event destinations than fit on one page. */
async function fetchThinEndpoints(stripe: StripeClient): Promise<ListedEndpoint[] | null> {
  const found = await nullOnAnyFailure(
    stripe.call("Event Destinations", (sdk) =>
      sdk.v2.core.eventDestinations.list({ include: ["webhook_endpoint.url"], limit: 100 }),
    ),
  );
  return (
    found?.response.data.flatMap(({ event_payload, webhook_endpoint, status, enabled_events, created }) =>
      event_payload === "thin" && webhook_endpoint?.url
        ? [{ url: webhook_endpoint.url, status, enabled_events, created: Date.parse(created) / SECOND }]
        : [],
    ) ?? null
  );
}
