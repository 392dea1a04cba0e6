// Finds the stored event that an arriving one is the twin of, so that one change is stored once.

import { sql } from "kysely";
import { distinct, indexBy } from "~/model/collections";
import { getState, setState } from "~/platform/install/state";
import { parseJson } from "~/platform/json";
import { type EventEnvelope, isThinType, parseEnvelope } from "~/stripe/events";
import { changeKeyOf, MAX_TWIN_GAP_MS, mayBeTwins, pairTwins, type TwinCandidate } from "~/stripe/twins";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { lockKeyOf, lockNames, requireExclusiveLock } from "~db/locks";
import { eventsAboutObjects } from "./log-indexes";

const FIRST_THIN_EVENT_LOCK = lockKeyOf("the first thin event");
/** A thin event's time has milliseconds, which a snapshot event's lacks. */
const SEARCH_MS = MAX_TWIN_GAP_MS + 1000;

/** `eventId` is the id under which the change is stored, or is about to be. */
export type TwinMatch = { eventId: string; twin: EventEnvelope; isCertain: boolean };

export const receivesThinEvents = async (db: Sql) => (await getState(db, "receivesThinEvents")) ?? false;

/**
 * Whether any of these events could have a twin. Until the first thin event arrives, none can, and intake needs
 * no locks. On PostgreSQL that event waits for the writes that have already been told so.
 */
export async function mayHaveTwins(tx: Sql, events: EventEnvelope[]): Promise<boolean> {
  const lock = (name: "pg_advisory_xact_lock" | "pg_advisory_xact_lock_shared") =>
    tx.engine.name === "postgres" &&
    tx.selectNoFrom(sql`${sql.raw(name)}(${FIRST_THIN_EVENT_LOCK})`.as("locked")).execute();
  if (!events.some(({ type }) => isThinType(type)))
    return (await Promise.all([lock("pg_advisory_xact_lock_shared"), receivesThinEvents(tx)]))[1];

  if (await receivesThinEvents(tx)) return true;
  requireExclusiveLock(tx);
  await lock("pg_advisory_xact_lock");
  await setState(tx, "receivesThinEvents", true);
  return true;
}

/** Returns the events that are twins, by id. Pass them oldest first, and call `saveTwins` once they are stored. */
export async function matchTwins(tx: Sql, events: EventEnvelope[]): Promise<Map<string, TwinMatch>> {
  await lockNames(tx, distinct(events.map((event) => `twins ${changeKeyOf(event)}`)));
  const { stored, unknown } = await loadCandidates(tx, events);
  return new Map(
    pairTwins(stored, unknown).map(({ first, second, isCertain }) => [
      second.id,
      { eventId: first.id, twin: second, isCertain },
    ]),
  );
}

/** Of the listed snapshot events, returns those that a stored thin event may stand for without naming them. */
export async function findPossibleTwins(db: Sql, listed: EventEnvelope[]): Promise<Set<string>> {
  const { stored, unknown } = await loadCandidates(db, listed);
  return new Set(
    unknown.filter((event) => stored.some((thin) => mayBeTwins(thin, event))).map(({ id }) => id),
  );
}

/** Returns the stored thin events that could stand for one of the listed events that pairing leaves over. */
export async function listAmbiguousThinEvents(db: Sql, listed: EventEnvelope[]): Promise<string[]> {
  const { stored, unknown } = await loadCandidates(db, listed);
  const paired = new Set(pairTwins(stored, unknown).map(({ second }) => second));
  const leftOver = unknown.filter((event) => !paired.has(event));
  return stored.filter((thin) => leftOver.some((event) => mayBeTwins(thin, event))).map(({ id }) => id);
}

/** Returns the events that are not stored under their own id, and the stored ones that may be their twins. */
async function loadCandidates(db: Sql, events: EventEnvelope[]) {
  const rows = await inChunks(events, (chunk) => {
    const ids = chunk.map(({ id }) => id);
    const times = chunk.map(({ createdAt }) => createdAt);
    const [from, to] = [Math.min(...times) - SEARCH_MS, Math.max(...times) + SEARCH_MS];
    const objects = distinct(["", ...chunk.map(({ objectId }) => objectId)]);
    const select = db
      .selectFrom("events")
      .select(["seq", "id", "type", "object_id", "created_at", "twin_id"]);
    return select
      .where("id", "in", distinct([...ids, ...chunk.map(({ twinId }) => twinId)]))
      .union(select.where("twin_id", "in", ids))
      .union(select.where(eventsAboutObjects(db, objects, from, to)))
      .execute();
  });
  const byId = indexBy(rows, ({ id }) => id);
  const unknown = [...indexBy(events, ({ id }) => id).values()].filter(({ id }) => !byId.has(id));
  const candidates = [...byId.values()]
    .sort((a, b) => a.seq - b.seq)
    .map(
      ({ id, type, object_id, created_at, twin_id }): TwinCandidate => ({
        ...{ id, type, objectId: object_id, createdAt: created_at },
        ...{ twinId: twin_id, requestId: null },
      }),
    );

  // A payload has the request's id and, if release 0.1.0 stored it, the only record of a named twin.
  const unpaired = candidates.filter((row) => unknown.some((event) => mayBeTwins(row, event)));
  const payloads = await inChunks(
    unpaired.map(({ id }) => id),
    (chunk) => db.selectFrom("event_payloads").select("body").where("event_id", "in", chunk).execute(),
  );
  const parsed = indexBy(
    distinct(payloads.map(({ body }) => parseEnvelope(parseJson(body), 0))),
    ({ id }) => id,
  );
  const stored = candidates.map((row): TwinCandidate => {
    const { twinId = row.twinId, requestId = null } = parsed.get(row.id) ?? {};
    return { ...row, twinId, requestId };
  });
  return { stored, unknown };
}
