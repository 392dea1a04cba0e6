import { findAccountOfPayer } from "~/billing/links/links";
import { distinct, groupBy } from "~/model/collections";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { type EventEnvelope, parseEnvelope } from "~/stripe/events";
import { relayOwnEvents } from "~/webhooks/relay/queue";
import { parseJson } from "~/webhooks/senders/sender";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { type EventRow, getEvent, queueReplays } from "./events";
import { replayFromSource } from "./sources";

/** Each replay is a request to Stripe, which limits reads. */
export const MAX_REPLAYS_AT_ONCE = 1000;

/**
 * Reads each event's object in its current state and settles, so a replay cannot restore an old state or
 * grant twice in PaidUp. A relay resends the original event, which a naive handler may treat as new.
 */
export async function replayEvents(services: Services, eventIds: string[], actor: string): Promise<void> {
  const ids = distinct(eventIds);
  if (ids.length > MAX_REPLAYS_AT_ONCE) {
    throw new AppError("invalid", `At most ${MAX_REPLAYS_AT_ONCE} events can be replayed at once.`);
  }
  await services.db.write(async (tx) => {
    const at = services.clock.now();
    const events: EventRow[] = [];
    for (const id of ids) {
      const event = await getEvent(tx, id);
      if (events.some(({ seq }) => seq === event.seq)) continue;
      const { type, customer } = event;
      const account = customer && (await findAccountOfPayer(tx, customer));
      await recordAudit(tx, {
        at,
        actor,
        action: "event.replayed",
        account,
        subject: event.id,
        details: { type },
      });
      events.push(event);
    }
    events.sort((a, b) => a.seq - b.seq);
    for (const [source, own] of groupBy(events, (event) => event.source)) {
      const ownIds = own.map(({ id }) => id);
      if (source !== null) await replayFromSource(tx, services, source, ownIds);
      else await replayFromStripe(tx, services, ownIds, actor);
    }
  }, "exclusive");
}

async function replayFromStripe(tx: Sql, services: Services, ids: string[], actor: string): Promise<void> {
  await queueReplays(tx, ids, actor, services.clock.now());
  if (services.config.app.relay) await relayOwnEvents(tx, services, await loadEnvelopes(tx, ids));
}

/** Replays those of the events that were ignored or given up on. */
export async function replayUnappliedEvents(
  tx: Sql,
  ids: string[],
  actor: string,
  now: number,
): Promise<void> {
  const unapplied = await inChunks(ids, (chunk) =>
    tx
      .selectFrom("events")
      .select("id")
      .where("state", "in", ["ignored", "dead"])
      .where("id", "in", chunk)
      .execute(),
  );
  await queueReplays(
    tx,
    unapplied.map(({ id }) => id),
    actor,
    now,
  );
}

/** Oldest first. */
async function loadEnvelopes(tx: Sql, ids: string[]): Promise<EventEnvelope[]> {
  const stored = tx
    .selectFrom("events")
    .innerJoin("event_payloads", "event_id", "id")
    .select(["body", "received_at"]);
  const rows = await stored
    .where("id", "in", [...ids, ""])
    .orderBy("created_at")
    .orderBy("seq")
    .execute();
  return distinct(rows.map(({ body, received_at }) => parseEnvelope(parseJson(body), received_at)));
}
