import { distinct } from "~/model/collections";
import { getState } from "~/platform/install/state";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import { findOwnEndpoints, receivesEventType } from "~/stripe/endpoints";
import { type EventEnvelope, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { explainForeignEvent, loadStripeIdentity } from "~/webhooks/inbound/foreign";
import { eventsOfPayers } from "~/webhooks/inbound/log-indexes";
import type { Sql } from "~db/database";
import { queueRelays } from "./channel";
import { relaysSubquery } from "./messages";

/** Skips events from another mode or account. Once re-signed, they would look real to the app. Returns how many were queued. */
export async function relayOwnEvents(tx: Sql, services: Services, events: EventEnvelope[]): Promise<number> {
  if (!services.config.app.relay) return 0;
  const identity = await loadStripeIdentity(tx);
  return queueRelays(
    tx,
    services,
    events.filter((event) => explainForeignEvent(event, identity) === null).map(({ id }) => id),
  );
}

/**
 * Relays the events that runs have recovered, oldest first. Stripe lists them newest first, and a naive
 * handler applies whichever it receives last.
 */
export async function relayRecovered(tx: Sql, services: Services, run: string): Promise<void> {
  if (!services.config.app.relay) return;
  const recovered = await tx
    .selectFrom("events")
    .leftJoin(relaysSubquery(tx), "relays.event_id", "events.id")
    .select(["id", "type", "customer", "object_id", "created_at"])
    .where("run_id", "=", run)
    .where("origin", "=", "recovered")
    .where("relays.event_id", "is", null)
    .orderBy("created_at")
    .orderBy("seq", "desc")
    .execute();

  // Relay only the event types that the endpoint would have sent, not every event that Stripe creates.
  const endpoints = findOwnEndpoints(services.settings.publicUrl, (await getState(tx, "endpoints")) ?? []);
  const isWanted = (type: string) =>
    endpoints.length === 0 ||
    REQUIRED_EVENT_TYPES.includes(type) ||
    endpoints.some((endpoint) => receivesEventType({ ...endpoint, enabled: true }, type));
  const wanted = recovered.filter(({ type }) => isWanted(type));

  const newer: (string | undefined)[] = [];
  for (const { customer, object_id, created_at } of wanted.filter(({ type }) =>
    type.startsWith("customer.subscription."),
  )) {
    const relayed = tx
      .selectFrom("events")
      .innerJoin(relaysSubquery(tx), "relays.event_id", "events.id")
      .select("id");
    const ofSubscription = relayed.where(eventsOfPayers(tx, [customer])).where("object_id", "=", object_id);
    newer.push(
      (
        await ofSubscription
          .where("created_at", ">", created_at)
          .orderBy("created_at", "desc")
          .orderBy("seq", "desc")
          .executeTakeFirst()
      )?.id,
    );
  }
  // If a newer event was already relayed, relay it again afterwards, so that the app ends on the newest
  // state.
  await queueRelays(tx, services, [...wanted.map(({ id }) => id), ...distinct(newer)]);
  const runAt = services.clock.now() + services.config.app.settleMs;
  const payers = services.config.app.watch ? distinct(wanted.map(({ customer }) => customer)) : [];
  await enqueue(
    tx,
    payers.map((payer) => ({ job: { kind: "recheck", target: { payer } }, runAt })),
  );
}
