// The one loop that sends, records each answer, and decides when to try again.

import { type Backoff, retryDelayMs } from "~/platform/jobs/retries";
import type { Handlers } from "~/platform/jobs/worker";
import { groupBy } from "~/model/collections";
import type { ChannelName } from "./types";
import { messageOf } from "~/model/refusal";
import { SECOND } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { type Answer, type Channel, type Courier, MAX_ANSWER_BYTES } from "~/outbox/channel";
import { ended, type Message } from "./messages";
import { endTurn, pause, takeTurn, waitingFor } from "./destinations";

const MAX_BATCH = 16;
const TOO_MANY_REQUESTS = 429;

type Channels = Record<ChannelName, Channel>;

export function sendJobs(channels: Channels): Pick<Handlers, "send"> {
  return {
    // Attempts are counted by message. The job fails only if the database does.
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
    const now = clock.now();
    const turn = await takeTurn(tx, destination, job, now);
    if (!turn) return null;
    if (turn.paused) return [];
    return waitingFor(tx, destination).selectAll().where("next_at", "<=", now).limit(MAX_BATCH).execute();
  }, "locking");
  if (!due) return;
  const channel = due[0] && channels[due[0].channel];
  if (channel) await sendBatch(services, channel, destination, due.slice(0, channel.atOnce));
  await db.write((tx) => endTurn(tx, destination, job), "locking");
}

async function sendBatch(services: Services, channel: Channel, destination: string, batch: Message[]) {
  const courier = await channel.open(services, destination, batch);
  if ("closed" in courier) {
    const dead = ended("dead", services.clock.now(), courier.closed);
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
  const lines = groupBy(batch, (message) => courier.lineOf?.(message) ?? message.id);
  const outcomes = await Promise.allSettled(
    [...lines.values()].map(async (line) => {
      for (const message of line) await attempt(services, courier, channel.backoff, message);
    }),
  );
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}

async function attempt({ db, clock, log }: Services, courier: Courier, backoff: Backoff, message: Message) {
  const { id, destination } = message;
  const at = clock.now();
  const result = await courier
    .send(message)
    .catch(
      (error): Answer => ({ status: null, duration_ms: 0, failure: "unreachable", answer: messageOf(error) }),
    );
  if ("withdrawn" in result) {
    const abandoned = ended("abandoned", at, result.withdrawn);
    await db.write((tx) => unchanged(tx, message).set(abandoned).execute());
    return;
  }

  const { status, duration_ms, failure } = result;
  const answer = result.answer.slice(0, MAX_ANSWER_BYTES).replaceAll("\0", "");
  await db.write(async (tx) => {
    await tx
      .insertInto("message_attempts")
      .values({ message_id: id, destination, at, status, duration_ms, failure, answer })
      .execute();
    await moveOn(tx, message, result, backoff, clock.now());
    await courier.afterAttempt?.(tx, message, result);
  }, "locking");
  // The answer's text stays out of the log, since a receiver may echo the payload.
  if (failure) log.warn({ message: id, destination, failure, status }, "A message was not delivered");
}

/** Matches nothing if the message was replayed while it was on its way. */
function unchanged(tx: Sql, { seq, queued_at }: Message) {
  return tx.updateTable("messages").where("seq", "=", seq).where("queued_at", "=", queued_at);
}

async function moveOn(tx: Sql, message: Message, answer: Answer, backoff: Backoff, now: number) {
  const attempts = message.attempts + 1;
  const row = unchanged(tx, message).set({ attempts });
  if (!answer.failure) return void (await row.set(ended("delivered", now)).execute());

  const askedMs = Math.min(askedWaitMs(answer.retryAfter, now), backoff.capMs);
  const waitMs = Math.max(retryDelayMs(attempts, (message.seq * 0.618) % 1, backoff), askedMs);
  const next =
    answer.final || attempts >= backoff.attempts
      ? ended("dead", now)
      : ({ state: "failed", next_at: now + waitMs } as const);
  await row.set(next).where("next_at", "is not", null).execute();
  if (answer.status === TOO_MANY_REQUESTS && askedMs > 0) await pause(tx, message.destination, now + askedMs);
}

/** `Retry-After` is a number of seconds or an HTTP date. Anything else asks for no wait. */
function askedWaitMs(header: string | undefined, now: number): number {
  const text = header?.trim() ?? "";
  if (/^\d+$/.test(text)) return Number(text) * SECOND;
  return Math.max(0, Date.parse(text) - now) || 0;
}
