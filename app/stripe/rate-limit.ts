// Limits the rate of requests to Stripe, whose own limit is shared with the user's checkout.
import { setTimeout as sleep } from "node:timers/promises";
import { sql } from "kysely";
import { MINUTE, SECOND } from "~/model/time";
import type { Database } from "~db/database";
import { tryLockName } from "~db/locks";

/** Reserves the next free slot that is at least `afterMs` away, and returns the milliseconds to wait. */
export type StripeRateLimiter = (afterMs?: number) => Promise<number>;

const MICROSECONDS = 1000;
/** The most requests that can wait. A reservation further ahead was made before the clock was set back. */
const MAX_WAITING = 64;
/** A process that keeps the lock for longer than this allows may be frozen. */
const LOCK_RETRY = { everyMs: 5, attempts: 200 };

export function createLocalRateLimiter(requestsPerSecond: number): StripeRateLimiter {
  let nextSlot = 0;
  return async (afterMs = 0) => {
    const now = performance.now();
    const slot = Math.max(now + afterMs, nextSlot);
    nextSlot = slot + SECOND / requestsPerSecond;
    return slot - now;
  };
}

/** One rate limit for all of the database's processes. In an outage, each process uses its own. */
export function createSharedRateLimiter(db: Database, requestsPerSecond: number): StripeRateLimiter {
  const fallback = createLocalRateLimiter(requestsPerSecond);
  const gap = Math.ceil((SECOND * MICROSECONDS) / requestsPerSecond);
  if (gap === 0) return fallback;

  /** Returns null while another transaction is reserving a slot. */
  const tryToReserve = (afterMs: number) =>
    db.write(async (tx) => {
      if (!(await tryLockName(tx, "the Stripe rate limit"))) return null;
      const now = db.clock.now();
      const earliest = Math.round((now + afterMs) * MICROSECONDS);
      const latest = earliest + MINUTE * MICROSECONDS + MAX_WAITING * gap;
      const nextFreeAt = sql<number>`case when paces.free_at between ${earliest} and ${latest}
        then paces.free_at + ${gap} else excluded.free_at end`;
      const { free_at } = await tx
        .insertInto("paces")
        .values({ name: "stripe", free_at: earliest + gap })
        .onConflict((conflict) => conflict.column("name").doUpdateSet({ free_at: nextFreeAt }))
        .returning("free_at")
        .executeTakeFirstOrThrow();
      return { slot: (free_at - gap) / MICROSECONDS, reservedAt: now };
    }, "none");

  async function reserve(afterMs: number): Promise<number> {
    for (let attempt = 0; attempt < LOCK_RETRY.attempts; attempt++) {
      const reserved = await tryToReserve(afterMs);
      // The clock may have been set back during the commit.
      if (reserved) return reserved.slot - Math.max(db.clock.now(), reserved.reservedAt);
      await sleep(LOCK_RETRY.everyMs);
    }
    return fallback(afterMs);
  }

  return (afterMs = 0) => reserve(afterMs).catch(() => fallback(afterMs));
}
