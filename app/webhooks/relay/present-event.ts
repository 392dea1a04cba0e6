// Finds or makes an event that shows a subscription as it is now, for when no stored event does.
import Stripe from "stripe";
import { z } from "zod";
import { distinct } from "~/model/collections";
import type { Subscription } from "~/model/facts";
import { SECOND } from "~/model/time";
import type { Services } from "~/platform/services";
import type { StripeClient } from "~/stripe/client";
import { findOwnEndpoints } from "~/stripe/endpoints";
import { parseEnvelope } from "~/stripe/events";
import { nullOnFailure } from "~/stripe/failure";
import { fetchAllItems, fetchPages } from "~/stripe/fetch";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { MADE_EVENT_PREFIX, type UnstoredEvent } from "./made-events";
import { payloadMatchesFact } from "./ordering";

/** Stripe cannot filter events by object, and reads are rationed, so only the newest are searched. */
const MAX_PAGES_SEARCHED = 3;
const MAX_WEBHOOKS_EXAMINED = 1000;

const SUBSCRIPTION_EVENTS = ["created", "updated", "resumed", "paused", "deleted"].map(
  (change) => `customer.subscription.${change}`,
);
const ENDED_STATUSES = ["canceled", "incomplete_expired"];

const subscriptionSchema = z.looseObject({ status: z.string(), livemode: z.boolean().optional() });

/** Returns null if Stripe no longer has the subscription. */
export async function findPresentEvent(
  services: Services,
  subscription: Subscription,
): Promise<UnstoredEvent | null> {
  const { db, stripe } = services;
  const version = await findHandlerVersion(services);
  const search = await nullOnFailure("forbidden", searchEvents(stripe, subscription));
  const found = search?.latest;
  if (found && (version === null || found.api_version === version)) {
    const body = JSON.stringify(found, null, 2);
    const isUsable =
      payloadMatchesFact(Buffer.from(body), subscription) && !(await wasRelayed(db.read, found.id));
    if (isUsable) return { id: found.id, type: found.type, customer: subscription.customer, body };
  }
  // An endpoint with no version of its own gets the account's, in which Stripe also lists events.
  return makeEvent(services, subscription, version ?? search?.version ?? (await fetchAccountVersion(stripe)));
}

async function searchEvents(stripe: StripeClient, { id }: Subscription) {
  const pages = fetchPages(stripe, "Events", (sdk, page) =>
    sdk.events.list({ types: SUBSCRIPTION_EVENTS, ...page }),
  );
  let version: string | null = null;
  let searched = 0;
  for await (const { items } of pages) {
    version ??= items[0]?.api_version ?? null;
    const latest = items.find((event) => parseEnvelope(event, 0)?.objectId === id);
    if (latest || ++searched === MAX_PAGES_SEARCHED) return { latest, version };
  }
  return { latest: undefined, version };
}

const wasRelayed = (db: Sql, id: string) =>
  db
    .selectFrom("messages")
    .select("id")
    .where("event_id", "=", id)
    .where("channel", "=", "relay")
    .executeTakeFirst();

/** The version of the webhooks that PaidUp passes on, or else the one that is set on its endpoint. */
async function findHandlerVersion({ db, stripe, settings }: Services): Promise<string | null> {
  const received = await findReceivedVersion(db.read);
  if (received) return received;
  const request = fetchAllItems(stripe, "Webhook Endpoints", (sdk, page) => sdk.webhookEndpoints.list(page));
  const enabled =
    (await nullOnFailure("forbidden", request))?.filter(({ status }) => status === "enabled") ?? [];
  const [version = null, another] = distinct(
    findOwnEndpoints(settings.publicUrl, enabled).map(({ api_version }) => api_version),
  );
  return another ? null : version;
}

async function fetchAccountVersion(stripe: StripeClient): Promise<string | null> {
  const newest = await nullOnFailure(
    "forbidden",
    stripe.call("Events", (sdk) => sdk.events.list({ limit: 1 })),
  );
  return newest?.response.data[0]?.api_version ?? null;
}

async function findReceivedVersion(db: Sql): Promise<string | null> {
  const newest = db
    .selectFrom("events")
    .select(["seq", "source", "origin", "api_version"])
    .orderBy("seq", "desc");
  const event = await db
    .selectFrom(newest.limit(MAX_WEBHOOKS_EXAMINED).as("newest"))
    .select("api_version")
    .where("source", "is", null)
    .where("origin", "=", "webhook")
    .where("api_version", "is not", null)
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  return event?.api_version ?? null;
}

async function makeEvent(
  { stripe, clock }: Services,
  { id: subscription, customer }: Subscription,
  apiVersion: string | null,
): Promise<UnstoredEvent | null> {
  const path = `/v1/subscriptions/${encodeURIComponent(subscription)}`;
  const read = stripe.call("Subscriptions", async (sdk) =>
    sdk.rawRequest("GET", path, undefined, apiVersion ? { apiVersion } : {}),
  );
  const found = await nullOnFailure("missing", read);
  if (!found) return null;

  const object = subscriptionSchema.parse(found.response);
  const hasEnded = ENDED_STATUSES.includes(object.status);
  const id = newId(MADE_EVENT_PREFIX);
  const type = `customer.subscription.${hasEnded ? "deleted" : "updated"}`;
  const event = {
    id,
    object: "event",
    api_version: apiVersion ?? Stripe.API_VERSION,
    created: Math.floor(clock.now() / SECOND),
    // Handlers read `previous_attributes` without checking that an update has it.
    data: { object, ...(!hasEnded && { previous_attributes: {} }) },
    livemode: object.livemode ?? false,
    pending_webhooks: 1,
    request: { id: null, idempotency_key: null },
    type,
    paidup: { made: true },
  };
  return { id, type, customer, body: JSON.stringify(event, null, 2) };
}
