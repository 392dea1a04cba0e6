// Passes received events on to the handler that the app already has, so that PaidUp sees each answer.

import { type Due, enqueue } from "~/jobs/queue";
import { JOB_BACKOFF } from "~/platform/jobs/retries";
import { indexBy } from "~/model/collections";
import { type MessageState, relayDestination, STRIPE, sourceOfRelay } from "~/platform/outbox/types";
import { SECOND } from "~/model/time";
import type { Services } from "~/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { Channel } from "~/outbox/channel";
import { correctionOf } from "./ordering";
import { type MessageAttempt, messageIdOf, queueMessages } from "~/platform/outbox/messages";
import { openAgent, postOnce } from "~/platform/outbox/post";
import { signerFor } from "~/outbox/relay-requests";

const TIMEOUT_MS = 20 * SECOND;
/** With waits of up to an hour, about the three days for which Stripe itself would try. */
const BACKOFF = { ...JOB_BACKOFF, attempts: 75 };

/** A payment's events come over a few seconds, and the row is judged after the last. */
const BURST_MS = 5 * SECOND;

/** They are sent in this order, as far as one customer's are concerned. Does nothing if there is no relay. */
export async function queueRelays(
  tx: Sql,
  { config, clock }: Services,
  eventIds: string[],
  source = STRIPE,
): Promise<void> {
  if (!signerFor(config, source)) return;
  const events = await inChunks(eventIds, (chunk) =>
    tx.selectFrom("events").select(["id", "type"]).where("id", "in", chunk).execute(),
  );
  const byId = indexBy(events, ({ id }) => id);
  const messages = eventIds.flatMap((id) => {
    const type = byId.get(id)?.type;
    return type
      ? [{ channel: "relay" as const, destination: relayDestination(source), event_id: id, type }]
      : [];
  });
  // An event that went before is put at the back of the queue. Its id, and so its attempts, stay.
  await inChunks(
    messages.map(({ destination, event_id }) => messageIdOf(destination, event_id)),
    (chunk) => tx.deleteFrom("messages").where("id", "in", chunk).execute(),
  );
  await queueMessages(tx, messages, clock.now());
}

export async function relayOf(
  db: Sql,
  eventId: string,
): Promise<{ id: string; state: MessageState; attempts: MessageAttempt[] } | null> {
  const relay = await db
    .selectFrom("messages")
    .select(["id", "state"])
    .where("event_id", "=", eventId)
    .where("channel", "=", "relay")
    .executeTakeFirst();
  if (!relay) return null;
  const attempts = db.selectFrom("message_attempts").selectAll().where("message_id", "=", relay.id);
  return { ...relay, attempts: await attempts.orderBy("seq").execute() };
}

export function relayChannel(): Channel {
  const through = openAgent();
  return {
    backoff: BACKOFF,
    atOnce: 16,
    async open(services, destination, batch) {
      const { db, clock, config } = services;
      const signed = signerFor(config, sourceOfRelay(destination));
      if (!signed) return { closed: "The relay is no longer in the config." };
      const ids = batch.map(({ event_id }) => event_id);
      const rows = await db.read
        .selectFrom("events")
        .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
        .select(["id", "customer", "object_id", "body", "headers"])
        .where("id", "in", ids)
        .execute();
      const events = indexBy(rows, ({ id }) => id);

      return {
        lineOf: ({ event_id }) => events.get(event_id)?.customer,
        async send({ event_id }) {
          const event = events.get(event_id);
          if (!event) return { withdrawn: "The event's payload is no longer kept." };
          const request = signed({ body: event.body, headers: fromJson(event.headers) }, clock.now());
          const answer = await postOnce({ ...request, through, timeoutMs: TIMEOUT_MS });
          // The app's handler is treated as Stripe would treat it.
          return { ...answer, retryAfter: undefined };
        },
        async afterAttempt(tx, { event_id, attempts, created_at, queued_at }, { failure }) {
          const event = events.get(event_id);
          // A retry arrives after the events that followed it, and must not undo them.
          const isLate = attempts > 0 || queued_at > created_at;
          const correction = event?.object_id && isLate && !failure ? await correctionOf(tx, event) : null;
          if (correction) await queueRelays(tx, services, [correction]);
          if (event?.customer && config.app.watch) await queueRechecks(tx, services, event.customer);
        },
      };
    },
  };
}

/** Whatever the app was sent may have changed its row, for better or worse. */
async function queueRechecks(tx: Sql, { clock, config }: Services, payer: string): Promise<void> {
  const now = clock.now();
  const open = tx
    .selectFrom("findings")
    .select("account_id")
    .where("origin", "=", "app")
    .where("state", "=", "open");
  const account = (await open.where("payer", "=", payer).executeTakeFirst())?.account_id;
  const { settleMs } = config.app;
  // An open finding is looked at now, and again once a handler that works in the background has had its time.
  const jobs: Due[] = account
    ? [
        { job: { kind: "recheck", target: { account }, early: true }, runAt: now },
        { job: { kind: "recheck", target: { account } }, runAt: now + settleMs },
      ]
    : [{ job: { kind: "recheck", target: { payer } }, runAt: now + Math.max(settleMs, BURST_MS) }];
  await enqueue(tx, jobs);
}
