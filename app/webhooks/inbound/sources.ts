// Webhooks from senders other than Stripe. They are stored, logged and relayed, but never processed, so they
// cannot affect an entitlement.

import { indexBy } from "~/model/collections";
import type { SourceConfig } from "~/platform/config/sources";
import type { Services } from "~/platform/services";
import { queueRelays } from "~/webhooks/relay/channel";
import { senderOf } from "~/webhooks/senders";
import {
  digestOf,
  type IncomingWebhook,
  type Sender,
  type SenderReply,
  STORED_QUERY_HEADER,
} from "~/webhooks/senders/sender";
import type { Sql } from "~db/database";
import { logDeliveries } from "./deliveries";
import { insertEvents, type NewEvent, recordAttempts } from "./events";
import { type Delivery, type RefusedDelivery, refuseDelivery } from "./receive";

export type WebhookSource = SourceConfig & { name: string };
export type SourceReceipt = { outcome: "accepted" | "duplicate"; reply?: SenderReply } | RefusedDelivery;

const isName = (text: string) => /^[!-~]{1,200}$/.test(text);

/** When this resolves, the accepted events are on disk. A batch is stored atomically. */
export async function receiveFromSource(
  services: Services,
  source: WebhookSource,
  { body, url, headers: rawHeaders, request }: Delivery & { url: string },
): Promise<SourceReceipt> {
  const now = services.clock.now();
  const sender = senderOf(source);
  const headers = Object.fromEntries(
    Object.entries(rawHeaders).flatMap(([name, value]) => (value ? [[name, String(value)]] : [])),
  );
  const incoming = { body, headers, url };
  const about = { bytes: body.length, source: source.name };

  const probed = sender.replyToProbe?.(incoming);
  if (probed) return { outcome: "accepted", reply: probed };
  const error = sender.verify(incoming, source.secret, now);
  if (error) return refuseDelivery(services, { ...error, ...about }, null);
  const sent = sender.read(incoming);
  if (typeof sent === "string")
    return refuseDelivery(services, { refusal: "not_an_event", message: sent, ...about }, null);

  const stored = { headers: headersToStore(incoming, sender), now };
  const events = sent.map(({ id, type, body: own = body }) => ({
    // Prefixing the source's name keeps its ids distinct from every other sender's.
    event: { id: `${source.name}:${isName(id) ? id : digestOf(id)}`, type: isName(type) ? type : "event" },
    body: own,
    ...stored,
  }));
  const added = await services.db.write((tx) => storeBatch(tx, services, source.name, events), "none");
  for (const { id, type } of added)
    services.log.info({ event: id, request, source: source.name, type }, "An event was handled");
  return {
    outcome: added.length > 0 || events.length === 0 ? "accepted" : "duplicate",
    reply: sender.reply?.(incoming),
  };
}

function headersToStore({ headers, url }: IncomingWebhook, sender: Sender): Record<string, string> {
  const kept = Object.entries(headers).filter(([name]) =>
    ["content-type", "user-agent", ...sender.storedHeaders].includes(name),
  );
  const query = sender.storesQuery ? new URL(url).search.slice(1) : "";
  return { ...Object.fromEntries(kept), ...(query && { [STORED_QUERY_HEADER]: query }) };
}

/** Returns the events that were new. */
async function storeBatch(tx: Sql, services: Services, source: string, events: NewEvent[]) {
  const unique = [...indexBy(events, ({ event }) => event.id).values()];
  const newIds = await insertEvents(tx, unique, { origin: "webhook", source });
  const added = unique.map(({ event }) => event).filter(({ id }) => newIds.has(id));
  await queueRelays(tx, services, [...newIds], source);
  const outcomeOf = ({ event }: NewEvent) => (newIds.delete(event.id) ? "accepted" : "duplicate");
  await logDeliveries(
    tx,
    events.map((delivery) => ({ ...delivery, outcome: outcomeOf(delivery) })),
    source,
  );
  return added;
}

/** These events are never processed, so a replay only relays them. Returns how many were queued. */
export async function replayFromSource(
  tx: Sql,
  services: Services,
  source: string,
  ids: string[],
): Promise<number> {
  const relayed = await queueRelays(tx, services, ids, source);
  const message = services.config.sources.get(source)?.relay
    ? "It was queued to be passed on to your app again."
    : `Nothing was done: sources.${source} has no relay.`;
  const attempts = ids.map((event) => ({
    event,
    trigger: "replay" as const,
    state: "processed" as const,
    message,
  }));
  await recordAttempts(tx, attempts, services.clock.now());
  return relayed;
}
