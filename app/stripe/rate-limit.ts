// Spaces out the requests to Stripe, whose limit is shared with the user's own checkout.
import { sql } from "kysely";
import { MINUTE, SECOND } from "~/model/time";
import type { Database } from "~db/database";

/** Books the next free moment, `afterMs` from now or later, and returns how long there is to wait for it. */
export type Pace = (afterMs?: number) => Promise<number>;

const MICROSECONDS = 1000;
/** No more requests than this wait at once. A booking further off was made before the clock was set back. */
const MAX_WAITING = 64;

export function ownPace(requestsPerSecond: number): Pace {
  let nextSlot = 0;
  return async (afterMs = 0) => {
    const now = performance.now();
    const slot = Math.max(now + afterMs, nextSlot);
    nextSlot = slot + SECOND / requestsPerSecond;
    return slot - now;
  };
}

/** One pace for all the processes on a database. While that cannot be written, each keeps its own. */
export function sharedPace(db: Database, requestsPerSecond: number): Pace {
  const fallback = ownPace(requestsPerSecond);
  const gap = Math.ceil((SECOND * MICROSECONDS) / requestsPerSecond);
  if (gap === 0) return fallback;

  const book = (afterMs: number) =>
    db.write(async (tx) => {
      const earliest = Math.round((db.clock.now() + afterMs) * MICROSECONDS);
      const latest = earliest + MINUTE * MICROSECONDS + MAX_WAITING * gap;
      const later = sql<number>`case when paces.free_at between ${earliest} and ${latest}
        then paces.free_at + ${gap} else excluded.free_at end`;
      const { free_at } = await tx
        .insertInto("paces")
        .values({ name: "stripe", free_at: earliest + gap })
        .onConflict((conflict) => conflict.column("name").doUpdateSet({ free_at: later }))
        .returning("free_at")
        .executeTakeFirstOrThrow();
      return (free_at - gap) / MICROSECONDS;
    }, "independent");

  return (afterMs = 0) =>
    book(afterMs).then(
      (slot) => slot - db.clock.now(),
      () => fallback(afterMs),
    );
}
