import { distinct } from "~/model/collections";
import { abandonable, closedEndpoints, MAX_MESSAGES_AT_ONCE, replayable } from "~/outbox/dead-letters";
import {
  attemptsAt,
  type MessageFilter,
  messageById,
  type messagesMatching,
  pageOfMessages,
  type Reach,
} from "~/webhooks/outbound/message-log";
import type { Mail } from "~/platform/outbox/mail";
import type { Message } from "~/platform/outbox/messages";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { PageRequest } from "~db/paging";
import { lastAnswers } from "~/platform/outbox/responses";
import { destinationNames } from "~/webhooks/outbound/destination-stats";

export type MessageRow = Awaited<ReturnType<typeof listMessages>>["data"][number];

export async function listMessages(db: Sql, reach: Reach, filter: MessageFilter, page: PageRequest) {
  const { data, next } = await pageOfMessages(db, reach, filter, page);
  const answers = await lastAnswers(
    db,
    data.map(({ id }) => id),
  );
  const nameOf = await destinationNames(db, data);
  const closed = await closedAmong(db, data);
  return {
    data: data.map((row) => ({
      ...row,
      to: nameOf(row.destination),
      isClosed: closed.has(row.destination),
      answer: answers.get(row.id) ?? null,
    })),
    next,
  };
}

/** Nothing can be replayed to these. */
async function closedAmong(db: Sql, rows: { destination: string }[]): Promise<Set<string>> {
  const closed = await inChunks(distinct(rows.map(({ destination }) => destination)), (chunk) =>
    closedEndpoints(db).where("id", "in", chunk).execute(),
  );
  return new Set(closed.map(({ id }) => id));
}

export type MessageLog = Awaited<ReturnType<typeof readLog>>;

/** A page of the log, and how many messages a replay or an abandon of its whole filter would take. */
export async function readLog(db: Sql, reach: Reach, filter: MessageFilter, cursor?: string) {
  const countOf = async (query: ReturnType<typeof messagesMatching>) => {
    const taken = query.select("seq").limit(MAX_MESSAGES_AT_ONCE).as("taken");
    const counting = db.selectFrom(taken).select(({ fn }) => fn.countAll().as("count"));
    return Number((await counting.executeTakeFirstOrThrow()).count);
  };
  return {
    filter,
    messages: await listMessages(db, reach, filter, { cursor }),
    replayable: await countOf(replayable(db, reach, filter)),
    abandonable: await countOf(abandonable(db, reach, filter)),
  };
}

export type MessageView = Awaited<ReturnType<typeof readMessage>>;

export async function readMessage(db: Sql, reach: Reach, id: string, cursor?: string) {
  const { body, ...message } = await messageById(db, reach, id);
  return {
    message: { ...message, isClosed: (await closedAmong(db, [message])).size > 0 },
    to: (await destinationNames(db, [message]))(message.destination),
    content: body === null ? null : readable(message.channel, body),
    answer: (await lastAnswers(db, [id])).get(id) ?? null,
    attempts: await attemptsAt(db, id, { cursor }),
  };
}

function readable(channel: Message["channel"], body: string): string {
  if (channel !== "mail" && channel !== "dunning") return JSON.stringify(JSON.parse(body), null, 2);
  const { to, subject, text } = fromJson<Mail>(body);
  return `To: ${to.join(", ")}\nSubject: ${subject}\n\n${text}`;
}
