// Decides which waiting request gets the next slot of the rate limit.
import { setTimeout as sleep } from "node:timers/promises";
import { rejectOnAbort } from "./abort";
import type { StripeRateLimiter } from "./rate-limit";

/** From highest to lowest: a buyer who is waiting, a person who clicked, bulk fixes and runs, and the rest. */
export const PRIORITIES = ["buyer", "person", "bulk", "confirming"] as const;
export type Priority = (typeof PRIORITIES)[number];

/** Every fifth slot goes to the request that has waited longest, so that no priority starves. */
const OLDEST_FIRST_EVERY = 5;
/** A process reserves slots only this far ahead, or its bulk work would delay another process's buyer. */
const RESERVE_AHEAD_SECONDS = 0.2;

type Waiter = { rank: number; resolve(): void };

/** Resolves when the request may be sent. `afterMs` also holds back every other request, as after a 429. */
export type WaitForSlot = (priority: Priority, afterMs?: number, signal?: AbortSignal) => Promise<void>;

/** A reserved slot belongs to no request until its time comes. The best request that waits then takes it. */
export function prioritize(reserve: StripeRateLimiter, requestsPerSecond: number): WaitForSlot {
  const maxReserved = Math.max(1, Math.floor(requestsPerSecond * RESERVE_AHEAD_SECONDS));
  /** In order of arrival. */
  const waiting = new Set<Waiter>();
  let reserved = 0;
  let granted = 0;

  async function waitForReservation(afterMs: number, signal?: AbortSignal): Promise<void> {
    const waitMs = await reserve(afterMs);
    if (waitMs >= 1) await sleep(waitMs, undefined, { signal });
  }

  function reserveSlots(): void {
    while (reserved < Math.min(maxReserved, waiting.size)) {
      reserved += 1;
      void waitForReservation(0).then(grantSlot);
    }
  }

  function grantSlot(): void {
    reserved -= 1;
    granted += 1;
    let [next] = waiting;
    if (next && granted % OLDEST_FIRST_EVERY !== 0)
      for (const waiter of waiting) if (waiter.rank < next.rank) next = waiter;
    if (next && waiting.delete(next)) next.resolve();
    reserveSlots();
  }

  return async (priority, afterMs = 0, signal = undefined) => {
    if (afterMs > 0) return waitForReservation(afterMs, signal);
    signal?.throwIfAborted();
    const waiter: Waiter = { rank: PRIORITIES.indexOf(priority), resolve() {} };
    const slot = new Promise<void>((resolve) => waiting.add(Object.assign(waiter, { resolve })));
    reserveSlots();
    await rejectOnAbort(slot, signal).finally(() => waiting.delete(waiter));
  };
}
