import { distinct } from "~/model/collections";
import type { Mail } from "~/platform/outbox/mail";
import type { Message } from "~/platform/outbox/messages";
import { loadLastResponses } from "~/platform/outbox/responses";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { PageRequest } from "~db/paging";
import { countOfQuery } from "~db/paging";
import {
  MAX_MESSAGES_PER_ACTION,
  selectAbandonableMessages,
  selectClosedEndpoints,
  selectReplayableMessages,
} from "./dead-letters";
import { loadDestinationNames } from "./destination-stats";
import {
  getMessage,
  listMessageAttempts,
  listMessageSummaries,
  type MessageFilter,
  type MessageQuery,
  type OutboxScope,
  type selectMessages,
} from "./message-log";

export type MessageRow = Awaited<ReturnType<typeof listMessageRows>>["data"][number];

export async function listMessageRows(db: Sql, scope: OutboxScope, filter: MessageQuery, page: PageRequest) {
  const { data, next } = await listMessageSummaries(db, scope, filter, page);
  const responses = await loadLastResponses(
    db,
    data.map(({ id }) => id),
  );
  const nameOf = await loadDestinationNames(db, data);
  const closed = await findClosedDestinations(db, data);
  return {
    data: data.map((row) => ({
      ...row,
      to: nameOf(row.destination),
      isClosed: closed.has(row.destination),
      answer: responses.get(row.id) ?? null,
    })),
    next,
  };
}

/** Returns the destinations that are disabled or deleted endpoints. Messages to them cannot be replayed. */
async function findClosedDestinations(db: Sql, rows: { destination: string }[]): Promise<Set<string>> {
  const closed = await inChunks(distinct(rows.map(({ destination }) => destination)), (chunk) =>
    selectClosedEndpoints(db).where("id", "in", chunk).execute(),
  );
  return new Set(closed.map(({ id }) => id));
}

export type MessageLogView = Awaited<ReturnType<typeof loadMessageLogView>>;

/** Loads a page of the log, and counts the messages that acting on the whole filter would affect. `typed` is the filter as the form shows it. */
export async function loadMessageLogView(
  db: Sql,
  scope: OutboxScope,
  { typed, filter }: { typed: MessageFilter; filter: MessageQuery },
  cursor?: string | null,
) {
  const countOf = (query: ReturnType<typeof selectMessages>) =>
    countOfQuery(db.selectFrom(query.select("seq").limit(MAX_MESSAGES_PER_ACTION).as("taken")));
  return {
    filter: typed,
    messages: await listMessageRows(db, scope, filter, { cursor }),
    replayable: await countOf(selectReplayableMessages(db, scope, filter)),
    abandonable: await countOf(selectAbandonableMessages(db, scope, filter)),
  };
}

export type MessageView = Awaited<ReturnType<typeof loadMessageView>>;

export async function loadMessageView(db: Sql, scope: OutboxScope, id: string, cursor?: string) {
  const { body, ...message } = await getMessage(db, scope, id);
  const accepted = db
    .selectFrom("message_attempts")
    .select("seq")
    .where("message_id", "=", id)
    .where("failure", "is", null);
  return {
    wasDelivered: (await accepted.limit(1).executeTakeFirst()) !== undefined,
    message: { ...message, isClosed: (await findClosedDestinations(db, [message])).size > 0 },
    to: (await loadDestinationNames(db, [message]))(message.destination),
    content: body === null ? null : formatMessageBody(message.channel, body),
    answer: (await loadLastResponses(db, [id])).get(id) ?? null,
    attempts: await listMessageAttempts(db, id, { cursor }),
  };
}

function formatMessageBody(channel: Message["channel"], body: string): string {
  if (channel !== "mail" && channel !== "dunning") return JSON.stringify(JSON.parse(body), null, 2);
  const { to, subject, text } = fromJson<Mail>(body);
  return `To: ${to.join(", ")}\nSubject: ${subject}\n\n${text}`;
}
