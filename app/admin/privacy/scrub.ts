// Deletes an erased person's raw payloads and messages, each once it has been processed or sent.

import type { SqlBool } from "kysely";
import { MINUTE } from "~/model/time";
import { enqueue } from "~/platform/jobs/queue";
import type { Target } from "~/platform/jobs/types";
import { eventsOfPayers } from "~/webhooks/inbound/log-indexes";
import { selectEventsWithPayloadNeed } from "~/webhooks/inbound/queries";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { Mentions } from "./person";

const RETRY_MS = MINUTE;

/** Deletes the raw bodies that are not needed, and retries the rest later. Returns true if none remain. */
export async function scrubTargets(tx: Sql, targets: Target[], now: number): Promise<boolean> {
  const unfinished: Target[] = [];
  for (const target of targets) {
    const isDone = await ("payer" in target
      ? scrubPayer(tx, target.payer)
      : scrubAccount(tx, target.account));
    if (!isDone) unfinished.push(target);
  }
  await enqueue(
    tx,
    unfinished.map((target) => ({ job: { kind: "scrub", target }, runAt: now + RETRY_MS })),
  );
  return unfinished.length === 0;
}

async function scrubPayer(tx: Sql, payer: string): Promise<boolean> {
  const events = await selectEventsWithPayloadNeed(tx)
    .where(eventsOfPayers(tx, [payer]))
    .execute();
  return (await dropUnneeded(tx, events, dropPayloads)).length === 0;
}

/** Returns the ids of the rows whose bodies are still needed. */
async function dropUnneeded(
  tx: Sql,
  rows: { id: string; isNeeded: SqlBool }[],
  drop: typeof dropPayloads,
): Promise<string[]> {
  const unneeded = rows.filter(({ isNeeded }) => !isNeeded).map(({ id }) => id);
  await drop(tx, unneeded);
  return rows.filter(({ isNeeded }) => isNeeded).map(({ id }) => id);
}

const selectMessagesWithBodyNeed = (db: Sql) =>
  db.selectFrom("messages").select((eb) => ["id", eb("next_at", "is not", null).as("isNeeded")]);

/** An order's URLs come from the app, and may have an email in their query string. */
async function scrubAccount(tx: Sql, account: string): Promise<boolean> {
  await tx
    .updateTable("orders")
    .set({ success_url: "", cancel_url: "" })
    .where("account_id", "=", account)
    .where((eb) => eb("checkout_id", "is not", null).or("state", "!=", "pending"))
    .execute();
  const unopened = tx
    .selectFrom("orders")
    .select("id")
    .where("account_id", "=", account)
    .where("success_url", "!=", "");

  const messages = await selectMessagesWithBodyNeed(tx).where("account_id", "=", account).execute();
  const unsent = await dropUnneeded(tx, messages, dropMessageBodies);
  return unsent.length === 0 && !(await unopened.executeTakeFirst());
}

/**
 * Like `scrubTargets`, for payloads and messages tied to no customer or account. They may also concern other
 * people, so they must be processed or sent first.
 */
export async function scrubMentions(tx: Sql, mentions: Mentions, now: number): Promise<boolean> {
  const received = await inChunks(mentions.events, (ids) =>
    selectEventsWithPayloadNeed(tx).where("id", "in", ids).execute(),
  );
  const sent = await inChunks(mentions.messages, (ids) =>
    selectMessagesWithBodyNeed(tx).where("id", "in", ids).execute(),
  );
  const events = await dropUnneeded(tx, received, dropPayloads);
  const messages = await dropUnneeded(tx, sent, dropMessageBodies);
  if (events.length + messages.length === 0) return true;
  await enqueue(tx, [{ job: { kind: "scrub_mentions", events, messages }, runAt: now + RETRY_MS }]);
  return false;
}

/** Keeps the rows that record the events and their relays. */
export async function dropPayloads(tx: Sql, events: string[]): Promise<void> {
  await inChunks(events, (chunk) => tx.deleteFrom("event_payloads").where("event_id", "in", chunk).execute());
  const relays = await inChunks(events, (chunk) =>
    tx
      .selectFrom("messages")
      .select("id")
      .where("event_id", "in", chunk)
      .where("channel", "=", "relay")
      .execute(),
  );
  const ids = relays.map(({ id }) => id);
  await dropMessageBodies(tx, ids);
}

/** Also clears the responses, since a receiver may echo the body. */
export async function dropMessageBodies(tx: Sql, messages: string[]): Promise<void> {
  await inChunks(messages, async (chunk) => {
    await tx
      .updateTable("messages")
      .set({ body: null })
      .where("id", "in", chunk)
      .where("body", "is not", null)
      .execute();
    return tx
      .updateTable("message_attempts")
      .set({ answer: "" })
      .where("message_id", "in", chunk)
      .where("answer", "!=", "")
      .execute();
  });
}
