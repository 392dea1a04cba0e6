import type { Selectable } from "kysely";
import { enqueue } from "~/jobs/queue";
import type { Arrived, Job } from "~/platform/jobs/types";
import { groupBy } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import type { Envelope } from "~/stripe/events";
import { chunks, inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll, insertNew } from "~db/insert";
import { toJson } from "~db/json";
import type { Tables } from "~db/tables";
import type { EventOrigin, EventState } from "~db/tables/inbox";

export type EventRow = Selectable<Tables["events"]>;

const EVENTS_PER_JOB = 32;

type NewEvent = { event: Envelope; body: Buffer; headers: Record<string, string>; now: number };

/** Returns the ids of those that were not stored already. */
export async function insertEvents(
  tx: Sql,
  events: NewEvent[],
  { origin, run }: { origin: EventOrigin; run: string | null },
): Promise<Set<string>> {
  const rows = events.map(({ event, now }) => ({
    id: event.id,
    type: event.type,
    origin,
    run_id: run,
    livemode: event.livemode === null ? null : Number(event.livemode),
    api_version: event.apiVersion,
    customer: event.customer,
    object_id: event.objectId,
    created_at: event.createdAt,
    received_at: now,
    state: "pending" as const,
  }));
  const added = await insertNew(tx, "events", rows, "id");
  // Of two with one id, only the first was added.
  const payloads = events
    .filter(({ event }) => added.delete(event.id))
    .map(({ event, body, headers }) => ({ event_id: event.id, body, headers: toJson(headers) }));
  await insertAll(tx, "event_payloads", payloads);
  return new Set(payloads.map(({ event_id }) => event_id));
}

/** Each job is a row to write, claim and delete, so events that arrive together share one. */
export function queueEvents(tx: Sql, arrived: Arrived[], runAt: number): Promise<void> {
  const jobs = chunks(arrived, EVENTS_PER_JOB).map((events): Job => {
    const [only, second] = events;
    return only && !second ? { kind: "event", ...only } : { kind: "events", events };
  });
  return enqueue(
    tx,
    jobs.map((job) => ({ job, runAt })),
  );
}

export const claimsOf = ({ id, type, customer }: Envelope) => ({ event_id: id, type, customer });

export async function eventById(db: Sql, id: string): Promise<EventRow> {
  const event = await db.selectFrom("events").selectAll().where("id", "=", id).executeTakeFirst();
  if (!event) throw new Refusal("not_found", `The event "${id}" was never stored.`);
  return event;
}

export type Attempt = {
  event: string;
  trigger: "arrival" | "retry" | "replay";
  state: EventState;
  /** What happened, in a sentence. It is the event's `reason` too, unless it was processed. */
  message: string;
  account?: string | null;
  version?: number | null;
  /** For events whose payload does not say whose they are. */
  customer?: string | null;
};

/** Logs each attempt, and gives its event the state in which it ended. */
export async function recordAttempts(tx: Sql, attempts: Attempt[], now: number): Promise<void> {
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

  const reasonOf = ({ state, message }: Attempt) => (state === "processed" ? null : message);
  for (const [first, ...rest] of groupBy(
    attempts,
    (attempt) => `${attempt.state} ${reasonOf(attempt)}`,
  ).values()) {
    if (!first) continue;
    const update = tx.updateTable("events").set({ state: first.state, reason: reasonOf(first) });
    await inChunks([first, ...rest], (chunk) =>
      update
        .where(
          "id",
          "in",
          chunk.map(({ event }) => event),
        )
        .execute(),
    );
  }

  for (const { event, customer } of attempts.filter((attempt) => attempt.customer)) {
    await tx.updateTable("events").set({ customer }).where("id", "=", event).execute();
    await tx.updateTable("deliveries").set({ customer }).where("event_id", "=", event).execute();
  }
  await scrubIfErased(tx, attempts, now);
}

/** Stripe goes on sending a customer's details after they were erased here. */
async function scrubIfErased(tx: Sql, attempts: Attempt[], now: number): Promise<void> {
  const erased = await inChunks(attempts, (chunk) =>
    tx
      .selectFrom("events")
      .innerJoin("erasures", "erasures.id", "events.customer")
      .select("erasures.id as payer")
      .where("kind", "=", "payer")
      .where(
        "events.id",
        "in",
        chunk.map(({ event }) => event),
      )
      .execute(),
  );
  await enqueue(
    tx,
    erased.map(({ payer }) => ({ job: { kind: "scrub", target: { payer } }, runAt: now })),
  );
}
