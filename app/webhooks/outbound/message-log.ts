// Queries on messages, for the message log and for replaying and abandoning.

import { z } from "zod";
import { DAY, MINUTE } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Message } from "~/platform/outbox/messages";
import { MESSAGE_STATES, type MessageState } from "~/platform/outbox/types";
import type { Sql } from "~db/database";
import { type PageRequest, pageOfQuery, unindexed } from "~db/paging";

const timeError = "must be a day or a time in UTC, such as 2026-03-31 or 2026-03-31T14:05";
const time = z.union([z.iso.date(), z.iso.datetime({ local: true, offset: true })], timeError);
const name = z
  .string("must be text")
  .max(300, "is too long")
  .regex(/^[^\0]*$/, "contains a NUL character");

/** `from` and `to` filter by creation time. Each includes the whole day or minute that it names. */
export const messageFilter = z.object({
  id: name.optional(),
  destination: name.optional(),
  state: z.enum(MESSAGE_STATES, `must be one of ${MESSAGE_STATES.join(", ")}`).optional(),
  event: name.optional(),
  type: name.optional(),
  account: name.optional(),
  from: time.optional(),
  to: time.optional(),
});
export type MessageFilter = z.infer<typeof messageFilter>;

/** A filter from the dashboard may name several accounts, such as those that share an email. */
export type MessageQuery = Omit<MessageFilter, "account"> & { account?: string | string[] };

/** Staff and API keys access everything. A customer accesses only their own endpoints and messages. */
export type OutboxScope = "all" | { account: string };

export const UNDELIVERED: MessageState[] = ["pending", "failed", "dead"];

const startOf = (text: string) => Date.parse(/T[\d:.]+$/.test(text) ? `${text}Z` : text);

function endOf(text: string): number {
  if (!text.includes("T")) return startOf(text) + DAY;
  return startOf(text) + (/T\d\d:\d\d:/.test(text) ? 1 : MINUTE);
}

export function selectMessages(db: Sql, scope: OutboxScope, filter: MessageQuery) {
  const { id, destination, state, event, type, account, from, to } = filter;
  // Nearly all messages are delivered and there are few types, so the state and type indexes are used only
  // when nothing more selective is.
  const isRare = state !== undefined && state !== "delivered";
  let query = db.selectFrom("messages");
  if (scope !== "all") {
    const accountEndpoints = db.selectFrom("endpoints").select("id").where("account_id", "=", scope.account);
    query = query.where("destination", "in", accountEndpoints);
  }
  if (id !== undefined) query = query.where("id", "=", id);
  if (destination !== undefined) query = query.where("destination", "=", destination);
  if (state) query = query.where(isRare ? "state" : unindexed("state"), "=", state);
  if (event !== undefined) query = query.where("event_id", "=", event);
  if (type !== undefined)
    query = query.where(isRare || account || event ? unindexed("type") : "type", "=", type);
  if (account !== undefined) query = query.where("account_id", "in", [account].flat());
  if (from) query = query.where(unindexed("created_at", "number"), ">=", startOf(from));
  if (to) query = query.where(unindexed("created_at", "number"), "<", endOf(to));
  if (!from && !to) return query;

  const period = db
    .selectFrom("messages")
    .where("created_at", ">=", from ? startOf(from) : 0)
    .where("created_at", "<", to ? endOf(to) : Number.MAX_SAFE_INTEGER);
  const seqBound = (end: "min" | "max") =>
    period.select(({ fn }) => fn.agg<number>(end, [unindexed("seq", "number")]).as("seq"));
  return query.where("seq", ">=", seqBound("min")).where("seq", "<=", seqBound("max"));
}

export async function getMessage(db: Sql, scope: OutboxScope, id: string): Promise<Message> {
  const message = await selectMessages(db, scope, { id }).selectAll().executeTakeFirst();
  if (!message) throw new AppError("not_found", "There is no such message.");
  return message;
}

export type MessageSummary = Awaited<ReturnType<typeof listMessageSummaries>>["data"][number];

/** Returns a page of messages, without their bodies. */
export function listMessageSummaries(db: Sql, scope: OutboxScope, filter: MessageQuery, page: PageRequest) {
  const query = selectMessages(db, scope, filter)
    .select(["seq", "id", "channel", "destination", "event_id as event", "type", "account_id as account"])
    .select(["state", "note", "attempts", "created_at as createdAt", "next_at as nextAt"]);
  return pageOfQuery(query, page);
}

export function listMessageAttempts(db: Sql, message: string, page: PageRequest) {
  return pageOfQuery(db.selectFrom("message_attempts").selectAll().where("message_id", "=", message), page);
}
