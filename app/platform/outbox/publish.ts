import { distinct, groupBy } from "~/model/collections";
import { DAY } from "~/model/time";
import { hears } from "./event-types";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson } from "~db/json";
import { type NewMessage, queueMessages } from "./messages";
import type { EndpointRow } from "~/webhooks/outbound/endpoints";
import { bodyOf, type WebhookEvent } from "./payloads";

/** A disabled endpoint's events go to the dead-letter list for this long, so that it can catch up. */
const KEPT_WHILE_DISABLED_MS = 30 * DAY;

type Target = Pick<EndpointRow, "id" | "account_id" | "version">;

export const newEventId = () => newId("whk");

/**
 * Queues an event about each item for the endpoints that ask for it. Call it in the transaction of the
 * change. With no endpoint it costs one read, and no event is made.
 */
export async function announce<Item>(
  tx: Sql,
  now: number,
  items: Item[],
  eventOf: (item: Item) => WebhookEvent,
): Promise<void> {
  if (items.length === 0) return;
  const any = tx.selectFrom("endpoints").select("seq").where("deleted_at", "is", null).limit(1);
  if (!(await any.executeTakeFirst())) return;
  await queueMessages(tx, await fanOut(tx, items.map(eventOf), now), now);
}

export async function fanOut(tx: Sql, events: WebhookEvent[], now: number): Promise<NewMessage[]> {
  const listening = tx
    .selectFrom("endpoints")
    .select(["id", "account_id", "version", "events"])
    .where("deleted_at", "is", null)
    .where((is) => is("disabled_at", "is", null).or("disabled_at", ">", now - KEPT_WHILE_DISABLED_MS));
  const rows = [
    ...(await listening.where("account_id", "is", null).execute()),
    ...(await inChunks(distinct(events.map(({ account }) => account)), (chunk) =>
      listening.where("account_id", "in", chunk).execute(),
    )),
  ];
  const endpoints = groupBy(
    rows.map((row) => ({ ...row, account: row.account_id, events: fromJson(row.events) })),
    ({ account }) => account,
  );

  return events.flatMap((event) => {
    const identified = { ...event, id: event.id ?? newEventId() };
    return [...new Set([null, event.account])]
      .flatMap((owner) => endpoints.get(owner) ?? [])
      .filter((endpoint) => hears(endpoint, event))
      .map((endpoint) => messageFor(endpoint, identified, now));
  });
}

export function messageFor(endpoint: Target, event: WebhookEvent & { id: string }, now: number): NewMessage {
  return {
    channel: "webhook",
    destination: endpoint.id,
    event_id: event.id,
    type: event.type,
    account_id: event.account,
    body: bodyOf(event, endpoint, now),
  };
}
