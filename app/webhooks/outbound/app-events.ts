// Publishes events on request: the app's own events, and test events.

import { z } from "zod";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { compareText } from "~/model/collections";
import { AppError } from "~/platform/errors";
import { pauseDestination, selectQueuedMessages } from "~/platform/outbox/destinations";
import { isBuiltInEventType } from "~/platform/outbox/event-types";
import {
  endMessages,
  messageIdOf,
  type NewMessage,
  queueMessages,
  stableId,
} from "~/platform/outbox/messages";
import { endpointEvent } from "~/platform/outbox/payloads";
import { buildWebhookMessage, fanOut, newEventId } from "~/platform/outbox/publish";
import type { Services } from "~/platform/services";
import { accountId, parseInput, textUpTo } from "~/platform/validation";
import type { Sql } from "~db/database";
import { type EndpointCaller, withAuditedEndpoint } from "./endpoints";
import { isReservedType } from "./event-names";
import { assertNoTypo, eventType } from "./input";
import { selectMessages } from "./message-log";

const MAX_DEPTH = 32;
/** An endpoint with this many queued messages is full. */
export const MAX_QUEUED_PER_ENDPOINT = 10_000;
const QUEUE_LIMIT_TEXT = `${MAX_QUEUED_PER_ENDPOINT.toLocaleString("en-US")} messages`;

export const publishInput = z.object({
  account: accountId,
  type: eventType.refine(
    (type) => !isBuiltInEventType(type) && !isReservedType(type),
    "is kept for PaidUp's own events",
  ),
  data: z.record(z.string(), z.unknown(), "must be a JSON object"),
  key: textUpTo(255).nullish(),
});

/** Returns the event's id. Repeating a key returns the same id and sends nothing. */
export function publishAppEvent(services: Services, input: unknown): Promise<string> {
  const { account, type, data, key } = parseInput(publishInput, input);
  assertNoTypo(type, "type");
  const fingerprint = stableId("data", type, JSON.stringify(withSortedKeys(data)));
  const id = newEventId();

  return services.db.write(async (tx) => {
    const now = services.clock.now();
    await assertAccountExists(tx, account, "account");
    if (key) {
      const first = await tx
        .insertInto("published_keys")
        .values({ account_id: account, key, event_id: id, fingerprint, at: now })
        .onConflict((conflict) => conflict.columns(["account_id", "key"]).doUpdateSet({ key }))
        .returning(["event_id", "fingerprint"])
        .executeTakeFirstOrThrow();
      if (first.fingerprint !== fingerprint)
        throw new AppError("conflict", "This key was used for another type or other data.", "key");
      if (first.event_id !== id) return first.event_id;
    }
    await queueWithinLimit(tx, await fanOut(tx, [{ id, type, account, data }], now), now);
    return id;
  });
}

/** Sorts object keys recursively, so that the fingerprint does not depend on key order. */
function withSortedKeys(value: unknown, depth = 0): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (depth >= MAX_DEPTH)
    throw new AppError("invalid", `data is nested more than ${MAX_DEPTH} deep.`, "data");
  if (Array.isArray(value)) return value.map((item) => withSortedKeys(item, depth + 1));
  const entries = Object.entries(value).sort(([a], [b]) => compareText(a, b));
  return Object.fromEntries(entries.map(([name, item]) => [name, withSortedKeys(item, depth + 1)]));
}

/**
 * Queues the messages, and dead-letters those for full endpoints. The request is rejected only if every
 * endpoint is full, so that one slow endpoint cannot block the others.
 */
async function queueWithinLimit(tx: Sql, messages: NewMessage[], now: number): Promise<void> {
  const full: NewMessage[] = [];
  for (const message of messages) if (await isFull(tx, message.destination)) full.push(message);
  if (full[0] && full.length === messages.length)
    throw new AppError(
      "too_many_attempts",
      `${QUEUE_LIMIT_TEXT} are waiting for ${full[0].destination}. Try again later.`,
    );

  await queueMessages(tx, messages, now);
  for (const { destination, event_id: event } of full) {
    const message = selectMessages(tx, "all", { id: messageIdOf(destination, event) }).select("seq");
    await endMessages(tx, message, "dead", now, `${QUEUE_LIMIT_TEXT} were waiting for the endpoint.`);
  }
}

async function isFull(tx: Sql, destination: string): Promise<boolean> {
  const last = selectQueuedMessages(tx, destination)
    .select("seq")
    .limit(1)
    .offset(MAX_QUEUED_PER_ENDPOINT - 1);
  return (await last.executeTakeFirst()) !== undefined;
}

/** Queues a test event for an endpoint, and returns the message's id. */
export function sendTestEvent(services: Services, caller: EndpointCaller, id: string): Promise<string> {
  return withAuditedEndpoint(services, caller, id, async (tx, endpoint, now) => {
    if (endpoint.disabled_at !== null)
      throw new AppError("conflict", "The endpoint is disabled. Enable it first.");
    const event = { ...endpointEvent("endpoint.test", endpoint), id: newEventId() };
    await pauseDestination(tx, id, 0);
    await queueMessages(tx, [buildWebhookMessage(endpoint, event, now)], now);
    return { action: "endpoint.tested", result: messageIdOf(id, event.id) };
  });
}
