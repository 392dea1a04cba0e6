import type { Selectable } from "kysely";
import { distinct, groupBy } from "~/model/collections";
import { DAY } from "~/model/time";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson } from "~db/json";
import type { Tables } from "~db/tables";
import { shouldReceiveEvent } from "./event-types";
import { type NewMessage, queueMessages } from "./messages";
import { buildWebhookBody, type WebhookEvent } from "./payloads";

/** For this long, a disabled endpoint's events go to the dead-letter list, so that they can be replayed. */
const QUEUE_WHILE_DISABLED_MS = 30 * DAY;

type Target = Pick<Selectable<Tables["endpoints"]>, "id" | "account_id" | "version">;

export const newEventId = () => newId("whk");

/**
 * Queues one event per item for the endpoints that subscribe to it. Call this in the transaction that makes
 * the change. If there are no endpoints, it costs one read and builds no events.
 */
export async function publishEvents<Item>(
  tx: Sql,
  now: number,
  items: Item[],
  eventOf: (item: Item) => WebhookEvent,
): Promise<void> {
  if (items.length === 0) return;
  const anyEndpoint = tx.selectFrom("endpoints").select("seq").where("deleted_at", "is", null).limit(1);
  if (!(await anyEndpoint.executeTakeFirst())) return;
  await queueMessages(tx, await fanOut(tx, items.map(eventOf), now), now);
}

export async function fanOut(tx: Sql, events: WebhookEvent[], now: number): Promise<NewMessage[]> {
  const eligible = tx
    .selectFrom("endpoints")
    .select(["id", "account_id", "version", "events"])
    .where("deleted_at", "is", null)
    .where((is) => is("disabled_at", "is", null).or("disabled_at", ">", now - QUEUE_WHILE_DISABLED_MS));
  const rows = [
    ...(await eligible.where("account_id", "is", null).execute()),
    ...(await inChunks(distinct(events.map(({ account }) => account)), (chunk) =>
      eligible.where("account_id", "in", chunk).execute(),
    )),
  ];
  const endpoints = groupBy(
    rows.map((row) => ({ ...row, account: row.account_id, events: fromJson(row.events) })),
    ({ account }) => account,
  );

  return events.flatMap((event) => {
    const eventWithId = { ...event, id: event.id ?? newEventId() };
    return [...new Set([null, event.account])]
      .flatMap((owner) => endpoints.get(owner) ?? [])
      .filter((endpoint) => shouldReceiveEvent(endpoint, event))
      .map((endpoint) => buildWebhookMessage(endpoint, eventWithId, now));
  });
}

export function buildWebhookMessage(
  endpoint: Target,
  event: WebhookEvent & { id: string },
  now: number,
): NewMessage {
  return {
    channel: "webhook",
    destination: endpoint.id,
    event_id: event.id,
    type: event.type,
    account_id: event.account,
    body: buildWebhookBody(event, endpoint, now),
  };
}
