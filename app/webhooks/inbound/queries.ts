// The queries on events and deliveries that runs, diagnosis, timelines, search and erasure need.

import { type ExpressionBuilder, sql } from "kysely";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { MAX_TWIN_GAP_MS } from "~/stripe/twins";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { unindexed } from "~db/paging";
import type { Tables } from "~db/tables";
import { deliveriesOfEvents, deliveriesOfPayers, eventsAboutObjects, eventsOfPayers } from "./log-indexes";
import { FAILED_SIGNATURES, notFromScanner } from "./scanners";

const selectEvents = (db: Sql) =>
  db
    .selectFrom("events")
    .select(["id", "type", "created_at", "origin", "state", "reason", "run_id", "object_id"]);

const selectNewestEvents = (db: Sql) => selectEvents(db).orderBy("created_at", "desc").orderBy("seq", "desc");

/** Newest first. */
export function listEventsById(db: Sql, ids: string[]) {
  return inChunks(ids, (chunk) => selectNewestEvents(db).where("id", "in", chunk).execute());
}

export function listNewestEvents(db: Sql, payers: string[], limit: number) {
  return selectNewestEvents(db).where(eventsOfPayers(db, payers)).limit(limit).execute();
}

export function listEventsCreatedSince(db: Sql, payers: string[], since: number, limit: number) {
  return selectEvents(db)
    .where(eventsOfPayers(db, payers))
    .where("created_at", ">=", since)
    .limit(limit)
    .execute();
}

/** Lists the payers' events, and the event `alsoId`, with the most recently stored first. */
export function listLastStoredEvents(db: Sql, payers: string[], alsoId: string, limit: number) {
  return selectEvents(db)
    .where((is) => is.or([eventsOfPayers(db, payers), is("id", "=", alsoId)]))
    .orderBy("seq", "desc")
    .limit(limit)
    .execute();
}

const ACCESS_EVENT_TYPES = REQUIRED_EVENT_TYPES.flatMap((type) => [type, `v1.${type}`]);

/** An endpoint may send every event type, so this lists only the events that affect access or that failed. */
export function listTimelineEvents(db: Sql, payers: string[], before: number, limit: number) {
  return selectNewestEvents(db)
    .where(eventsOfPayers(db, payers))
    .where("created_at", "<", before)
    .where((is) => is("type", "in", ACCESS_EVENT_TYPES).or("state", "in", ["failed", "dead"]))
    .limit(limit)
    .execute();
}

export function listRefusedDeliveries(db: Sql, payers: string[], before: number, limit: number) {
  return db
    .selectFrom("deliveries")
    .select(["seq", "at", "type", "message", "event_id"])
    .where(deliveriesOfPayers(db, payers))
    .where("outcome", "=", "refused")
    .where(notFromScanner)
    .where("at", "<", before)
    .orderBy("seq", "desc")
    .limit(limit)
    .execute();
}

/** Whether any webhook carried the event, even a refused one. */
export async function wasSentAsWebhook(db: Sql, event: string): Promise<boolean> {
  const deliveries = db
    .selectFrom("deliveries")
    .select("seq")
    .where(deliveriesOfEvents(db, [event]));
  const own = await deliveries.where("outcome", "!=", "recovered").executeTakeFirst();
  return (own ?? (await selectRefusedTwins(db, [event]).select("seq").executeTakeFirst())) !== undefined;
}

/** Selects the refused deliveries that claimed to be the thin form of these events. */
function selectRefusedTwins(db: Sql, events: string[]) {
  return db
    .selectFrom("deliveries")
    .where("outcome", "=", "refused")
    .where("object_id", "is not", null)
    .where(({ exists, selectFrom }) =>
      exists(
        selectFrom("events")
          .select("id")
          .where("events.id", "in", events)
          .whereRef("events.object_id", "=", "deliveries.object_id")
          .where("deliveries.type", "=", sql<string>`'v1.' || events.type`)
          .where("deliveries.at", ">=", sql<number>`events.created_at - ${MAX_TWIN_GAP_MS}`),
      ),
    );
}

/**
 * Finds the last delivery of these events whose signature was refused. With no events, finds the last such
 * delivery that claimed to be about the payers and whose event was never stored. An unsigned request counts
 * only in the first case: a scanner cannot know the id of a real event, so a proxy has dropped the header.
 */
