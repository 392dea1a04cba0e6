// Events as evidence for why an app's row is wrong.
import type { EventEnvelope } from "~/stripe/events";
import type { Sql } from "~db/database";
import { findEvent, insertEvents, recordAttempts, saveFailedDeliveries } from "./events";
import { eventsOfPayers } from "./log-indexes";

/** Newest first. `body` is null once the payload has been pruned. */
export async function listEventsWithPayloads(db: Sql, payers: string[], types: string[], limit: number) {
  if (payers.length === 0) return [];
  return db
    .selectFrom("events")
    .leftJoin("event_payloads", "event_payloads.event_id", "events.id")
    .select(["id", "type", "object_id", "origin", "created_at", "failed_deliveries", "body"])
    .where(eventsOfPayers(db, payers))
    .where("type", "in", types)
    .orderBy("created_at", "desc")
    .orderBy("seq", "desc")
    .limit(limit)
    .execute();
}

export type ListedEvent = { event: EventEnvelope; json: unknown; failedDeliveries: number };

/**
 * Records how Stripe's deliveries of these events went. Only events from before `storeBefore` are added to the
 * log, because a newer one that is missing must be left for a run to recover.
 */
export async function storeEvidenceEvents(
  tx: Sql,
  listed: ListedEvent[],
  { run, storeBefore, now }: { run: string; storeBefore: number; now: number },
): Promise<void> {
  for (const { event, json, failedDeliveries } of listed) {
    const stored = await findEvent(tx, event.id);
    if (!stored && event.createdAt < storeBefore) {
      const body = Buffer.from(JSON.stringify(json, null, 2));
      await insertEvents(tx, [{ event, body, headers: {}, now }], { origin: "imported", run });
      const message =
        "It is from before the first run, and was read from Stripe's list to explain a finding.";
      await recordAttempts(tx, [{ event: event.id, trigger: "arrival", state: "ignored", message }], now);
    }
    await saveFailedDeliveries(tx, stored?.id ?? event.id, failedDeliveries);
  }
}
