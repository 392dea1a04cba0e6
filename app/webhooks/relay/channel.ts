// Relays received events to the app's existing webhook handler, so that PaidUp can record each response.

import { distinct, indexBy } from "~/model/collections";
import { DAY, SECOND } from "~/model/time";
import type { Config } from "~/platform/config/config";
import { enqueue, type ScheduledJob } from "~/platform/jobs/queue";
import { JOB_BACKOFF } from "~/platform/jobs/retries";
import type { Channel } from "~/platform/outbox/channel";
import { type Message, queueMessages, queueMessagesAgain } from "~/platform/outbox/messages";
import { createUnrestrictedAgent, type PostRequest, postOnce } from "~/platform/outbox/post";
import { relayDestination, STRIPE, sourceOfRelay } from "~/platform/outbox/types";
import type { Services } from "~/platform/services";
import { parseEnvelope } from "~/stripe/events";
import { buildSignatureHeader } from "~/stripe/signature";
import { senderOf } from "~/webhooks/senders";
import { STORED_QUERY_HEADER } from "~/webhooks/senders/sender";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import { isMadeEventId, MADE_EVENT_HEADERS, type UnstoredEvent } from "./made-events";
import { findCorrectingEvent } from "./ordering";

const TIMEOUT_MS = 20 * SECOND;
/** Stripe retries for this long too. */
const RETRY_FOR_MS = 3 * DAY;

/** A payment's events arrive over a few seconds. The app's row is rechecked after the last of them. */
const BURST_MS = 5 * SECOND;

/** Queues events for relay, each customer's in the order given. Returns how many: none if the source has no relay. */
export async function queueRelays(
  tx: Sql,
  { config, clock }: Services,
  eventIds: string[],
  source = STRIPE,
): Promise<number> {
  if (!relaySignerFor(config, source)) return 0;
  const events = await inChunks(eventIds, (chunk) =>
    tx
      .selectFrom("events")
      .select(["id", "type", "customer", "object_id"])
      .where("id", "in", chunk)
      .execute(),
  );
  const byId = indexBy(events, ({ id }) => id);
  const messages = eventIds.flatMap((id) => {
    const event = byId.get(id);
    if (!event) return [];
    // A thin event names no customer, so it is ordered among the events of its object.
    const { type, customer, object_id } = event;
    const ordering_key = customer ?? object_id;
    return {
      channel: "relay" as const,
      destination: relayDestination(source),
      event_id: id,
      type,
      ordering_key,
    };
  });
  await queueMessagesAgain(tx, messages, clock.now());
  return messages.length;
}

/** Queues events that are not in the inbox, so each message keeps its own body. */
export function queueUnstoredRelays(tx: Sql, account: string, events: UnstoredEvent[], now: number) {
  const common = { channel: "relay", destination: relayDestination(STRIPE), account_id: account } as const;
  const messages = events.map(({ id, type, customer, body }) => ({
    ...common,
    event_id: id,
    type,
    ordering_key: customer,
    body,
  }));
  return queueMessages(tx, messages, now);
}

export function relayChannel(): Channel {
  const dispatcher = createUnrestrictedAgent();
  return {
    backoff: { ...JOB_BACKOFF, attempts: Infinity },
    retryForMs: RETRY_FOR_MS,
    batchSize: 16,
    maxInFlight: 128,
    tracksOutages: true,
    async open(services, destination) {
      const { db, clock, config } = services;
      const sign = relaySignerFor(config, sourceOfRelay(destination));
      if (!sign) return { closed: "The relay is no longer in the config." };
      const sent = new Map<string, Awaited<ReturnType<typeof loadRelayedEvent>>>();

      return {
        async send(message) {
          const { event_id } = message;
          const event = await loadRelayedEvent(db.read, message);
          sent.set(event_id, event);
          if (!event) return { withdrawn: "The event's payload is no longer kept." };
          const request = sign({ body: event.body, headers: fromJson(event.headers) }, clock.now());
          const headers = { ...request.headers, ...(isMadeEventId(event_id) && MADE_EVENT_HEADERS) };
          const answer = await postOnce({ ...request, headers, dispatcher, timeoutMs: TIMEOUT_MS });
          // `Retry-After` is ignored, because Stripe would ignore it.
          return { ...answer, retryAfter: undefined };
        },
        async afterAttempt(tx, { event_id, attempts, created_at, queued_at }, { failure }) {
          const event = sent.get(event_id);
          // A retried event arrives after newer events, and must not leave the app in the older state.
          const isLate = attempts > 0 || queued_at > created_at;
          const correction =
            event?.object_id && isLate && !failure ? await findCorrectingEvent(tx, event) : null;
          if (correction) await queueRelays(tx, services, [correction]);
          if (event?.customer && config.app.watch) await queueRechecks(tx, services, event.customer);
        },
      };
    },
  };
}

async function loadRelayedEvent(db: Sql, { event_id: id, body, ordering_key }: Message) {
  if (body !== null) {
    const object_id = parseEnvelope(JSON.parse(body), 0)?.objectId ?? null;
    return {
      customer: ordering_key,
      object_id,
      body: Buffer.from(body),
      headers: toJson<Record<string, string>>({}),
    };
  }
  return db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
    .select(["customer", "object_id", "body", "headers"])
    .where("id", "=", id)
    .executeTakeFirst();
}

/** Schedules a comparison of the app's row, which any relayed event may have fixed or broken. */
async function queueRechecks(tx: Sql, { clock, config }: Services, payer: string): Promise<void> {
  const now = clock.now();
  const open = tx
    .selectFrom("findings")
    .select("account_id")
    .where("origin", "=", "app")
    .where("state", "=", "open");
  const accounts = distinct(
    (await open.where("payer", "=", payer).execute()).map(({ account_id }) => account_id),
  );
  const { settleMs } = config.app;
  // An account with an open finding is rechecked now, and again after a handler that works in the background
  // has had time to finish.
  const jobs = accounts.flatMap((account): ScheduledJob[] => [
    { job: { kind: "recheck", target: { account }, early: true }, runAt: now },
    { job: { kind: "recheck", target: { account } }, runAt: now + settleMs },
  ]);
  if (jobs.length === 0)
    jobs.push({ job: { kind: "recheck", target: { payer } }, runAt: now + Math.max(settleMs, BURST_MS) });
  await enqueue(tx, jobs);
}

type StoredPayload = { body: Buffer; headers: Record<string, string> };
/** Signs a relayed event as its original sender would, so that the app's handler needs no change. */
type Signer = (event: StoredPayload, now: number) => Pick<PostRequest, "url" | "body" | "headers">;

/** Returns the function that builds a source's signed relay requests, or null if the source has no relay. */
function relaySignerFor({ app, sources }: Config, name: string): Signer | null {
  if (name === STRIPE) {
    const { relay } = app;
    if (!relay) return null;
    return ({ body }, now) => ({
      url: relay.url,
      body,
      headers: { "stripe-signature": buildSignatureHeader(body, relay.secret, now) },
    });
  }

  const source = sources.get(name);
  if (!source?.relay) return null;
  const { url: address, secret = source.secret[0] ?? "" } = source.relay;
  return ({ body, headers: { [STORED_QUERY_HEADER]: query, ...headers } }, now) => {
    const url = new URL(address);
    if (query) url.search = [url.search.slice(1), query].filter(Boolean).join("&");
    const signed = senderOf(source).sign({ body, headers, url: url.href }, secret, now);
    return { url: url.href, body, headers: { ...headers, ...signed } };
  };
}
