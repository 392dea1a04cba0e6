// One job at a time holds a destination, so a slow destination occupies one worker and delays no others. The
// hold has no expiry of its own: it lasts as long as the job's lease.

import { leaseMsOf } from "~/platform/jobs/lease";
import { isJobNotRunning } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { wakeDestinations } from "./messages";

export type Hold = { destination: string; job: number; at: number };

/** Returns null if another job holds the destination. That job checks for more work when it releases it. */
export async function holdDestination(
  tx: Sql,
  services: Services,
  id: string,
  job: number,
): Promise<Hold | null> {
  const [now, leaseMs] = [services.clock.now(), leaseMsOf(services)];
  const held = { held_by: job, held_at: now };
  const row = await tx
    .insertInto("destinations")
    .values({ id, paused_until: 0, ...held })
    .onConflict((conflict) =>
      conflict
        .column("id")
        .doUpdateSet(held)
        .where((eb) =>
          eb.or([
            eb("destinations.held_by", "is", null),
            eb("destinations.held_by", "=", job),
            // A recent hold always counts, because this statement may not see its job's lease yet.
            eb("destinations.held_at", "<", now - leaseMs).and(isJobNotRunning("destinations.held_by", now)),
          ]),
        ),
    )
    .returning("id")
    .executeTakeFirst();
  if (row) return { destination: id, job, at: now };
  // Check again later, in case the holder never releases the destination.
  await wakeDestinations(tx, [{ destination: id, next_at: now + leaseMs }]);
  return null;
}

/** False if the destination is paused, or if another process has taken over the job. */
export async function mayStillSend(db: Sql, { destination, job, at }: Hold, now: number): Promise<boolean> {
  const row = await db
    .selectFrom("destinations")
    .selectAll()
    .where("id", "=", destination)
    .executeTakeFirst();
  return row?.held_by === job && row.held_at === at && row.paused_until <= now;
}

export async function releaseDestination(tx: Sql, { destination, job, at }: Hold): Promise<void> {
  const released = await tx
    .updateTable("destinations")
    .set({ held_by: null })
    .where("id", "=", destination)
    .where("held_by", "=", job)
    .where("held_at", "=", at)
    .returning("paused_until")
    .executeTakeFirst();
  const next = await selectQueuedMessages(tx, destination).select("next_at").limit(1).executeTakeFirst();
  if (typeof next?.next_at !== "number") return;
  await wakeDestinations(tx, [{ destination, next_at: Math.max(next.next_at, released?.paused_until ?? 0) }]);
}

/** Selects a destination's queued messages in sending order. */
export function selectQueuedMessages(db: Sql, destination: string) {
  return db
    .selectFrom("messages")
    .where("destination", "=", destination)
    .where("next_at", "is not", null)
    .orderBy("next_at")
    .orderBy("seq");
}

export async function pauseDestination(tx: Sql, destination: string, until: number): Promise<void> {
  await tx.updateTable("destinations").set({ paused_until: until }).where("id", "=", destination).execute();
}

/** Clears the destination's pause and every retry backoff, so that its queued messages are sent now. */
export async function resumeDestination(tx: Sql, destination: string, now: number): Promise<void> {
  await pauseDestination(tx, destination, 0);
  await tx
    .updateTable("messages")
    .set({ next_at: now })
    .where("destination", "=", destination)
    .where("next_at", "is not", null)
    .execute();
  await wakeDestinations(tx, [{ destination, next_at: now }]);
}
