import type { Selectable } from "kysely";
import { groupBy } from "~/model/lists";
import { Refusal } from "~/model/refusal";
import type { Envelope } from "~/stripe/events";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import type { Tables } from "~db/tables";
import type { EventOrigin, EventState } from "~db/tables/inbox";

export type EventRow = Selectable<Tables["events"]>;

type NewEvent = {
  event: Envelope;
  body: Buffer;
  headers: Record<string, string>;
  origin: EventOrigin;
  run: string | null;
  now: number;
};

/** Returns false if the event is already stored. */
export async function insertEvent(
  tx: Sql,
  { event, body, headers, origin, run, now }: NewEvent,
): Promise<boolean> {
  const inserted = await tx
    .insertInto("events")
    .values({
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
      state: "pending",
    })
    .onConflict((conflict) => conflict.column("id").doNothing())
    .returning("seq")
    .executeTakeFirst();
  if (!inserted) return false;
  await tx
    .insertInto("event_payloads")
    .values({ event_id: event.id, body, headers: toJson(headers) })
    .execute();
  return true;
}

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
  await inChunks(attempts, (chunk) =>
    tx
      .insertInto("event_attempts")
      .values(
        chunk.map(({ event, trigger, state, message, account = null, version = null }) => ({
          ...{ trigger, state, message, version },
          event_id: event,
          account_id: account,
          at: now,
        })),
      )
      .execute(),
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
}
