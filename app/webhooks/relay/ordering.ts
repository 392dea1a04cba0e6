// A naive handler believes whatever it is sent last, so that must be what is true now.

import type { Fact } from "~/model/facts";
import { sameFact } from "~/model/ordering";
import { objectTypeOf, parseEnvelope, sightingsIn } from "~/stripe/events";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { relaysIn } from "~/outbox/relays";

const EVENTS_LOOKED_AT = 20;

/** Whether a stored event's payload shows its object as `fact` has it. A thin event does, since it has to be fetched. */
export function describes(body: Buffer, fact: Fact | null): boolean {
  const event = parseEnvelope(JSON.parse(body.toString()), 0);
  const type = event && objectTypeOf(event.type);
  if (!event || !type || event.thin) return Boolean(event?.thin);
  return sameFact(sightingsIn(event, type, 0)?.[0]?.fact ?? null, fact);
}

/** If this event showed a subscription as it no longer is: the one that the app already took and that should follow it. */
export async function correctionOf(
  db: Sql,
  event: { customer: string | null; object_id: string | null; body: Buffer },
): Promise<string | null> {
  const stored = await db
    .selectFrom("facts")
    .select("body")
    .where("id", "=", event.object_id)
    .where("kind", "=", "subscription")
    .executeTakeFirst();
  const present = stored && fromJson(stored.body);
  if (!present || describes(event.body, present)) return null;

  const taken = await db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_payloads.event_id", "events.id")
    .innerJoin(relaysIn(db), "relays.event_id", "events.id")
    .select(["id", "body"])
    .where("customer", "=", event.customer)
    .where("object_id", "=", event.object_id)
    .where("relays.state", "=", "delivered")
    .orderBy("created_at", "desc")
    .limit(EVENTS_LOOKED_AT)
    .execute();
  return taken.find(({ body }) => describes(body, present))?.id ?? null;
}
