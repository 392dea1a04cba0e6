// Everything that PaidUp sends is queued here, in the transaction of the change that it tells of.

import { createHash } from "node:crypto";
import type { Selectable } from "kysely";
import { enqueue } from "~/jobs/queue";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";

export type Message = Selectable<Tables["messages"]>;
export type MessageAttempt = Selectable<Tables["message_attempts"]>;

export type NewMessage = Pick<Message, "channel" | "destination" | "event_id" | "type"> &
  Partial<Pick<Message, "account_id" | "body">> & { delayMs?: number };

/** The same thing for the same destination has the same id, and so is queued only once. */
export function stableId(prefix: string, ...parts: string[]): string {
  return `${prefix}_${createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 24)}`;
}

export const messageIdOf = (destination: string, eventId: string) => stableId("msg", destination, eventId);

/** Those for one destination are first tried in this order. */
export async function queueMessages(tx: Sql, messages: NewMessage[], now: number): Promise<void> {
  const rows = messages.map(({ delayMs = 0, account_id = null, body = null, ...message }) => ({
    ...{ ...message, account_id, body },
    id: messageIdOf(message.destination, message.event_id),
    state: "pending" as const,
    attempts: 0,
    created_at: now,
    queued_at: now,
    next_at: now + delayMs,
  }));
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

/** The columns of a message for which nothing more will be tried. */
export function ended(state: "delivered" | "dead" | "abandoned", at: number, note: string | null = null) {
  return { state, note, next_at: null, ended_at: at };
}

/** "500: Internal Server Error", or why there was no answer. */
export function describeAnswer({ status, answer }: Pick<MessageAttempt, "status" | "answer">): string {
  const text = answer.replace(/\s+/g, " ").trim().slice(0, 160);
  return [status, text].filter(Boolean).join(": ");
}
