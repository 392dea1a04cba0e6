// A naive webhook handler stores whichever event it receives last, so the last event relayed must show the
// current state.

import type { Fact } from "~/model/facts";
import { isSameFact } from "~/model/ordering";
import { extractObservedFacts, objectTypeOf, parseEnvelope } from "~/stripe/events";
import { eventsOfPayers } from "~/webhooks/inbound/log-indexes";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { relaysSubquery } from "./messages";

const MAX_EVENTS_SEARCHED = 20;

/**
 * Whether a stored event's payload shows its object in the same state as `fact`. A thin event always matches,
 * because the handler has to fetch the object.
 */
export function payloadMatchesFact(body: Buffer, fact: Fact | null): boolean {
  const event = parseEnvelope(JSON.parse(body.toString()), 0);
  const type = event && objectTypeOf(event.type);
  if (!event || !type || event.thin) return Boolean(event?.thin);
  return isSameFact(extractObservedFacts(event, type, 0)?.[0]?.fact ?? null, fact);
}

/**
 * If the event shows an outdated state of a subscription, returns the id of an already relayed event that
 * shows the current state and should be sent again.
 */
export async function findCorrectingEvent(
  db: Sql,
  event: { customer: string | null; object_id: string | null; body: Buffer },
): Promise<string | null> {
  const stored = await db
    .selectFrom("facts")
    .select("body")
    .where("id", "=", event.object_id)
    .where("kind", "=", "subscription")
    .executeTakeFirst();
  const current = stored && fromJson(stored.body);
  if (!current || payloadMatchesFact(event.body, current)) return null;

  const delivered = await db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
    .innerJoin(relaysSubquery(db), "relays.event_id", "events.id")
    .select(["id", "body"])
    .where(eventsOfPayers(db, [event.customer]))
    .where("object_id", "=", event.object_id)
    .where("relays.state", "=", "delivered")
    .orderBy("created_at", "desc")
    .limit(MAX_EVENTS_SEARCHED)
    .execute();
  return delivered.find(({ body }) => payloadMatchesFact(body, current))?.id ?? null;
}
