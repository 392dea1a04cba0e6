import { Cron } from "croner";
import { HOUR, MINUTE } from "~/model/time";
import type { Config } from "~/platform/config/config";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { findLatestRun, queueRun, type Run } from "./runs";
import type { RunKind } from "./types";

/** A shorter interval would use up the reads that Stripe allows a small account. */
export const CATCH_UP_EVERY_MS = 15 * MINUTE;
const RETRY_FAILED_RUN_MS = HOUR;

/** When the next full run is due: in the past if a night was missed, and null if none is scheduled. */
export function nextFullRunAt(
  { schedule, timezone }: Config["reconcile"],
  last: Run | null,
  now: number,
): number | null {
  if (schedule === "off") return null;
  if (!last) return now;
  const next = new Cron(schedule, { timezone }).nextRun(new Date(last.requestedAt))?.getTime() ?? Infinity;
  const retry = last.state === "failed" ? last.requestedAt + RETRY_FAILED_RUN_MS : Infinity;
  return Number.isFinite(Math.min(next, retry)) ? Math.min(next, retry) : null;
}

/** Queues the run that is due, if any. The decision is made inside a write, so only one process makes it. */
export async function queueDueRun(services: Services, { atStart = false } = {}): Promise<void> {
  if (!(await findDueRunKind(services.db.read, services, atStart))) return;
  await services.db.write(async (tx) => {
    const kind = await findDueRunKind(tx, services, atStart);
    if (kind) await queueRun(tx, services, { kind, actor: "schedule" });
  });
}

async function findDueRunKind(
  db: Sql,
  { config, clock }: Services,
  atStart: boolean,
): Promise<RunKind | null> {
  const now = clock.now();
  const lastFull = await findLatestRun(db, { kinds: ["full"] });
  const fullAt = nextFullRunAt(config.reconcile, lastFull, now);
  if (fullAt === null || (await findLatestRun(db, { kinds: ["full", "catch_up"], finished: false })))
    return null;
  // A wrong key is corrected by restarting, so after a restart a failed run is retried without the usual
  // delay.
  if (fullAt <= now || (atStart && lastFull?.state === "failed")) return "full";

  const last = await findLatestRun(db, { kinds: ["full", "catch_up"] });
  return atStart || (last?.requestedAt ?? 0) + CATCH_UP_EVERY_MS <= now ? "catch_up" : null;
}
