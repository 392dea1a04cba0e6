// Queues everything that PaidUp sends, in the same transaction as the change that caused it.

import type { Selectable, SelectQueryBuilder } from "kysely";
import { enqueue } from "~/platform/jobs/queue";
import { sha256Hex } from "~/platform/tokens";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";

export type Message = Selectable<Tables["messages"]>;
export type MessageAttempt = Selectable<Tables["message_attempts"]>;

export type NewMessage = Pick<Message, "channel" | "destination" | "event_id" | "type"> &
  Partial<Pick<Message, "account_id" | "body" | "ordering_key">> & { delayMs?: number };

/** The same event for the same destination gets the same id, and so is queued only once. */
export function stableId(prefix: string, ...parts: string[]): string {
  return `${prefix}_${sha256Hex(JSON.stringify(parts)).slice(0, 24)}`;
}

export const messageIdOf = (destination: string, eventId: string) => stableId("msg", destination, eventId);

/** Queues messages. Messages for one destination get their first attempts in the order given. */
export async function queueMessages(tx: Sql, messages: NewMessage[], now: number): Promise<void> {
  const rows = messages.map(
    ({ delayMs = 0, account_id = null, body = null, ordering_key = null, ...message }) => ({
      ...{ ...message, account_id, body, ordering_key },
      id: messageIdOf(message.destination, message.event_id),
      state: "pending" as const,
      attempts: 0,
      created_at: now,
      queued_at: now,
      next_at: now + delayMs,
    }),
  );
  await inChunks(rows, (chunk) =>
    tx
      .insertInto("messages")
      .values(chunk)
      .onConflict((conflict) => conflict.doNothing())
      .execute(),
  );
  await wakeDestinations(tx, rows);
}

export function wakeDestinations(tx: Sql, times: { destination: string; next_at: number }[]): Promise<void> {
  return enqueue(
    tx,
    times.map(({ destination, next_at }) => ({ job: { kind: "send", destination }, runAt: next_at })),
  );
}

/** Returns the column values for a message that will not be attempted again. */
export function endedMessageColumns(
  state: "delivered" | "dead" | "abandoned",
  at: number,
  note: string | null = null,
) {
  return { state, note, next_at: null, ended_at: at };
}

/** Selects the `seq` of the messages to change. */
type MessageSeqs = SelectQueryBuilder<Tables, "messages", { seq: number }>;

/** Returns how many messages were ended. */
export async function endMessages(
  tx: Sql,
  seqs: MessageSeqs,
  ...ending: Parameters<typeof endedMessageColumns>
) {
  const update = tx.updateTable("messages").set(endedMessageColumns(...ending));
  return (await update.where("seq", "in", seqs).returning("seq").execute()).length;
}

/** Makes the messages due now, with their attempt count reset. The caller must wake their destinations. */
export function requeueMessages(tx: Sql, seqs: MessageSeqs, now: number) {
  return tx
    .updateTable("messages")
    .set({ state: "pending", attempts: 0, queued_at: now, next_at: now, ended_at: null, note: null })
    .where("seq", "in", seqs)
    .returning("destination")
    .execute();
}

export async function setMessageBody(tx: Sql, id: string, body: string): Promise<void> {
  await tx.updateTable("messages").set({ body }).where("id", "=", id).execute();
}

/** Moves a message that was queued before to the back of the queue. Its id stays, and so do its attempts. */
export async function queueMessagesAgain(tx: Sql, messages: NewMessage[], now: number): Promise<void> {
  const ids = messages.map(({ destination, event_id }) => messageIdOf(destination, event_id));
  await inChunks(ids, (chunk) => tx.deleteFrom("messages").where("id", "in", chunk).execute());
  await queueMessages(tx, messages, now);
}

export function findLatestAttempt(db: Sql, destination: string): Promise<MessageAttempt | undefined> {
  const attempts = db.selectFrom("message_attempts").selectAll().where("destination", "=", destination);
  return attempts.orderBy("at", "desc").orderBy("seq", "desc").limit(1).executeTakeFirst();
}

/** Formats an attempt's result, such as "500: Internal Server Error", or why there was no response. */
export function describeSendResult({ status, answer }: Pick<MessageAttempt, "status" | "answer">): string {
  const text = answer.replace(/\s+/g, " ").trim().slice(0, 160);
  return [status, text].filter(Boolean).join(": ");
}
