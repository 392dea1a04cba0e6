// The only module that writes events and their attempts.

import type { Selectable } from "kysely";
import { groupBy } from "~/model/collections";
import { AppError } from "~/platform/errors";
import { enqueue, laneForRequest } from "~/platform/jobs/queue";
import type { EventEnvelope } from "~/stripe/events";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll, insertNew } from "~db/insert";
import { toJson } from "~db/json";
import type { Tables } from "~db/tables";
import type { EventOrigin, EventState } from "~db/tables/inbox";
import { copyCustomersToDeliveries } from "./deliveries";

export type EventRow = Selectable<Tables["events"]>;

export type NewEvent = {
  /** An event from a sender other than Stripe has only an id and a type. */
  event: Pick<EventEnvelope, "id" | "type"> & Partial<EventEnvelope>;
  body: Buffer;
  headers: Record<string, string>;
  now: number;
  request?: string;
};

/** With `queued`, the events enter the journal, and the caller must wake its job. */
type InsertOptions = {
  origin: EventOrigin;
  run?: string;
  source?: string;
  queued?: boolean;
  indexed?: 0 | 1;
};

/** Returns the ids of the events that were not already stored. */
export async function insertEvents(
  tx: Sql,
  events: NewEvent[],
  { origin, run, source, queued = false, indexed = 1 }: InsertOptions,
): Promise<Set<string>> {
  const rows = events.map(({ event, now, request }) => ({
    id: event.id,
    source,
    type: event.type,
    origin,
    run_id: run,
    livemode: typeof event.livemode === "boolean" ? Number(event.livemode) : null,
    api_version: event.apiVersion,
    customer: event.customer,
    object_id: event.objectId,
    twin_id: event.twinId,
    created_at: event.createdAt ?? now,
    received_at: now,
    request,
    queued: queued ? (1 as const) : null,
    indexed,
    // Only Stripe's events need processing.
    state: source === undefined ? ("pending" as const) : ("processed" as const),
  }));
  const added = await insertNew(tx, "events", rows, "id");
  // If two events share an id, only the first was inserted.
  const payloads = events
    .filter(({ event }) => added.delete(event.id))
    .map(({ event, body, headers }) => ({ event_id: event.id, body, headers: toJson(headers) }));
  await insertAll(tx, "event_payloads", payloads);
  return new Set(payloads.map(({ event_id }) => event_id));
}

/** Records the twin of each stored event. A thin event also gains the customer that only its twin names. */
export async function saveTwins(
  tx: Sql,
  twins: { eventId: string; twin: Pick<EventEnvelope, "id" | "customer"> }[],
): Promise<void> {
  for (const { eventId, twin } of twins) {
    await tx
      .updateTable("events")
      .set(({ fn, val }) => ({
        twin_id: fn.coalesce("twin_id", val(twin.id)),
        customer: fn.coalesce("customer", val(twin.customer)),
      }))
      .where("id", "=", eventId)
      .execute();
  }
}

export async function saveFailedDeliveries(tx: Sql, id: string, count: number): Promise<void> {
  await tx.updateTable("events").set({ failed_deliveries: count }).where("id", "=", id).execute();
}

/** A new delivery puts an event back in the journal if it is dead, or a run recovered it and left it unapplied. */
export async function reopenEvents(tx: Sql, ids: string[]): Promise<string[]> {
  if (ids.length === 0) return [];
  const reopened = await tx
    .updateTable("events")
    .set({ origin: "webhook", state: "pending", reason: null, queued: 1 })
    .where("id", "in", ids)
    .where((eb) =>
      eb.or([eb("state", "=", "dead"), eb("state", "=", "ignored").and("origin", "!=", "webhook")]),
    )
    .returning("id")
    .execute();
  return reopened.map(({ id }) => id);
}

export async function queueReplays(tx: Sql, ids: string[], actor: string, now: number): Promise<void> {
  await inChunks(ids, (chunk) =>
    tx.updateTable("events").set({ state: "pending", reason: null }).where("id", "in", chunk).execute(),
  );
  await enqueue(
    tx,
    ids.map((id) => ({
      job: { kind: "fetch_event", id, replayedBy: actor },
      runAt: now,
      lane: laneForRequest(ids.length),
    })),
  );
}

const DEQUEUED = { queued: null, indexed: 1 } as const;

/** Takes events out of the journal, as recording their result also does. Each must be finished, or have a job. */
export async function dequeueEvents(tx: Sql, ids: string[]): Promise<void> {
  await inChunks(ids, (chunk) => tx.updateTable("events").set(DEQUEUED).where("id", "in", chunk).execute());
}

/** Finds an event by its own id, or by its twin's. */
export async function findEvent(db: Sql, id: string): Promise<EventRow | undefined> {
  const findBy = (column: "id" | "twin_id") =>
    db.selectFrom("events").selectAll().where(column, "=", id).executeTakeFirst();
  return (await findBy("id")) ?? findBy("twin_id");
}

export async function getEvent(db: Sql, id: string): Promise<EventRow> {
  const event = await findEvent(db, id);
  if (!event) throw new AppError("not_found", `The event "${id}" was never stored.`);
  return event;
}

export type EventAttempt = {
  event: string;
  trigger: "arrival" | "retry" | "replay";
  state: EventState;
  /** What happened, in a sentence. It also becomes the event's `reason`, unless the event was processed. */
  message: string;
  account?: string | null;
  version?: number | null;
  /** Set for events whose payload does not identify the customer. */
  customer?: string | null;
};

/** Logs each attempt, and sets its event's state to the attempt's result. */
export async function recordAttempts(tx: Sql, attempts: EventAttempt[], now: number): Promise<void> {
  await insertAll(
    tx,
    "event_attempts",
    attempts.map(({ event, trigger, state, message, account = null, version = null }) => ({
      event_id: event,
      at: now,
      trigger,
      state,
      message,
      account_id: account,
      version,
    })),
  );

  const reasonOf = ({ state, message }: EventAttempt) => (state === "processed" ? null : message);
  for (const group of groupBy(attempts, (attempt) => `${attempt.state} ${reasonOf(attempt)}`).values()) {
    const [first] = group;
    if (!first) continue;
    // A replay can fail before the event's first attempt, which needs no request to Stripe and must still be made.
    const dequeued = first.state === "failed" ? {} : DEQUEUED;
    const update = tx.updateTable("events").set({ state: first.state, reason: reasonOf(first), ...dequeued });
    await inChunks(idsOf(group), (ids) => update.where("id", "in", ids).execute());
  }

  const identified = attempts.filter(({ customer }) => customer);
  for (const { event, customer } of identified)
    await tx.updateTable("events").set({ customer }).where("id", "=", event).execute();
  await copyCustomersToDeliveries(tx, idsOf(identified));
  await scrubIfErased(tx, idsOf(attempts), now);
}

const idsOf = (attempts: EventAttempt[]) => attempts.map(({ event }) => event);

/** Stripe keeps sending a customer's details after they were erased in PaidUp. */
async function scrubIfErased(tx: Sql, events: string[], now: number): Promise<void> {
  const erased = await inChunks(events, (chunk) =>
    tx
      .selectFrom("events")
      .innerJoin("erasures", "erasures.id", "events.customer")
      .select("erasures.id as payer")
      .where("kind", "=", "payer")
      .where("events.id", "in", chunk)
      .execute(),
  );
  await enqueue(
    tx,
    erased.map(({ payer }) => ({ job: { kind: "scrub", target: { payer } }, runAt: now })),
  );
}
