import { accountOfPayer } from "~/accounts/links";
import { recordAct } from "~/platform/audit/trail";
import { enqueue } from "~/jobs/queue";
import { distinct, groupBy } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import { parseJson } from "~/senders/sender";
import type { Services } from "~/services";
import { type Envelope, parseEnvelope } from "~/stripe/events";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { type EventRow, eventById } from "./events";
import { relayIfOurs } from "~/webhooks/relay/queue";
import { replayFrom } from "./sources";

/** Each replay is a request to Stripe, whose reads are rationed. */
export const MAX_REPLAYS_AT_ONCE = 1000;

/**
 * Reads each event's object as it is now, and settles: here, it cannot bring back an old state or grant twice.
 * A relay gets the event again as it was, which a naive handler may take for news.
 */
export async function replayEvents(services: Services, eventIds: string[], actor: string): Promise<void> {
  const ids = distinct(eventIds);
  if (ids.length > MAX_REPLAYS_AT_ONCE) {
    throw new Refusal("invalid", `At most ${MAX_REPLAYS_AT_ONCE} events can be replayed at once.`);
  }
  await services.db.write(async (tx) => {
    const at = services.clock.now();
    const events: EventRow[] = [];
    for (const id of ids) {
      const event = await eventById(tx, id);
      const { type, customer } = event;
      const account = customer && (await accountOfPayer(tx, customer));
      await recordAct(tx, { at, actor, action: "event.replayed", account, subject: id, details: { type } });
      events.push(event);
    }
    events.sort((a, b) => a.seq - b.seq);
    for (const [source, own] of groupBy(events, (event) => event.source)) {
      const ownIds = own.map(({ id }) => id);
      if (source !== null) await replayFrom(tx, services, source, ownIds);
      else await replayFromStripe(tx, services, ownIds, actor);
    }
  });
}

async function replayFromStripe(tx: Sql, services: Services, ids: string[], actor: string): Promise<void> {
  await queueReplays(tx, ids, actor, services.clock.now());
  if (services.config.app.relay) await relayIfOurs(tx, services, await envelopesOf(tx, ids));
}

export async function queueReplays(tx: Sql, ids: string[], actor: string, now: number): Promise<void> {
  await inChunks(ids, (chunk) =>
    tx.updateTable("events").set({ state: "pending", reason: null }).where("id", "in", chunk).execute(),
  );
  await enqueue(
    tx,
    ids.map((id) => ({ job: { kind: "fetch_event", id, replayedBy: actor }, runAt: now })),
  );
}

/** Oldest first. */
async function envelopesOf(tx: Sql, ids: string[]): Promise<Envelope[]> {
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
