import { errorMessage, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { indexDeliveries } from "./deliveries";
import { dequeueEvents, type EventRow } from "./events";
import { findOldestQueuedEvent, lockOldestQueuedEvents, wakeJournal } from "./journal";
import { type FinishedEvent, jobForEvent, logFinishedEvents, processPayloads, queueSingly } from "./process";

/** On PostgreSQL a larger batch would need more locks than a write may hold. */
export const EVENTS_PER_BATCH = 200;
/** The wait before looking again at events that another write had locked. */
const LOCKED_RETRY_MS = 100;

/**
 * Processes up to `limit` of the journal's oldest events in one write. If that fails, each gets a job, which
 * counts its attempts. So this throws only if the database cannot be used.
 */
export async function processJournal(services: Services, limit = EVENTS_PER_BATCH): Promise<void> {
  const { db, clock, log } = services;
  const takeBatch = (handle: (tx: Sql, rows: EventRow[]) => Promise<FinishedEvent[]>) =>
    db.write(async (tx) => {
      const rows = await lockOldestQueuedEvents(tx, limit);
      const finished = await handle(tx, rows);
      const attempted = new Set(finished.map(({ row }) => row.id));
      await dequeueEvents(
        tx,
        rows.map(({ id }) => id).filter((id) => !attempted.has(id)),
      );
      await indexDeliveries(tx, limit);
      // The job is as old as the oldest event, so the queue's age is that of the backlog.
      const next = await findOldestQueuedEvent(tx);
      const latest = clock.now();
      if (next)
        await wakeJournal(tx, rows.length > 0 ? Math.min(next.queuedAt, latest) : latest + LOCKED_RETRY_MS);
      return finished;
    });

  try {
    const done = await takeBatch(async (tx, rows) => {
      const work = rows.map((row) => ({ row, claimed: { job: jobForEvent(row), attempt: 1 } }));
      return processPayloads(tx, services, work);
    });
    logFinishedEvents(services, done);
  } catch (error) {
    if (isAppError(error) && error.code === "unavailable") throw error;
    log.warn({ error: errorMessage(error) }, "Events failed together and will be tried apart");
    await takeBatch((tx, rows) => queueSingly(tx, rows, clock.now()).then(() => []));
  }
}
