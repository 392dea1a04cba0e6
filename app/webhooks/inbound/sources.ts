// Webhooks from senders other than Stripe. They are stored, logged and relayed, and no job ever processes
// them, so nothing that they say can reach an entitlement.

import type { SourceConfig } from "~/platform/config/sources";
import { indexBy } from "~/model/collections";
import { queueRelays } from "~/webhooks/relay/channel";
import { senderOf } from "~/webhooks/senders";
import { digestOf, type Incoming, KEPT_QUERY, type Reply, type Sender } from "~/senders/sender";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { insertAll, insertNew } from "~db/insert";
import { toJson } from "~db/json";
import { recordAttempts } from "./events";
import { type Delivery, type Refused, refuse } from "~/inbox/receive";

export type Source = SourceConfig & { name: string };
export type SourceReceipt = { outcome: "accepted" | "duplicate"; reply?: Reply } | Refused;

const isName = (text: string) => /^[!-~]{1,200}$/.test(text);

/** What is accepted is on disk when this resolves. A batch is stored whole or not at all. */
export async function receiveFrom(
  services: Services,
  source: Source,
  { body, url, headers: given, request }: Delivery & { url: string },
): Promise<SourceReceipt> {
  const now = services.clock.now();
  const sender = senderOf(source);
  const headers = Object.fromEntries(
    Object.entries(given).flatMap(([name, value]) => (value ? [[name, String(value)]] : [])),
  );
  const incoming = { body, headers, url };
  const about = { bytes: body.length, source: source.name };

  const probed = sender.answerProbe?.(incoming);
  if (probed) return { outcome: "accepted", reply: probed };
  const flaw = sender.verify(incoming, source.secret, now);
  if (flaw) return refuse(services, { ...flaw, ...about }, null);
  const sent = sender.read(incoming);
  if (typeof sent === "string")
    return refuse(services, { refusal: "not_an_event", message: sent, ...about }, null);

  // The source's name keeps its ids apart from every other sender's.
  const events = sent.map(({ id, type, body: own = body }) => ({
    id: `${source.name}:${isName(id) ? id : digestOf(id)}`,
    type: isName(type) ? type : "event",
    body: own,
  }));
  const batch = { source: source.name, events, headers: keptOf(incoming, sender), now };
  const added = await services.db.write((tx) => store(tx, services, batch), "independent");
  for (const { id, type } of added)
    services.log.info({ event: id, request, source: source.name, type }, "An event was handled");
  return {
    outcome: added.length > 0 || events.length === 0 ? "accepted" : "duplicate",
    reply: sender.reply?.(incoming),
  };
}

function keptOf({ headers, url }: Incoming, { keptHeaders, keepsQuery }: Sender): Record<string, string> {
  const kept = Object.entries(headers).filter(([name]) =>
    ["content-type", "user-agent", ...keptHeaders].includes(name),
  );
  const query = keepsQuery ? new URL(url).search.slice(1) : "";
  return { ...Object.fromEntries(kept), ...(query && { [KEPT_QUERY]: query }) };
}

type Batch = {
  source: string;
  events: { id: string; type: string; body: Buffer }[];
  headers: Record<string, string>;
  now: number;
};

/** Returns those that were new. */
async function store(tx: Sql, services: Services, { source, events, headers, now }: Batch) {
  const shared = {
    source,
    origin: "webhook",
    state: "processed",
    created_at: now,
    received_at: now,
  } as const;
  const unique = [...indexBy(events, ({ id }) => id).values()];
  const rows = unique.map(({ id, type }) => ({ id, type, ...shared }));
  const newIds = await insertNew(tx, "events", rows, "id");
  const added = unique.filter(({ id }) => newIds.has(id));
  const payloads = added.map(({ id, body }) => ({ event_id: id, body, headers: toJson(headers) }));
  await insertAll(tx, "event_payloads", payloads);

  const deliveries = events.map(({ id, type, body }) => ({
    ...{ at: now, source, event_id: id, type, bytes: body.length },
    outcome: newIds.delete(id) ? ("accepted" as const) : ("duplicate" as const),
  }));
  await insertAll(tx, "deliveries", deliveries);
  await queueRelays(
    tx,
    services,
    added.map(({ id }) => id),
    source,
  );
  return added;
}

/** There is nothing to process again, so a replay only relays. */
export async function replayFrom(tx: Sql, services: Services, source: string, ids: string[]): Promise<void> {
  await queueRelays(tx, services, ids, source);
  const message = services.config.sources.get(source)?.relay
    ? "It was queued for the relay again."
    : `Nothing was done: sources.${source} has no relay.`;
  const attempts = ids.map((event) => ({
    event,
    trigger: "replay" as const,
    state: "processed" as const,
    message,
  }));
  await recordAttempts(tx, attempts, services.clock.now());
}
