// Sends one sequence of messages in order, and decides when later ones may pass one that fails. If they never
// could, one event that the handler cannot take would keep a customer from their access.

import { HOUR, MINUTE, SECOND } from "~/model/time";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { type AttemptContext, attemptDelivery, updateIfQueued } from "./attempts";
import type { SendResult } from "./channel";
import type { Message } from "./messages";
import { getFailingSince, isUnreachable, scheduleProbe } from "./outages";

/** After a 5xx or no answer, nothing passes before the message has had this many attempts, or this much time. */
const WAIT_BEHIND_FAILURE = { attempts: 3, ms: 5 * SECOND };
/** A destination that stays unreachable for longer may be crashing on the first message. */
const WAIT_WHILE_UNREACHABLE_MS = 10 * MINUTE;
const MAX_WAIT_MS = HOUR;

type Sender = AttemptContext & {
  stopping: AbortSignal;
  /** The destination's sequences that are passing a failed message during an outage. There is at most one. */
  passing: Set<Message[]>;
};

/** `successesBefore` is the sender's count when the attempt began. */
type Failure = { message: Message; result: SendResult; successesBefore: number };

export async function sendSequence(services: Services, sender: Sender, sequence: Message[]): Promise<void> {
  const { db, clock } = services;
  const { stopping, passing, successes } = sender;
  async function attempt(message: Message, successesBefore = successes.count): Promise<Failure | undefined> {
    const result = await attemptDelivery(services, sender, message);
    return result?.failure ? { message, result, successesBefore } : undefined;
  }

  let failure: Failure | undefined;
  try {
    for (const [index, message] of sequence.entries()) {
      if (index > 0 && stopping.aborted) return;
      if (index > 0 && (await findNextAttempt(db.read, message)) === null) continue;
      if (failure) {
        const failingSince = await getFailingSince(db.read, message.destination);
        const retryAt = await findNextAttempt(db.read, failure.message);
        // The failed message is due again, as when the outage has just ended, so the sequence starts over.
        if (retryAt !== null && retryAt <= clock.now()) return;
        const rest = sequence.slice(index);
        if (isRetryAwaited(failure, message, clock.now())) return await waitBriefly(services, rest);
        if (retryAt !== null && successes.count > failure.successesBefore) {
          // The destination may have come back during the failed attempt, so that is repeated, once.
          failure = await attempt({ ...failure.message, attempts: failure.message.attempts + 1 }, Infinity);
        } else if (failingSince !== null) {
          const isDown =
            isUnreachable(failure.result) && clock.now() - failingSince < WAIT_WHILE_UNREACHABLE_MS;
          if (isDown || (passing.size > 0 && !passing.has(sequence)))
            return await waitForOutage(services, rest, failure);
          passing.add(sequence);
        }
      }
      const failed = await attempt(message);
      failure ??= failed;
    }
  } finally {
    passing.delete(sequence);
  }
}

/** Null if the message was abandoned, given up or replayed since the sequence was loaded. */
async function findNextAttempt(db: Sql, { seq, queued_at }: Message): Promise<number | null> {
  const row = db.selectFrom("messages").select("next_at").where("seq", "=", seq);
  return (await row.where("queued_at", "=", queued_at).executeTakeFirst())?.next_at ?? null;
}

/** A 4xx is the handler's decision about that one message, and a retry is unlikely to change it. */
function isRetryAwaited({ message: failed, result }: Failure, message: Message, now: number): boolean {
  if ((result.status ?? 500) < 500) return false;
  const isNew = message.attempts === 0 && now < message.queued_at + WAIT_BEHIND_FAILURE.ms;
  return isNew || failed.attempts + 1 < WAIT_BEHIND_FAILURE.attempts;
}

/** A retry of the failed message that succeeds ends the wait sooner. */
function waitBriefly({ db, clock }: Services, messages: Message[]): Promise<void> {
  return db.write(async (tx) => {
    const now = clock.now();
    for (const message of messages) {
      const isNew = now < message.queued_at + WAIT_BEHIND_FAILURE.ms;
      const until = (isNew ? message.queued_at : now) + WAIT_BEHIND_FAILURE.ms;
      await updateIfQueued(tx, message).set({ next_at: until }).execute();
    }
  });
}

/** The messages count as failed, so that a customer who is locked out meanwhile is reported. */
function waitForOutage({ db, clock }: Services, messages: Message[], failure: Failure): Promise<void> {
  const note = "It waits behind an earlier event that has failed.";
  return db.write(async (tx) => {
    const now = clock.now();
    for (const message of messages) {
      const waitMs = Math.min(Math.max(now - message.queued_at, SECOND), MAX_WAIT_MS);
      await updateIfQueued(tx, message)
        .set({ state: "failed", note, next_at: now + waitMs })
        .execute();
    }
    await scheduleProbe(tx, failure.message.destination, failure.result, now);
  });
}
