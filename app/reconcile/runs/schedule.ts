import { countUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { HOUR, MINUTE } from "~/model/time";
import { CLOCK_TOLERANCE_MS } from "~/platform/clock/checked-clock";
import type { Config } from "~/platform/config/config";
import { nextScheduledTime } from "~/platform/schedule";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { retryDelayMs, retryKindOf } from "./retries";
import { findLatestRun, lockRuns, queueRun, type Run, type RunRequest } from "./runs";

/** A shorter interval would use up the reads that Stripe allows a small account. */
export const CATCH_UP_EVERY_MS = 15 * MINUTE;
/** If the key may not read events, a catch-up only finds out whether that has changed. */
const FORBIDDEN_CATCH_UP_EVERY_MS = 2 * HOUR;

/** When the next full run is due: in the past if a night was missed, and null if none is scheduled. */
export function nextFullRunAt(reconcile: Config["reconcile"], last: Run | null, now: number): number | null {
  if (reconcile.schedule === "off") return null;
  if (!last) return now;
  const retry = last.state === "failed" ? last.requestedAt + retryDelayMs(last) : Infinity;
  const next = Math.min(nextScheduledAfter(reconcile, last, now), retry);
  return Number.isFinite(next) ? next : null;
}

/** True for a run made while the clock was ahead. Its times say nothing about when the next one is due. */
export const isDatedInFuture = ({ requestedAt, finishedAt }: Run, now: number) =>
  Math.max(requestedAt, finishedAt ?? 0) > now + CLOCK_TOLERANCE_MS;

function nextScheduledAfter({ schedule, timezone }: Config["reconcile"], last: Run, now: number): number {
  if (isDatedInFuture(last, now)) return now;
  return nextScheduledTime(schedule, timezone, last.requestedAt);
}

/** Queues the run that is due, if any. The decision is made inside a write, so only one process makes it. */
export async function queueDueRun(services: Services, { atStart = false } = {}): Promise<void> {
  if (!(await findDueRun(services.db.read, services, atStart))) return;
  await services.db.write(async (tx) => {
    await lockRuns(tx);
    const due = await findDueRun(tx, services, atStart);
    if (due) await queueRun(tx, services, { ...due, actor: "schedule" });
  });
}

async function findDueRun(
  db: Sql,
  { config, clock }: Services,
  atStart: boolean,
): Promise<Pick<RunRequest, "kind" | "retry"> | null> {
  const now = clock.now();
  const lastFull = await findLatestRun(db, { kinds: ["full"] });
  const fullAt = nextFullRunAt(config.reconcile, lastFull, now);
  if (fullAt === null || (await findLatestRun(db, { kinds: ["full", "catch_up"], finished: false })))
    return null;
  if (!lastFull || nextScheduledAfter(config.reconcile, lastFull, now) <= now) return { kind: "full" };
  // A wrong key is corrected by restarting, so after a restart a failed run is retried without the usual
  // delay.
  if (lastFull.state === "failed" && (atStart || fullAt <= now))
    return { kind: "full", retry: retryKindOf(lastFull) };
  if (await isFirstLinkDue(db, config, lastFull)) return { kind: "full" };

  const last = (await findLatestRun(db, { kinds: ["full", "catch_up"] })) ?? lastFull;
  const everyMs = last.report.events.forbidden ? FORBIDDEN_CATCH_UP_EVERY_MS : CATCH_UP_EVERY_MS;
  const isDue = last.requestedAt + everyMs <= now || isDatedInFuture(last, now);
  return atStart || isDue ? { kind: "catch_up" } : null;
}

/** Payers need not wait for the night to be linked. A connector is named before it is deployed, so it does wait. */
async function isFirstLinkDue(db: Sql, { app: { watch } }: Config, lastFull: Run): Promise<boolean> {
  if (!watch || watch.connector || lastFull.report.app || lastFull.state === "failed") return false;
  return (await countUnidentifiedPayers(db)) > 0;
}
