// The outbox's send loop: sends due messages, records each attempt and schedules retries.

import { groupBy } from "~/model/collections";
import { SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import { type Backoff, retryDelayMs } from "~/platform/jobs/retries";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { type Channel, MAX_RESPONSE_BYTES, type SendResult, type Transport } from "./channel";
import { holdDestination, pauseDestination, releaseDestination, selectQueuedMessages } from "./destinations";
import { endedMessageColumns, type Message } from "./messages";
import type { ChannelName } from "./types";

const MAX_BATCH = 16;
const TOO_MANY_REQUESTS = 429;

type Channels = Record<ChannelName, Channel>;

export function sendJobs(channels: Channels): Pick<JobHandlers, "send"> {
  return {
    // Attempts are limited per message, not per job. The job itself fails only on a database error.
    send: {
      maxAttempts: Infinity,
      async run(services, jobs) {
        for (const { seq, job } of jobs) await sendDue(services, channels, job.destination, seq);
      },
    },
  };
}

async function sendDue(services: Services, channels: Channels, destination: string, job: number) {
  const { db, clock } = services;
  const due = await db.write(async (tx) => {
    const held = await holdDestination(tx, services, destination, job);
    if (!held) return null;
    if (held.paused) return [];
    return selectQueuedMessages(tx, destination)
      .selectAll()
      .where("next_at", "<=", clock.now())
      .limit(MAX_BATCH)
      .execute();
  }, "row");
  if (!due) return;
  const channel = due[0] && channels[due[0].channel];
  if (channel) await sendBatch(services, channel, destination, due.slice(0, channel.batchSize));
  await db.write((tx) => releaseDestination(tx, destination, job), "row");
}

async function sendBatch(services: Services, channel: Channel, destination: string, batch: Message[]) {
  const transport = await channel.open(services, destination, batch);
  if ("closed" in transport) {
    const dead = endedMessageColumns("dead", services.clock.now(), transport.closed);
    const seqs = batch.map(({ seq }) => seq);
    await services.db.write((tx) =>
      tx
        .updateTable("messages")
        .set(dead)
        .where("seq", "in", seqs)
        .where("next_at", "is not", null)
        .execute(),
    );
    return;
  }
  const sequences = groupBy(batch, (message) => transport.orderingKeyOf?.(message) ?? message.id);
  const outcomes = await Promise.allSettled(
    [...sequences.values()].map(async (sequence) => {
      for (const message of sequence) await attemptDelivery(services, transport, channel.backoff, message);
    }),
  );
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}

async function attemptDelivery(
  { db, clock, log }: Services,
  transport: Transport,
  backoff: Backoff,
  message: Message,
) {
  const { id, destination } = message;
  const at = clock.now();
  const result = await transport.send(message).catch(
    (error): SendResult => ({
      status: null,
      duration_ms: 0,
      failure: "unreachable",
      answer: errorMessage(error),
    }),
  );
  if ("withdrawn" in result) {
    const abandoned = endedMessageColumns("abandoned", at, result.withdrawn);
    await db.write((tx) => updateUnlessReplayed(tx, message).set(abandoned).execute());
    return;
  }

  const { status, duration_ms, failure } = result;
  const answer = result.answer.slice(0, MAX_RESPONSE_BYTES).replaceAll("\0", "");
  await db.write(async (tx) => {
    await tx
      .insertInto("message_attempts")
      .values({ message_id: id, destination, at, status, duration_ms, failure, answer })
      .execute();
    await updateAfterAttempt(tx, message, result, backoff, clock.now());
    await transport.afterAttempt?.(tx, message, result);
  }, "row");
  // The response body is not logged, because a receiver may echo the payload.
  if (failure) log.warn({ message: id, destination, failure, status }, "A message was not delivered");
}

/** Starts an update of the message. It matches no row if the message was replayed during the attempt. */
function updateUnlessReplayed(tx: Sql, { seq, queued_at }: Message) {
  return tx.updateTable("messages").where("seq", "=", seq).where("queued_at", "=", queued_at);
}

async function updateAfterAttempt(
  tx: Sql,
  message: Message,
  answer: SendResult,
  backoff: Backoff,
  now: number,
) {
  const attempts = message.attempts + 1;
  const row = updateUnlessReplayed(tx, message).set({ attempts });
  if (!answer.failure) return void (await row.set(endedMessageColumns("delivered", now)).execute());

  const retryAfterMs = Math.min(parseRetryAfterMs(answer.retryAfter, now), backoff.capMs);
  const waitMs = Math.max(retryDelayMs(attempts, (message.seq * 0.618) % 1, backoff), retryAfterMs);
  const next =
    answer.final || attempts >= backoff.attempts
      ? endedMessageColumns("dead", now)
      : ({ state: "failed", next_at: now + waitMs } as const);
  await row.set(next).where("next_at", "is not", null).execute();
  if (answer.status === TOO_MANY_REQUESTS && retryAfterMs > 0)
    await pauseDestination(tx, message.destination, now + retryAfterMs);
}

/** Parses `Retry-After`, which is a number of seconds or an HTTP date. Returns 0 for anything else. */
function parseRetryAfterMs(header: string | undefined, now: number): number {
  const text = header?.trim() ?? "";
  if (/^\d+$/.test(text)) return Number(text) * SECOND;
  return Math.max(0, Date.parse(text) - now) || 0;
}
