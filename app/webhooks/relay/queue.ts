import { recall } from "~/platform/install/state";
import { enqueue } from "~/jobs/queue";
import { endpointsLeadingTo, sends } from "~/stripe/endpoints";
import { distinct } from "~/model/collections";
import { queueRelays } from "./channel";
import { relaysIn } from "~/outbox/relays";
import type { Services } from "~/services";
import { type Envelope, NEEDED_EVENTS } from "~/stripe/events";
import type { Sql } from "~db/database";
import { homeOf, whyForeign } from "~/inbox/foreign";

/** Signed afresh, a test event or another account's would pass in the app for a real payment. */
export async function relayIfOurs(tx: Sql, services: Services, events: Envelope[]): Promise<void> {
  if (!services.config.app.relay) return;
  const home = await homeOf(tx);
  await queueRelays(
    tx,
    services,
    events.filter((event) => whyForeign(event, home) === null).map(({ id }) => id),
  );
}

/**
 * Relays the events that runs have recovered, oldest first: Stripe lists them newest first, and a naive
 * handler believes the last one that it is sent.
 */
export async function relayRecovered(tx: Sql, services: Services, run: string): Promise<void> {
  if (!services.config.app.relay) return;
  const recovered = await tx
    .selectFrom("events")
    .leftJoin(relaysIn(tx), "relays.event_id", "events.id")
    .select(["id", "type", "customer", "object_id", "created_at"])
    .where("run_id", "=", run)
    .where("origin", "=", "recovered")
    .where("relays.event_id", "is", null)
    .orderBy("created_at")
    .orderBy("seq", "desc")
    .execute();

  // The app gets what the endpoint would have sent it, and not every event that Stripe makes.
  const endpoints = endpointsLeadingTo(services.settings.publicUrl, (await recall(tx, "endpoints")) ?? []);
  const isWanted = (type: string) =>
    endpoints.length === 0 ||
    NEEDED_EVENTS.includes(type) ||
    endpoints.some((endpoint) => sends({ ...endpoint, enabled: true }, type));
  const wanted = recovered.filter(({ type }) => isWanted(type));

  const newer: (string | undefined)[] = [];
  for (const { customer, object_id, created_at } of wanted.filter(({ type }) =>
    type.startsWith("customer.subscription."),
  )) {
    const relayed = tx
      .selectFrom("events")
      .innerJoin(relaysIn(tx), "relays.event_id", "events.id")
      .select("id");
    const ofSubscription = relayed.where("customer", "=", customer).where("object_id", "=", object_id);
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
  // Where the app already had a newer state, that goes again afterwards, so that it is still the last word.
  await queueRelays(tx, services, [...wanted.map(({ id }) => id), ...distinct(newer)]);
  const runAt = services.clock.now() + services.config.app.settleMs;
  const payers = services.config.app.watch ? distinct(wanted.map(({ customer }) => customer)) : [];
  await enqueue(
    tx,
    payers.map((payer) => ({ job: { kind: "recheck", target: { payer } }, runAt })),
  );
}
