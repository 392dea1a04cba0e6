// A checkpoint stops the faults, lets PaidUp catch up, and then requires it to agree with the oracle.
import { REPORT_DELAY_MS } from "~/billing/settle/follow-ups";
import { DAY } from "~/model/time";
import { loadHeldFixes, releaseHeldFixes } from "~/reconcile/fix/held-fixes";
import { releaseHeldRun } from "~/reconcile/runs/runs";
import { assertEntitlement, assertGrantedOnce, assertUnchanged, dumpResults } from "./checks";
import { SimFailure } from "./failure";
import { postWebhooks } from "./faults";
import { checkMoney } from "./money-checks";
import type { SimState } from "./state";
import { checkWatchedApp } from "./watched-app/checks";
import { runFieldHandler } from "./watched-app/field-handler";

/** Longer than the sum of the clock ticks in one checkpoint. */
const QUIET_MS = 500;

/** Stops the faults, delivers the guaranteed webhooks and retries the failed jobs. */
export async function stopFaultsAndDrain(sim: SimState): Promise<void> {
  const { harness, stripe } = sim;
  stripe.faults.reset();
  sim.downUntil = 0;
  for (;;) {
    await postWebhooks(sim, sim.network.takeDue({ includeGuaranteed: true }));
    await harness.work();
    const retry = await harness.services.db.read
      .selectFrom("jobs")
      .select("run_at")
      .where("attempts", ">", 0)
      .orderBy("run_at")
      .executeTakeFirst();
    const renewal = stripe.nextDueAt() ?? Infinity;
    const next = retry?.run_at ?? (renewal < sim.now() + QUIET_MS ? renewal : null);
    if (next !== null) sim.advanceTo(Math.max(next, sim.now() + 1));
    else if (!sim.network.hasGuaranteedPending()) return;
  }
}

/** PaidUp reports a problem that a webhook shows only after a delay, in case the next webhook resolves it. */
export async function waitForReports(sim: SimState): Promise<void> {
  for (;;) {
    const timer = await sim.harness.services.db.read
      .selectFrom("jobs")
      .select("run_at")
      .where("job", "like", '%"kind":"timer"%')
      .where("run_at", "<=", sim.now() + REPORT_DELAY_MS)
      .orderBy("run_at")
      .executeTakeFirst();
    if (!timer) return;
    sim.advanceTo(Math.max(timer.run_at, sim.now() + 1));
    await stopFaultsAndDrain(sim);
  }
}

/** Performs a run, and releases whatever the brake holds from it. */
async function runWithoutFaults(sim: SimState): Promise<void> {
  const { harness, tally } = sim;
  const run = await harness.reconcile();
  tally.add("totals", "runs");
  if (run.state !== "done" && run.state !== "held")
    throw new SimFailure(`A run failed, though no fault was injected: ${run.error}`);
  await releaseHolds(sim, run);
}

export async function releaseHolds({ harness, tally }: SimState, run: { id: string; state: string }) {
  if (run.state === "held") {
    await releaseHeldRun(harness.services, run.id, "simulation");
    await harness.work();
    tally.add("totals", "held runs released");
  }
  const fixes = await loadHeldFixes(harness.services);
  if (!fixes) return;
  await releaseHeldFixes(harness.services, fixes.latest, "simulation");
  await harness.work();
  tally.add("totals", "held fixes released", fixes.accounts);
}

export async function compareAllWithOracle(sim: SimState, when: string): Promise<void> {
  for (const history of sim.histories) {
    await assertEntitlement(sim, history, when);
    await assertGrantedOnce(sim, history);
    const later = sim.now() + sim.random.between(1, 40 * DAY);
    await assertEntitlement(sim, history, "at a future time", later);
  }
}

export async function checkAfterRun(sim: SimState): Promise<void> {
  // With no events to catch up on, the sweep must find every change by itself.
  if (sim.random.chance(0.7)) {
    sim.stripe.forgetEvents();
    sim.tally.add("faults", "runs after all events expired");
  }
  // Renewals since the last step have moved the ends.
  if (sim.app?.storesFields) runFieldHandler(sim, sim.app);
  await runWithoutFaults(sim);
  await compareAllWithOracle(sim, "after one run");
  await sim.diary.noteCaughtUp({ hasRun: true });
  await checkMoney(sim);
  await checkWatchedApp(sim);
  // Staff have fixed some rows.
  if (sim.app) await sim.diary.noteCaughtUp({ hasRun: true });
}

export async function checkSecondRun(sim: SimState): Promise<void> {
  const before = await dumpResults(sim);
  await runWithoutFaults(sim);
  await assertUnchanged(sim, before);
  sim.tally.add("totals", "second runs that changed nothing");
}
