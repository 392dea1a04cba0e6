// An event is parsed when it arrives, and handed to the journal's next batch in memory. Its stored payload is
// parsed again only if that is lost: after a restart, in another process or thread, or behind a very long backlog.
import { LRUCache } from "lru-cache";
import { indexBy } from "~/model/collections";
import type { ObservedFact } from "~/model/ordering";
import { MINUTE } from "~/model/time";
import { parseJson } from "~/platform/json";
import { type EventEnvelope, extractObservedFacts, objectTypeOf, parseEnvelope } from "~/stripe/events";
import { type FailedPayment, parseFailedPayment } from "~/stripe/failed-payments";
import { memoizeBy } from "~db/batch-calls";
import { inChunks } from "~db/batches";
import type { Database, Sql } from "~db/database";
import type { EventRow } from "./events";

/** What processing needs of an event. Its envelope no longer has the object, which is most of the payload. */
type ParsedEvent = {
  event: EventEnvelope;
  /** Null if the object must be read from Stripe, or has no bearing on access. */
  observations: ObservedFact[] | null;
  failed: FailedPayment | null;
};

function parseEvent(event: EventEnvelope, receivedAt: number): ParsedEvent {
  const type = objectTypeOf(event.type);
  return {
    event: { ...event, object: undefined, previous: undefined },
    observations: type && extractObservedFacts(event, type, receivedAt),
    failed: parseFailedPayment(event),
  };
}

/** Counted by the size of the payloads, which are larger than the parsed events. */
const MAX_KEPT_PAYLOAD_BYTES = 64_000_000;

const keptFor = memoizeBy(
  (_db: Database) => new LRUCache<string, ParsedEvent>({ maxSize: MAX_KEPT_PAYLOAD_BYTES, ttl: MINUTE }),
);

export function keepParsedEvent(
  db: Database,
  event: EventEnvelope,
  receivedAt: number,
  payloadBytes: number,
): void {
  try {
    keptFor(db).set(event.id, parseEvent(event, receivedAt), { size: payloadBytes });
  } catch {
    // The event is still stored. Processing it then fails in the same way, and records why.
  }
}

/** Removes the event from memory, so a write that is run again reads the stored payload. */
function takeParsedEvent(db: Database, id: string): ParsedEvent | undefined {
  const parsed = keptFor(db).get(id);
  keptFor(db).delete(id);
  return parsed;
}

/** Returns each row with its parsed event. Throws if a stored payload cannot be read. */
export async function withParsedEvents<Work extends { row: EventRow }>(
  db: Database,
  tx: Sql,
  all: Work[],
): Promise<[Work, ParsedEvent][]> {
  const kept = all.map(({ row }) => takeParsedEvent(db, row.id));
  const payloads = await inChunks(
    all.filter((_, index) => !kept[index]).map(({ row }) => row.id),
    (ids) =>
      tx.selectFrom("event_payloads").select(["event_id", "body"]).where("event_id", "in", ids).execute(),
  );
  const byId = indexBy(payloads, ({ event_id }) => event_id);
  return all.map((work, index) => [work, kept[index] ?? parseStored(work.row, byId.get(work.row.id)?.body)]);
}

function parseStored(row: EventRow, body: Buffer | undefined): ParsedEvent {
  const event = body ? parseEnvelope(parseJson(body), row.received_at) : thinEnvelopeOf(row);
  if (!event) throw new Error("The stored payload cannot be read.");
  return parseEvent(event, row.received_at);
}

/** After its payload is pruned or erased, an event's row still identifies the object to fetch from Stripe. */
function thinEnvelopeOf(row: EventRow): EventEnvelope {
  const { id, type, customer, created_at: createdAt, object_id: objectId, api_version: apiVersion } = row;
  const livemode = row.livemode === null ? null : row.livemode === 1;
  const unknown = { account: null, twinId: null, requestId: null, object: undefined, previous: undefined };
  return { id, type, customer, createdAt, objectId, apiVersion, livemode, thin: true, ...unknown };
}