export async function findSignatureRefusal(db: Sql, events: string[], payers: string[], since: number) {
  const refusals = db
    .selectFrom("deliveries")
    .select("message")
    .where("refusal", "in", ["no_signature", "malformed_signature", ...FAILED_SIGNATURES])
    .orderBy("seq", "desc")
    .limit(1);
  if (events.length > 0) {
    const own = await refusals.where(deliveriesOfEvents(db, events)).executeTakeFirst();
    return (
      own ?? refusals.where("seq", "in", selectRefusedTwins(db, events).select("seq")).executeTakeFirst()
    );
  }
  return refusals
    .where(notFromScanner)
    .where(deliveriesOfPayers(db, payers))
    .where("at", ">=", since)
    .where(({ not, exists, selectFrom }) =>
      not(exists(selectFrom("events").select("id").whereRef("events.id", "=", "deliveries.event_id"))),
    )
    .executeTakeFirst();
}

export type UnprocessedEvent = { event: string; at: number; stored: boolean; reason: string | null };

/** Finds the newest event about these payers that was delivered after `since`, and was refused or failed. */
export async function findLastFailedDelivery(
  db: Sql,
  payers: string[],
  since: number,
): Promise<UnprocessedEvent | null> {
  const row = await db
    .selectFrom("deliveries")
    .leftJoin("events", "events.id", "deliveries.event_id")
    .select(["event_id", "at", "message", "events.state", "events.reason"])
    .where(deliveriesOfPayers(db, payers))
    .where(notFromScanner)
    .where("at", ">", since)
    .where((is) => is("events.state", "is", null).or("events.state", "in", ["failed", "dead"]))
    .orderBy("deliveries.seq", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!row?.event_id) return null;
  return { event: row.event_id, at: row.at, stored: row.state !== null, reason: row.reason ?? row.message };
}

/** Whether the event is stored, or a refused delivery claimed its id. */
export async function isKnownEventId(db: Sql, id: string): Promise<boolean> {
  const events = db
    .selectFrom("events")
    .select("seq")
    .where((is) => is("id", "=", id).or("twin_id", "=", id));
  const deliveries = db
    .selectFrom("deliveries")
    .select("seq")
    .where(deliveriesOfEvents(db, [id]));
  return (await events.unionAll(deliveries).executeTakeFirst()) !== undefined;
}

/** Selects the payers of the events about a charge, a payment or a refund. */
export function selectPayersOfPaymentObject(db: Sql, id: string) {
  return db
    .selectFrom("events")
    .select("customer as payer")
    .where(eventsAboutObjects(db, [id]))
    .where(sql<boolean>`substr(object_id, 1, 3) in ('ch_', 'py_', 'pi_', 're_', 'pyr')`);
}

export async function hasPendingEventsOfRun(db: Sql, run: string): Promise<boolean> {
  const pending = selectEvents(db).where("run_id", "=", run).where("state", "=", "pending");
  return (await pending.limit(1).executeTakeFirst()) !== undefined;
}

/** A condition for a query on `runs`. */
export const storedNoEvent = ({ not, exists, selectFrom }: ExpressionBuilder<Tables, "runs">) =>
  not(exists(selectFrom("events").select("events.id").whereRef("run_id", "=", "runs.id")));

/** Returns a batch of the payloads that are tied to no customer, in the order in which they were stored. */
export function listPayloadsWithoutCustomer(db: Sql, afterSeq: number, limit: number) {
  return db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_id", "id")
    .select(["seq", "id", "body"])
    .where("customer", "is", null)
    .where("seq", ">", afterSeq)
    .orderBy("seq")
    .limit(limit)
    .execute();
}

/** Selects events, each with whether its payload is still needed for processing or relaying. */
export function selectEventsWithPayloadNeed(db: Sql) {
  return db.selectFrom("events").select((eb) => {
    const relay = eb.selectFrom("messages").select("seq").whereRef("event_id", "=", "events.id");
    const isNeeded = eb.or([
      eb("state", "in", ["pending", "failed"]),
      eb.exists(relay.where("next_at", "is not", null)),
    ]);
    return ["events.seq", "id", "received_at", isNeeded.as("isNeeded")];
  });
}

export function listPayloadsOfPayers(db: Sql, payers: string[]) {
  return db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
    .select(["events.id", "body"])
    .where(eventsOfPayers(db, payers))
    .execute();
}

/** Whether an event that arrived by then still waits to be processed, or to be tried again. */
export async function hasUnfinishedEvents(db: Sql, receivedBy: number): Promise<boolean> {
  const unfinished = db
    .selectFrom("events")
    .select("id")
    .where("state", "in", ["pending", "failed"])
    .where(unindexed("received_at", "number"), "<=", receivedBy);
  return (await unfinished.limit(1).executeTakeFirst()) !== undefined;
}
