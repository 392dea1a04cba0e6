// An outage of a destination lasts from a failure until the next success. During it, a message is retried
// every few minutes. When it ends, the messages that failed during it are sent at once.

import { MINUTE } from "~/model/time";
import type { Sql } from "~db/database";
import { countOfQuery } from "~db/paging";
import type { SendResult } from "./channel";
import { selectQueuedMessages } from "./destinations";
import { describeSendResult, findLatestAttempt, type Message } from "./messages";

/** A handler that answers with an error is tried less often, since each attempt runs the user's code. */
const PROBE_EVERY_MS = { unreachable: MINUTE, failing: 5 * MINUTE };
const GATEWAY_STATUSES = [502, 503];
/** After a shorter outage, a message that has failed this often keeps its backoff. It may never succeed. */
const SHORT_OUTAGE = { ms: MINUTE, attempts: 8 };

/** True if the request did not get as far as the handler. */
export const isUnreachable = ({ failure, status }: SendResult) =>
  failure === "unreachable" || GATEWAY_STATUSES.includes(status ?? 0);

/** Call this in the transaction that records a failed attempt, after the message's own retry is scheduled. */
export async function trackFailure(
  tx: Sql,
  message: Message,
  result: SendResult,
  now: number,
): Promise<void> {
  const { destination } = message;
  const since = await getFailingSince(tx, destination);
  // A message that keeps failing while others succeed says nothing about the destination.
  if (since === null && message.attempts > 0 && !isUnreachable(result)) return;
  if (since === null) await setFailingSince(tx, destination, now);
  await scheduleProbe(tx, destination, result, now);
}

/** The messages take turns, since one that can never succeed would hide the end of the outage. */
export async function scheduleProbe(tx: Sql, destination: string, result: SendResult, now: number) {
  const next = selectQueuedMessages(tx, destination).select("seq").limit(1);
  const probeAt = now + (isUnreachable(result) ? PROBE_EVERY_MS.unreachable : PROBE_EVERY_MS.failing);
  await tx
    .updateTable("messages")
    .set({ next_at: probeAt })
    .where("seq", "=", next)
    .where("next_at", ">", probeAt)
    .execute();
}

export async function getFailingSince(tx: Sql, destination: string): Promise<number | null> {
  const row = tx.selectFrom("destinations").select("failing_since").where("id", "=", destination);
  return (await row.executeTakeFirstOrThrow()).failing_since;
}

function setFailingSince(tx: Sql, destination: string, since: number | null) {
  return tx.updateTable("destinations").set({ failing_since: since }).where("id", "=", destination).execute();
}

/** Call this first in the transaction that records a success. Holding a message's lock here could deadlock. */
export async function endOutage(tx: Sql, destination: string, now: number): Promise<void> {
  const since = await getFailingSince(tx, destination);
  if (since === null) return;
  await setFailingSince(tx, destination, null);
  // An attempt that timed out began some time before the outage was recorded.
  const attempted = tx
    .selectFrom("message_attempts")
    .select("message_id")
    .where("destination", "=", destination)
    .where("at", ">=", since - MINUTE);
  await tx
    .updateTable("messages")
    .set({ next_at: now })
    .where("destination", "=", destination)
    .where("next_at", ">", now)
    .where((is) => is("id", "in", attempted).or("attempts", "=", 0))
    .$if(now - since < SHORT_OUTAGE.ms, (update) => update.where("attempts", "<", SHORT_OUTAGE.attempts))
    .execute();
}

type Outage = { destination: string; since: number; waiting: number; answer: string };

/** Lists the destinations that have accepted nothing since a failure before `before`, and have messages waiting. */
export async function listOutages(db: Sql, before: number): Promise<Outage[]> {
  const failing = db.selectFrom("destinations").selectAll().where("failing_since", "<=", before);
  const outages: Outage[] = [];
  for (const { id: destination, failing_since } of await failing.orderBy("id").execute()) {
    const waiting = await countOfQuery(selectQueuedMessages(db, destination).clearOrderBy());
    const last = await findLatestAttempt(db, destination);
    if (waiting > 0 && last && failing_since !== null)
      outages.push({ destination, since: failing_since, waiting, answer: describeSendResult(last) });
  }
  return outages;
}
