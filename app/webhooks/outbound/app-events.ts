// Events that someone asks for: the app's own, and tests.

import { z } from "zod";
import { accountId, parseInput, textUpTo } from "~/platform/validation";
import { compareText } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import { isOwnType } from "~/platform/outbox/event-types";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { ended, messageIdOf, type NewMessage, queueMessages, stableId } from "~/platform/outbox/messages";
import { pause, waitingFor } from "~/platform/outbox/destinations";
import { fanOut, messageFor, newEventId } from "~/platform/outbox/publish";
import { type Asker, actOn, assertAccount } from "./endpoints";
import { assertNoTypo, eventType } from "./input";
import { endpointEvent } from "~/platform/outbox/payloads";

const MAX_DEPTH = 32;
/** An endpoint with this many messages waiting is full. */
export const MAX_WAITING = 10_000;
const MANY = `${MAX_WAITING.toLocaleString("en-US")} messages`;

/** PaidUp may add to these families. */
const RESERVED = /^(entitlement|finding|override|endpoint)\./i;

export const publishInput = z.object({
  account: accountId,
  type: eventType.refine(
    (type) => !isOwnType(type) && !RESERVED.test(type),
    "is kept for PaidUp's own events",
  ),
  data: z.record(z.string(), z.unknown(), "must be a JSON object"),
  key: textUpTo(255).nullish(),
});

/** Returns the event's id. The same key again returns the same id, and sends nothing. */
export function publish(services: Services, input: unknown): Promise<string> {
  const { account, type, data, key } = parseInput(publishInput, input);
  assertNoTypo(type, "type");
  const fingerprint = stableId("data", type, JSON.stringify(inOrder(data)));
  const id = newEventId();

  return services.db.write(async (tx) => {
    const now = services.clock.now();
    await assertAccount(tx, account);
    if (key) {
      const first = await tx
        .insertInto("published_keys")
        .values({ account_id: account, key, event_id: id, fingerprint, at: now })
        .onConflict((conflict) => conflict.columns(["account_id", "key"]).doUpdateSet({ key }))
        .returning(["event_id", "fingerprint"])
        .executeTakeFirstOrThrow();
      if (first.fingerprint !== fingerprint)
        throw new Refusal("conflict", "This key was used for another type or other data.", "key");
      if (first.event_id !== id) return first.event_id;
    }
    await queueWhereRoom(tx, await fanOut(tx, [{ id, type, account, data }], now), now);
    return id;
  });
}

/** The same data is the same in whatever order its keys come. */
function inOrder(value: unknown, depth = 0): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (depth >= MAX_DEPTH) throw new Refusal("invalid", `data is nested more than ${MAX_DEPTH} deep.`, "data");
  if (Array.isArray(value)) return value.map((item) => inOrder(item, depth + 1));
  const entries = Object.entries(value).sort(([a], [b]) => compareText(a, b));
  return Object.fromEntries(entries.map(([name, item]) => [name, inOrder(item, depth + 1)]));
}

/** The app is told to slow down only if all are full, or one slow endpoint would keep the event from the others. */
async function queueWhereRoom(tx: Sql, messages: NewMessage[], now: number): Promise<void> {
  const full: NewMessage[] = [];
  for (const message of messages) if (await isFull(tx, message.destination)) full.push(message);
  if (full[0] && full.length === messages.length)
    throw new Refusal(
      "too_many_attempts",
      `${MANY} are waiting for ${full[0].destination}. Try again later.`,
    );

  await queueMessages(tx, messages, now);
  const dead = tx.updateTable("messages").set(ended("dead", now, `${MANY} were waiting for the endpoint.`));
  for (const { destination, event_id } of full)
    await dead.where("id", "=", messageIdOf(destination, event_id)).execute();
}

async function isFull(tx: Sql, destination: string): Promise<boolean> {
  const last = waitingFor(tx, destination)
    .select("seq")
    .limit(1)
    .offset(MAX_WAITING - 1);
  return (await last.executeTakeFirst()) !== undefined;
}

/** Returns the message's id. */
export function sendTestEvent(services: Services, asker: Asker, id: string): Promise<string> {
  return actOn(services, asker, id, async (tx, endpoint, now) => {
    if (endpoint.disabled_at !== null)
      throw new Refusal("conflict", "The endpoint is disabled. Enable it first.");
    const event = { ...endpointEvent("endpoint.test", endpoint), id: newEventId() };
    await pause(tx, id, 0);
    await queueMessages(tx, [messageFor(endpoint, event, now)], now);
    return { action: "endpoint.tested", result: messageIdOf(id, event.id) };
  });
}
