// The outbox's send loop. Messages with the same ordering key form a sequence, which is sent in order.
// Sequences run independently: when one ends, the next starts, however long the others take.

import { distinct, groupBy } from "~/model/collections";
import { SECOND } from "~/model/time";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import type { Channel } from "./channel";
import {
  type Hold,
  holdDestination,
  mayStillSend,
  releaseDestination,
  selectQueuedMessages,
} from "./destinations";
import { endMessages, type Message } from "./messages";
import { sendSequence } from "./sequence";
import type { ChannelName } from "./types";

/** After this long, a sequence stops counting towards `batchSize`, if the channel has a `maxInFlight`. */
const SLOW_SEQUENCE_MS = SECOND;
/** How often a job that waits for slow sequences looks for new messages. */
const POLL_MS = { relay: 100, other: SECOND };
/** There may be more endpoints than worker slots, so a job starts no more messages after this long. */
const MAX_JOB_MS = 10 * SECOND;
const MAX_SEQUENCE_LENGTH = 100;

type Channels = Record<ChannelName, Channel>;

export function sendJobs(channels: Channels): Pick<JobHandlers, "send"> {
  return {
    // Attempts are limited per message, not per job. The job itself fails only on a database error.
    send: {
      maxAttempts: Infinity,
      async run(services, jobs, stopping) {
        const { db, clock } = services;
        for (const { seq, job } of jobs) {
          const hold = await db.write((tx) => holdDestination(tx, services, job.destination, seq));
          if (!hold) continue;
          const first = await selectDue(db.read, hold, clock.now()).limit(1).executeTakeFirst();
          if (first) await sendWhileDue(services, channels[first.channel], hold, stopping);
          await db.write((tx) => releaseDestination(tx, hold));
        }
      },
    },
  };
}

const sequenceKeyOf = ({ ordering_key, id }: Message) => ordering_key ?? id;

const selectDue = (db: Sql, { destination }: Hold, now: number) =>
  selectQueuedMessages(db, destination).selectAll().where("next_at", "<=", now);

async function sendWhileDue(services: Services, channel: Channel, hold: Hold, stopping: AbortSignal) {
  const { db, clock } = services;
  const { batchSize, maxInFlight } = channel;
  const deadline = maxInFlight ? Infinity : performance.now() + MAX_JOB_MS;
  /** When each running sequence started. */
  const running = new Map<string, number>();
  const passing = new Set<Message[]>();
  const successes = { count: 0 };
  const errors: unknown[] = [];
  let ended = 0;
  let onEnded = () => {};

  function countFreeSlots(): number {
    if (!maxInFlight) return batchSize - running.size;
    const recent = [...running.values()].filter((at) => performance.now() - at < SLOW_SEQUENCE_MS);
    return Math.min(batchSize - recent.length, maxInFlight - running.size);
  }

  async function startSequences(newestFirst: boolean): Promise<void> {
    const limit = countFreeSlots();
    const isOver = stopping.aborted || errors.length > 0 || performance.now() > deadline;
    if (limit <= 0 || isOver || !(await mayStillSend(db.read, hold, clock.now()))) return;
    const sequences = await loadSequences(services, hold, { limit, newestFirst, busy: [...running.keys()] });
    const messages = [...sequences.values()].flat();
    if (messages.length === 0) return;

    const transport = await channel.open(services, hold.destination);
    if ("closed" in transport) return giveUp(services, messages, transport.closed);
    for (const [key, sequence] of sequences) {
      running.set(key, performance.now());
      void sendSequence(services, { channel, transport, stopping, passing, successes }, sequence)
        .catch((error) => errors.push(error))
        .finally(() => {
          running.delete(key);
          ended += 1;
          onEnded();
        });
    }
  }

  for (let round = 0; round === 0 || running.size > 0 || ended > 0; round++) {
    ended = 0;
    await startSequences(round % 2 === 1).catch((error) => errors.push(error));
    if (ended > 0 || running.size === 0) continue;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, maxInFlight ? POLL_MS.relay : POLL_MS.other);
      onEnded = () => resolve(clearTimeout(timer));
    });
  }
  if (errors.length > 0) throw errors[0];
}

/**
 * Chooses up to `limit` sequences that have a message due, oldest first. With `newestFirst`, the first is the
 * ordering key with the newest message, so that a buyer does not wait behind a backlog.
 */
async function loadSequences(
  { db, clock }: Services,
  hold: Hold,
  { limit, newestFirst, busy }: { limit: number; newestFirst: boolean; busy: string[] },
): Promise<Map<string, Message[]>> {
  const due = selectDue(db.read, hold, clock.now()).where(({ eb, fn }) =>
    eb(fn.coalesce("ordering_key", "id"), "not in", [...busy, ""]),
  );
  const oldest = await due.limit(limit).execute();
  const byNewest = due.clearOrderBy().orderBy("next_at", "desc").orderBy("seq", "desc");
  const newest = newestFirst && oldest.length === limit && (await byNewest.limit(1).executeTakeFirst());
  const chosen = newest && newest.ordering_key !== null ? [newest, ...oldest.slice(0, -1)] : oldest;

  const sequences = groupBy(chosen, sequenceKeyOf);
  for (const key of distinct(chosen.map(({ ordering_key }) => ordering_key))) {
    // Earlier messages that wait for a retry go first, so the sequence arrives in order if it arrives at all.
    const ofKey = selectQueuedMessages(db.read, hold.destination).where("ordering_key", "=", key).selectAll();
    const first = await ofKey.clearOrderBy().orderBy("seq").limit(MAX_SEQUENCE_LENGTH).execute();
    const isAnyDue = first.some(({ next_at }) => (next_at ?? Infinity) <= clock.now());
    if (isAnyDue) sequences.set(key, first);
  }
  return sequences;
}

async function giveUp({ db, clock }: Services, messages: Message[], reason: string): Promise<void> {
  const seqs = messages.map(({ seq }) => seq);
  await db.write((tx) => {
    const queued = tx.selectFrom("messages").select("seq").where("next_at", "is not", null);
    return endMessages(tx, queued.where("seq", "in", seqs), "dead", clock.now(), reason);
  });
}
