// Finds or makes an event that shows a subscription as it is now, for when no stored event does.
import { distinct } from "~/model/collections";
import type { Subscription } from "~/model/facts";
import { SECOND } from "~/model/time";
import type { Services } from "~/platform/services";
import { findOwnEndpoints } from "~/stripe/endpoints";
import {
  fetchAccountVersion,
  fetchEndpointVersions,
  fetchLatestSubscriptionEvent,
  fetchRawSubscription,
} from "~/stripe/raw-subscription";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { MADE_EVENT_PREFIX, type UnstoredEvent } from "./made-events";
import { payloadMatchesFact } from "./ordering";

const MAX_WEBHOOKS_EXAMINED = 1000;
const ENDED_STATUSES = ["canceled", "incomplete_expired"];

/** Returns null if Stripe no longer has the subscription. */
export async function findPresentEvent(
  services: Services,
  subscription: Subscription,
): Promise<UnstoredEvent | null> {
  const { db, stripe } = services;
  const version = await findHandlerVersion(services);
  const found = await fetchLatestSubscriptionEvent(stripe, subscription.id);
  if (found && found.api_version === version) {
    const body = JSON.stringify(found, null, 2);
    const isUsable =
      payloadMatchesFact(Buffer.from(body), subscription) && !(await wasRelayed(db.read, found.id));
    if (isUsable) return { id: found.id, type: found.type, customer: subscription.customer, body };
  }
  return makeEvent(services, subscription, version);
}

const wasRelayed = (db: Sql, id: string) =>
  db
    .selectFrom("messages")
    .select("id")
    .where("event_id", "=", id)
    .where("channel", "=", "relay")
    .executeTakeFirst();

/** The version of the webhooks that PaidUp passes on, else its endpoint's, else the Stripe account's. */
async function findHandlerVersion({ db, stripe, settings }: Services): Promise<string | null> {
  const received = await findReceivedVersion(db.read);
  if (received) return received;
  const endpoints = findOwnEndpoints(settings.publicUrl, await fetchEndpointVersions(stripe));
  const [own, another] = distinct(endpoints.map(({ version }) => version));
  return own && !another ? own : fetchAccountVersion(stripe);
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
  version: string | null,
): Promise<UnstoredEvent | null> {
  const found = await fetchRawSubscription(stripe, subscription, version);
  if (!found) return null;

  const { object, apiVersion } = found;
  const hasEnded = ENDED_STATUSES.includes(object.status);
  const id = newId(MADE_EVENT_PREFIX);
  const type = `customer.subscription.${hasEnded ? "deleted" : "updated"}`;
  const event = {
    id,
    object: "event",
    api_version: apiVersion,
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
