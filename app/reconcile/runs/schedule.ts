import { Cron } from "croner";
import type { Config } from "~/platform/config/config";
import type { RunKind } from "./types";
import { HOUR, MINUTE } from "~/model/time";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { latestRun, queueRun, type Run } from "./runs";

/** More often would use up the reads that Stripe allows a small account. */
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
  if (!(await dueKind(services.db.read, services, atStart))) return;
  await services.db.write(async (tx) => {
    const kind = await dueKind(tx, services, atStart);
    if (kind) await queueRun(tx, services, { kind, actor: "schedule" });
  });
}

async function dueKind(db: Sql, { config, clock }: Services, atStart: boolean): Promise<RunKind | null> {
  const now = clock.now();
  const lastFull = await latestRun(db, { kinds: ["full"] });
  const fullAt = nextFullRunAt(config.reconcile, lastFull, now);
  if (fullAt === null || (await latestRun(db, { kinds: ["full", "catch_up"], finished: false }))) return null;
  // A restart is how a wrong key gets corrected, so it does not wait out the hour.
  if (fullAt <= now || (atStart && lastFull?.state === "failed")) return "full";

  const last = await latestRun(db, { kinds: ["full", "catch_up"] });
  return atStart || (last?.requestedAt ?? 0) + CATCH_UP_EVERY_MS <= now ? "catch_up" : null;
}
