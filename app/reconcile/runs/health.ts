import { DAY, HOUR } from "~/model/time";
import type { Services } from "~/platform/services";
import { countHeldAccounts } from "~/reconcile/brake/brake";
import { findRunningRun } from "~/reconcile/runs/list";
import { findLastComparisonRun, findLatestRun, type Run } from "~/reconcile/runs/runs";
import { isDatedInFuture, nextFullRunAt } from "~/reconcile/runs/schedule";

/** How late a scheduled run may be before the last run counts as stale. */
export const RUN_OVERDUE_AFTER_MS = 2 * HOUR;

type Schedule = Services["config"]["reconcile"];

export type RunHealth = {
  state: "never" | "failed" | "held" | "stale" | "healthy";
  last: Run | null;
  /** When every account was last compared with Stripe. */
  comparedAt: number | null;
  running: Run | null;
  nextAt: number | null;
  /** The accounts that the brake holds now, which may have changed since the last run. */
  heldAccounts: number;
};

export async function loadRunHealth(services: Services): Promise<RunHealth> {
  const [db, schedule, now] = [services.db.read, services.config.reconcile, services.clock.now()];
  const last = await findLatestRun(db, { kinds: ["full"], finished: true });
  return {
    state: stateOf(last, schedule, now),
    last,
    comparedAt: (await findLastComparisonRun(db))?.finishedAt ?? null,
    running: await findRunningRun(db),
    nextAt: nextFullRunAt(schedule, last, now),
    heldAccounts: await countHeldAccounts(db, services.config),
  };
}

function stateOf(last: Run | null, schedule: Schedule, now: number): RunHealth["state"] {
  if (!last?.finishedAt) return "never";
  if (last.state === "failed" || last.state === "held") return last.state;
  if (isDatedInFuture(last, now)) return "stale";
  // If the schedule is off, the last run still goes stale, as if runs were nightly.
  const dueAt = nextFullRunAt(schedule, last, now) ?? last.finishedAt + DAY;
  return now > dueAt + RUN_OVERDUE_AFTER_MS ? "stale" : "healthy";
}
