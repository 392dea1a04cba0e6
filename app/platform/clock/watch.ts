// Compares the clock with Stripe's at the start, and when there is a reason to doubt it. Every other response
// from Stripe is a comparison too, so a process whose clock runs evenly makes no more requests for this.
import { type Clock, MINUTE, SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import { formatDuration } from "~/platform/format";
import { getState, setState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { rejectOnAbort } from "~/stripe/abort";
import type { Sql } from "~db/database";
import { CheckedClock, CLOCK_TOLERANCE_MS } from "./checked-clock";
import { repairFutureTimes } from "./future-times";

const WATCH_EVERY_MS = 200;
const COMPARE_TIMEOUT_MS = 3 * SECOND;
const COMPARE_AGAIN_MS = 15 * SECOND;
const SAVE_EVERY_MS = 5 * MINUTE;

export async function openCheckedClock(db: Sql, system: Clock): Promise<CheckedClock> {
  const last = (await getState(db, "clockSeenAt")) ?? (await getState(db, "firstStart"));
  return new CheckedClock(system, last);
}

/** Call this before a process stores anything. It never fails because of Stripe. */
export async function checkClockAtStart(services: Services): Promise<void> {
  const { checkedClock } = services;
  if (!checkedClock) return;
  await compareWithStripe(services);
  if (!checkedClock.isTrusted) return;
  await repairFutureTimes(services);
  await saveTime(services, checkedClock);
}

/** Any answer has Stripe's time, even a refusal. */
async function compareWithStripe({ stripe }: Services): Promise<void> {
  const request = stripe.withPriority("buyer").call("Events", (sdk) => sdk.events.list({ limit: 1 }));
  await rejectOnAbort(request, AbortSignal.timeout(COMPARE_TIMEOUT_MS)).catch(() => {});
}

function saveTime({ db }: Services, clock: CheckedClock): Promise<void> {
  return db.write(async (tx) => {
    const [at, aheadMs] = [clock.now(), clock.systemAheadMs];
    await setState(tx, "clockSeenAt", at);
    if (aheadMs) await setState(tx, "wrongClock", { at, aheadMs });
  }, "none");
}

export const describeClockError = (aheadMs: number) =>
  `${formatDuration(Math.abs(aheadMs))} ${aheadMs > 0 ? "ahead of" : "behind"} Stripe's`;

/** Watches the clock until the returned function is called. */
export function watchClock(services: Services): () => Promise<void> {
  const { checkedClock: clock, log } = services;
  if (!clock) return async () => {};
  let comparedAt = -Infinity;
  let saved = { at: clock.now(), aheadMs: 0 };
  let lastTrustedTime = clock.isTrusted ? clock.now() : Infinity;

  const check = async () => {
    if (clock.needsComparison && performance.now() - comparedAt >= COMPARE_AGAIN_MS) {
      await compareWithStripe(services);
      comparedAt = clock.needsComparison ? performance.now() : -Infinity;
    }
    if (!clock.isTrusted) return;
    const now = clock.now();
    if (now < lastTrustedTime - CLOCK_TOLERANCE_MS) await repairFutureTimes(services);
    lastTrustedTime = now;

    const aheadMs = clock.systemAheadMs ?? saved.aheadMs;
    const hasChanged = Math.abs(aheadMs - saved.aheadMs) > CLOCK_TOLERANCE_MS;
    if (!hasChanged && Math.abs(now - saved.at) < SAVE_EVERY_MS) return;
    saved = { at: now, aheadMs };
    if (hasChanged && aheadMs !== 0)
      log.warn(`The system's clock is ${describeClockError(aheadMs)}, so PaidUp uses Stripe's time`);
    await saveTime(services, clock);
  };

  let checking: Promise<void> | undefined;
  const timer = setInterval(() => {
    checking ??= check()
      .catch((error) => log.error({ error: errorMessage(error) }, "The clock could not be checked"))
      .finally(() => {
        checking = undefined;
      });
  }, WATCH_EVERY_MS);
  return async () => {
    clearInterval(timer);
    await checking;
  };
}
