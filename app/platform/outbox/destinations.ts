// One job at a time sends to a destination, so a slow one ties up a single worker and delays no other.

import { MINUTE } from "~/model/time";
import type { Sql } from "~db/database";
import { wakeDestinations } from "./messages";

/** Longer than any batch. A job that crashed takes its own turn back sooner; this is for one that was lost. */
const MAX_TURN_MS = 10 * MINUTE;

/** Null if another job has the turn. That one looks for more work when it ends. */
export async function takeTurn(tx: Sql, id: string, job: number, now: number) {
  const held = { held_by: job, held_at: now };
  const turn = await tx
    .insertInto("destinations")
    .values({ id, paused_until: 0, ...held })
    .onConflict((conflict) =>
      conflict
        .column("id")
        .doUpdateSet(held)
        .where((is) =>
          is("destinations.held_by", "is", null)
            .or("destinations.held_by", "=", job)
            .or("destinations.held_at", "<", now - MAX_TURN_MS),
        ),
    )
    .returning("paused_until")
    .executeTakeFirst();
  if (turn) return { paused: turn.paused_until > now };
  await wakeDestinations(tx, [{ destination: id, next_at: now + MAX_TURN_MS }]);
  return null;
}

export async function endTurn(tx: Sql, destination: string, job: number): Promise<void> {
  const own = await tx
    .updateTable("destinations")
    .set({ held_by: null })
    .where("id", "=", destination)
    .where("held_by", "=", job)
    .returning("paused_until")
    .executeTakeFirst();
  const next = await waitingFor(tx, destination).select("next_at").limit(1).executeTakeFirst();
  if (typeof next?.next_at !== "number") return;
  await wakeDestinations(tx, [{ destination, next_at: Math.max(next.next_at, own?.paused_until ?? 0) }]);
}

/** In the order in which they are to go. */
export function waitingFor(db: Sql, destination: string) {
  return db
    .selectFrom("messages")
    .where("destination", "=", destination)
    .where("next_at", "is not", null)
    .orderBy("next_at")
    .orderBy("seq");
}

export async function pause(tx: Sql, destination: string, until: number): Promise<void> {
  await tx.updateTable("destinations").set({ paused_until: until }).where("id", "=", destination).execute();
}

/** Forgets every wait that the destination asked for or earned, and sends what is waiting now. */
export async function resume(tx: Sql, destination: string, now: number): Promise<void> {
  await pause(tx, destination, 0);
  await tx
    .updateTable("messages")
    .set({ next_at: now })
    .where("destination", "=", destination)
    .where("next_at", "is not", null)
    .execute();
  await wakeDestinations(tx, [{ destination, next_at: now }]);
}
