import { findAccountOfPayer } from "~/billing/links/links";
import { distinct, groupBy, indexBy } from "~/model/collections";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { parseJson } from "~/platform/json";
import type { Services } from "~/platform/services";
import { type EventEnvelope, parseEnvelope } from "~/stripe/events";
import { loadAcceptance } from "~/webhooks/relay/messages";
import { relayOwnEvents } from "~/webhooks/relay/queue";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { type EventRow, getEvent, queueReplays } from "./events";
import { replayFromSource } from "./sources";

/** Each replay is a request to Stripe, which limits reads. */
export const MAX_REPLAYS_AT_ONCE = 1000;

/** Which of the replayed events are also sent to the app's handler. `unaccepted` are those that it was sent and never took. */
export const RELAY_CHOICES = ["all", "unaccepted", "none"] as const;
export type RelayChoice = (typeof RELAY_CHOICES)[number];

/**
 * Reads each event's object in its current state and settles, so a replay cannot restore an old state or
 * grant twice in PaidUp. A relay resends the original event, which a naive handler may treat as new.
 * Returns how many events were `queued` for processing, and how many were `relayed`.
 */
export async function replayEvents(
  services: Services,
  eventIds: string[],
  actor: string,
  send: RelayChoice = "all",
): Promise<{ queued: number; relayed: number }> {
  const ids = distinct(eventIds);
  if (ids.length > MAX_REPLAYS_AT_ONCE) {
    throw new AppError("invalid", `At most ${MAX_REPLAYS_AT_ONCE} events can be replayed at once.`);
  }
  return services.db.write(async (tx) => {
    const found: EventRow[] = [];
    for (const id of ids) found.push(await getEvent(tx, id));
    // The ids of two twins name one event.
    const named = [...indexBy(found, ({ seq }) => seq).values()].sort((a, b) => a.seq - b.seq);
    const accepted = await loadAcceptance(tx, idsOf(named));
    const isSent = ({ id }: EventRow) =>
      send === "all" || (send === "unaccepted" && accepted.get(id) === false);
    const events = named.filter((event) => event.source === null || isSent(event));
    if (events.length === 0 && named.length > 0) {
      const message =
        "PaidUp only stores events from other senders, so there is nothing to replay in PaidUp.";
      throw new AppError("conflict", message);
    }
    for (const event of events) await auditReplay(tx, services, event, actor, isSent(event));

    const counts = { queued: 0, relayed: 0 };
    for (const [source, own] of groupBy(events, (event) => event.source)) {
      if (source !== null) {
        counts.relayed += await replayFromSource(tx, services, source, idsOf(own));
        continue;
      }
      await queueReplays(tx, idsOf(own), actor, services.clock.now());
      counts.queued += own.length;
      if (services.config.app.relay)
        counts.relayed += await relayOwnEvents(
          tx,
          services,
          await loadEnvelopes(tx, idsOf(own.filter(isSent))),
        );
    }
    return counts;
  }, "exclusive");
}

const idsOf = (events: EventRow[]) => events.map(({ id }) => id);

async function auditReplay(tx: Sql, { clock }: Services, event: EventRow, actor: string, isSent: boolean) {
  const { id: subject, type, customer } = event;
  const account = customer && (await findAccountOfPayer(tx, customer));
  const details = { type, ...(!isSent && { where: "in PaidUp only" }) };
  await recordAudit(tx, { at: clock.now(), actor, action: "event.replayed", account, subject, details });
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
