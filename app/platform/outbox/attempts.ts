// Makes one attempt at a message, records it and schedules the retry.

import { SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import { retryDelayMs } from "~/platform/jobs/retries";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { type Channel, MAX_RESPONSE_BYTES, type SendResult, type Transport } from "./channel";
import { pauseDestination } from "./destinations";
import { endedMessageColumns, type Message } from "./messages";
import { endOutage, trackFailure } from "./outages";

const TOO_MANY_REQUESTS = 429;

export type AttemptContext = {
  channel: Channel;
  transport: Transport;
  /** Counts the destination's successes in this job. Each is counted before its commit, which may end an outage. */
  successes: { count: number };
};

/** Returns null if the message was withdrawn. */
export async function attemptDelivery(
  { db, clock, checkedClock, log }: Services,
  { channel, transport, successes }: AttemptContext,
  message: Message,
): Promise<SendResult | null> {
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
    return null;
  }

  const { status, duration_ms, failure } = result;
  if (!failure) successes.count += 1;
  const answer = result.answer.slice(0, MAX_RESPONSE_BYTES).replaceAll("\0", "");
  // A clock that is wrongly ahead must not give a message up.
  const limits = checkedClock?.isTrusted === false ? { backoff: channel.backoff } : channel;
  await db.write(async (tx) => {
    if (channel.tracksOutages && !failure) await endOutage(tx, destination, clock.now());
    await tx
      .insertInto("message_attempts")
      .values({ message_id: id, destination, at, status, duration_ms, failure, answer })
      .execute();
    await updateAfterAttempt(tx, message, result, limits, clock.now());
    if (channel.tracksOutages && failure) await trackFailure(tx, message, result, clock.now());
    await transport.afterAttempt?.(tx, message, result);
  });
  // The response body is not logged, because a receiver may echo the payload.
  if (failure) log.warn({ message: id, destination, failure, status }, "A message was not delivered");
  return result;
}

/** Starts an update of the message. It matches no row if the message was replayed during the attempt. */
function updateUnlessReplayed(tx: Sql, { seq, queued_at }: Message) {
  return tx.updateTable("messages").where("seq", "=", seq).where("queued_at", "=", queued_at);
}

export const updateIfQueued = (tx: Sql, message: Message) =>
  updateUnlessReplayed(tx, message).where("next_at", "is not", null);

async function updateAfterAttempt(
  tx: Sql,
  message: Message,
  answer: SendResult,
  { backoff, retryForMs = Infinity }: Pick<Channel, "backoff" | "retryForMs">,
  now: number,
) {
  const attempts = message.attempts + 1;
  if (!answer.failure) {
    const delivered = { attempts, ...endedMessageColumns("delivered", now) };
    return void (await updateUnlessReplayed(tx, message).set(delivered).execute());
  }

  const retryAfterMs = Math.min(parseRetryAfterMs(answer.retryAfter, now), backoff.capMs);
  const waitMs = Math.max(retryDelayMs(attempts, (message.seq * 0.618) % 1, backoff), retryAfterMs);
  const isLastAttempt =
    attempts >= backoff.attempts || (attempts > 1 && now - message.queued_at >= retryForMs);
  const next =
    answer.final || isLastAttempt
      ? endedMessageColumns("dead", now)
      : ({ state: "failed", note: null, next_at: now + waitMs } as const);
  await updateIfQueued(tx, message)
    .set({ attempts, ...next })
    .execute();
  if (answer.status === TOO_MANY_REQUESTS && retryAfterMs > 0)
    await pauseDestination(tx, message.destination, now + retryAfterMs);
}

/** Parses `Retry-After`, which is a number of seconds or an HTTP date. Returns 0 for anything else. */
export function parseRetryAfterMs(header: string | undefined, now: number): number {
  const text = header?.trim() ?? "";
  if (/^\d+$/.test(text)) return Number(text) * SECOND;
  return Math.max(0, Date.parse(text) - now) || 0;
}
