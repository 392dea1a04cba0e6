// Queries on what was relayed, and on how the app answered.

import { sql } from "kysely";
import { indexBy } from "~/model/collections";
import type { MessageAttempt } from "~/platform/outbox/messages";
import type { MessageState } from "~/platform/outbox/types";
import { eventsOfPayers } from "~/webhooks/inbound/log-indexes";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";

/** A subquery of the relay messages. Join it to `events` on `event_id`. */
export function relaysSubquery(db: Sql) {
  return db
    .selectFrom("messages")
    .select(["id as message_id", "event_id", "state", "queued_at"])
    .where("channel", "=", "relay")
    .as("relays");
}

export async function findRelay(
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

/** Selects the relays of events that a fix fetched or made. Only these have an account, and no stored event. */
const selectUnstoredRelays = (db: Sql, payers: string[]) =>
  db
    .selectFrom("messages")
    .select(["type", sql<string | null>`null`.as("object_id")])
    .where("ordering_key", "in", payers)
    .where("channel", "=", "relay")
    .where("account_id", "is not", null);

/** Lists the payers' events that were queued for the relay since `since` or are undelivered, newest first. */
export async function listRecentRelays(db: Sql, payers: string[], since: number, limit: number) {
  const stored = await db
    .selectFrom("events")
    .innerJoin(relaysSubquery(db), "relays.event_id", "events.id")
    .select(["id", "type", "object_id", "relays.state", "queued_at"])
    .where(eventsOfPayers(db, payers))
    .where((is) => is("queued_at", ">=", since).or("relays.state", "!=", "delivered"))
    .orderBy("seq", "desc")
    .limit(limit)
    .execute();
  const unstored = await selectUnstoredRelays(db, payers)
    .select(["event_id as id", "state", "queued_at"])
    .where((is) => is("queued_at", ">=", since).or("state", "!=", "delivered"))
    .limit(limit)
    .execute();
  if (unstored.length === 0) return stored;
  return [...unstored, ...stored].sort((a, b) => b.queued_at - a.queued_at);
}

/** Newest first. */
export async function listRelayAttempts(db: Sql, payers: string[], limit: number) {
  const stored = await db
    .selectFrom("events")
    .innerJoin(relaysSubquery(db), "relays.event_id", "events.id")
    .innerJoin("message_attempts as attempts", "attempts.message_id", "relays.message_id")
    .select(["attempts.seq", "event_id", "object_id", "type", "at", "status", "failure", "answer"])
    .where(eventsOfPayers(db, payers))
    .orderBy("attempts.seq", "desc")
    .limit(limit)
    .execute();
  const unstored = await selectUnstoredRelays(db, payers)
    .innerJoin("message_attempts as attempts", "attempts.message_id", "messages.id")
    .select(["attempts.seq", "event_id", "at", "status", "failure", "answer"])
    .orderBy("attempts.seq", "desc")
    .limit(limit)
    .execute();
  return [...indexBy([...unstored, ...stored], ({ seq }) => seq).values()].sort((a, b) => b.seq - a.seq);
}

/**
 * Returns whether the app's handler has ever accepted each event, even if a later replay failed. An event with
 * no relay on record is left out: the app may have had it straight from Stripe, or the record may be pruned.
 */
export async function loadAcceptance(db: Sql, events: string[]): Promise<Map<string | null, boolean>> {
  const rows = await inChunks(events, (chunk) =>
    db
      .selectFrom(relaysSubquery(db))
      .leftJoin("message_attempts as attempts", (join) =>
        join.onRef("attempts.message_id", "=", "relays.message_id").on("attempts.failure", "is", null),
      )
      .select(["event_id", "state", "attempts.seq as success"])
      .where("event_id", "in", chunk)
      .execute(),
  );
  return new Map(
    rows.map(({ event_id, state, success }) => [event_id, state === "delivered" || success !== null]),
  );
}

/** Returns those of the events that the app's handler has accepted more than once. */
export async function listAcceptedTwice(db: Sql, events: string[]): Promise<string[]> {
  const rows = await inChunks(events, (chunk) =>
    db
      .selectFrom(relaysSubquery(db))
      .innerJoin("message_attempts as attempts", "attempts.message_id", "relays.message_id")
      .select("event_id")
      .where("event_id", "in", chunk)
      .where("failure", "is", null)
      .groupBy("event_id")
      .having(({ fn }) => fn.countAll(), ">", sql.lit(1))
      .execute(),
  );
  return rows.map(({ event_id }) => event_id);
}

/** Returns the id of the message that holds an event which is not in the inbox. */
export async function findUnstoredRelay(db: Sql, eventId: string): Promise<string | undefined> {
  const relay = await db
    .selectFrom(relaysSubquery(db))
    .leftJoin("events", "events.id", "relays.event_id")
    .select("message_id")
    .where("event_id", "=", eventId)
    .where("events.id", "is", null)
    .executeTakeFirst();
  return relay?.message_id;
}

/** Lists the payers' events that a fix may relay again, newest first. A webhook that was ignored is left out. */
export function listRelayableEvents(db: Sql, payers: string[], limit: number) {
  return db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
    .leftJoin(relaysSubquery(db), "relays.event_id", "events.id")
    .select(["id", "type", "object_id", "body", "relays.state as relay"])
    .where(eventsOfPayers(db, payers))
    .where((is) => is("events.state", "!=", "ignored").or("origin", "!=", "webhook"))
    .orderBy("created_at", "desc")
    .orderBy("seq", "desc")
    .limit(limit)
    .execute();
}
