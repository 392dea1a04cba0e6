import { isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { type EventEnvelope, parseEnvelope } from "~/stripe/events";
import { verifySignature } from "~/stripe/signature";
import { relayOwnEvents } from "~/webhooks/relay/queue";
import { parseJson } from "~/webhooks/senders/sender";
import { Batcher, memoizeBy } from "~db/batch-calls";
import type { Sql } from "~db/database";
import type { DeliveryRefusal } from "~db/tables/inbox";
import { acceptTwins } from "./accept-twins";
import { deliveryEventColumns, logDeliveries } from "./deliveries";
import { insertEvents, type NewEvent, queueEvents, reopenEvents } from "./events";
import { logRefusal } from "./refusals";
import { matchTwins, mayHaveTwins, type TwinMatch } from "./twins";

export const MAX_BODY_BYTES = 5_000_000;
/** The largest unverified body that is parsed. */
const MAX_HINT_BYTES = 200_000;
/** Only these headers are stored, because a proxy may add cookies or credentials. */
const KEPT_HEADERS = ["stripe-signature", "content-type", "user-agent"];

export type Delivery = {
  body: Buffer;
  headers: Record<string, string | string[] | undefined>;
  request?: string;
};
export type RefusedDelivery = { outcome: "refused"; refusal: DeliveryRefusal; message: string };
export type DeliveryReceipt = { outcome: "accepted" | "duplicate"; eventId: string } | RefusedDelivery;

/** When this resolves, an accepted event and its job are on disk. Throws if the event cannot be stored. */
export async function receiveStripeWebhook(
  services: Services,
  { body, headers, request }: Delivery,
): Promise<DeliveryReceipt> {
  const { clock, settings } = services;
  const now = clock.now();
  const kept = Object.fromEntries(
    KEPT_HEADERS.flatMap((name) => (headers[name] ? [[name, String(headers[name])]] : [])),
  );

  const error = verifySignature(body, kept["stripe-signature"], settings.webhookSecrets, now);
  if (error) {
    const hint = body.length <= MAX_HINT_BYTES ? parseEnvelope(parseJson(body), now) : null;
    return refuseDelivery(services, { ...error, bytes: body.length }, hint);
  }

  const json = parseJson(body);
  const event = parseEnvelope(json, now);
  if (!event) {
    const error =
      json === undefined
        ? ({ refusal: "not_json", message: "The body is not JSON." } as const)
        : ({
            refusal: "not_an_event",
            message: "The body is not a Stripe event: it needs an id, a type and data.",
          } as const);
    return refuseDelivery(services, { ...error, bytes: body.length }, null);
  }

  return {
    outcome: await storeEvent(services, { event, body, headers: kept, now, request }),
    eventId: event.id,
  };
}

/** Logs a refused delivery. Its body is never stored, and `hint` holds only unverified values from it. */
export async function refuseDelivery(
  services: Services,
  { refusal, message, bytes, source }: Omit<RefusedDelivery, "outcome"> & { bytes: number; source?: string },
  hint: EventEnvelope | null,
): Promise<RefusedDelivery> {
  const outcome = "refused";
  await logRefusal(services, {
    at: services.clock.now(),
    outcome,
    refusal,
    message,
    bytes,
    source,
    ...(hint && deliveryEventColumns(hint)),
    object_id: hint?.thin ? hint.objectId : null,
  });
  return { outcome, refusal, message };
}

/** Events that arrive together share one write. */
const MAX_BATCH_SIZE = 64;

type IncomingEvent = NewEvent & { event: EventEnvelope; request?: string };
type Outcome = "accepted" | "duplicate";

// An `AppError` means that the database is unavailable. Any other error may come from one event.
const retrySeparately = (error: unknown) => !isAppError(error);

const batcherFor = memoizeBy((services: Services) => {
  // Twins arrive together, so comparing them needs locks. An install with no thin events does without.
  let comparesTwins = false;
  return new Batcher<IncomingEvent, Outcome>({ limit: MAX_BATCH_SIZE, retrySeparately }, (take) => {
    // Events join the batch until its write starts. A write that runs again must store the same events.
    let arrivals: IncomingEvent[] | undefined;
    return services.db.write(
      async (tx) => {
        arrivals ??= take();
        const events = arrivals.map(({ event }) => event);
        const mustCompare = await mayHaveTwins(tx, events);
        comparesTwins ||= mustCompare;
        return storeAll(tx, services, arrivals, mustCompare ? await matchTwins(tx, events) : new Map());
      },
      comparesTwins ? "row" : "none",
    );
  });
});

const storeEvent = (services: Services, arrival: IncomingEvent) => batcherFor(services).add(arrival);

/** The delivery of a twin counts as another delivery of the event that is stored. */
async function storeAll(
  tx: Sql,
  services: Services,
  delivered: IncomingEvent[],
  twins: Map<string, TwinMatch>,
): Promise<Outcome[]> {
  const added = await insertEvents(
    tx,
    delivered.filter(({ event }) => !twins.has(event.id)),
    { origin: "webhook" },
  );
  await acceptTwins(tx, services, [...twins.values()]);

  const arrivals = delivered.map(({ event, ...arrival }) => ({
    ...arrival,
    event: { ...event, id: twins.get(event.id)?.eventId ?? event.id },
  }));
  const known = arrivals.map(({ event }) => event.id).filter((id) => !added.has(id));
  const fresh = new Set([...added, ...(await reopenEvents(tx, known))]);
  const outcomes = arrivals.map(({ event }): Outcome => (fresh.delete(event.id) ? "accepted" : "duplicate"));

  const accepted = arrivals.filter((_, index) => outcomes[index] === "accepted");
  await queueEvents(
    tx,
    accepted.map(({ event, request }) => ({ id: event.id, request })),
    Math.min(...arrivals.map(({ now }) => now)),
  );
  await relayOwnEvents(
    tx,
    services,
    accepted.map(({ event }) => event),
  );
  await logDeliveries(
    tx,
    arrivals.map((arrival, index) => ({ ...arrival, outcome: outcomes[index] ?? "duplicate" })),
  );
  return outcomes;
}
