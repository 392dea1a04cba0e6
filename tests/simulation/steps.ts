// Plans and runs the steps of one simulation, from its first day to its last check.
import { DAY, HOUR, SECOND } from "~/model/time";
import { simulateOverride, simulateSignUpAndLinks, simulateSpend, simulateTakeBacks } from "./app-actions";
import { addCohort, loseCohortWebhooks } from "./brake";
import {
  editCatalog,
  lowerCohortLimit,
  randomCatalogEdits,
  releaseCatalog,
  renamePlan,
} from "./catalog-edits";
import {
  checkAfterRun,
  checkSecondRun,
  compareAllWithOracle,
  stopFaultsAndDrain,
  waitForReports,
} from "./checkpoint";
import { assertAuditIntact, assertVersionsMonotonic } from "./checks";
import { assertResumed, deliverDueWebhooks, runWithFaults, startFaults } from "./faults";
import type { SimHistory } from "./history";
import { assertLedgerOnlyGrows, checkLedger } from "./leaks/checks";
import { addQuietAccounts, refundAndPause, simulateComp } from "./leaks/situations";
import type { SimState } from "./state";
import { checkStatus } from "./status-checks";
import { runAppHandler } from "./watched-app/handler";

type Step = { at: number; run(): unknown };

export async function runSimSteps(sim: SimState): Promise<void> {
  const { random, stripe } = sim;
  // A few simulations last long enough for a yearly renewal.
  const days = random.chance(0.02) ? 400 : random.between(62, 100);
  // A monthly subscription has nothing to archive before its fifth renewal.
  const end = sim.now() + Math.max(days, sim.variant.archives ? 240 : 0) * DAY;
  const interruptedRuns: string[] = [];
  const steps = planSteps(sim, end, interruptedRuns);

  // Deliver the `price.created` events first, so that PaidUp sees the lookup key before it moves.
  await stopFaultsAndDrain(sim);
  if (sim.variant.givesAway && sim.app) await addQuietAccounts(sim, sim.app);
  startFaults(sim);

  for (const { at, run } of steps) {
    for (let due = stripe.nextDueAt(); due !== null && due < at; due = stripe.nextDueAt()) {
      sim.advanceTo(due);
      if (random.chance(0.4)) await deliverDueWebhooks(sim);
    }
    sim.advanceTo(Math.max(at, sim.now() + 1));
    await run();
    runAppHandler(sim);
    await assertVersionsMonotonic(sim);
    await assertLedgerOnlyGrows(sim);
  }

  await checkpoint(sim, interruptedRuns);
  await releaseCatalog(sim);
  if (sim.webhooksOnly) await checkAfterRun(sim);
  await checkSecondRun(sim);
  await assertVersionsMonotonic(sim);
  await checkLedger(sim);
  await assertAuditIntact(sim);
  const archives = sim.harness.services.db.read.selectFrom("fact_archives").select("payer");
  sim.tally.add("totals", "payers with archived sales", (await archives.execute()).length);
}

function planSteps(sim: SimState, end: number, interruptedRuns: string[]): Step[] {
  const { random, webhooksOnly } = sim;
  const start = sim.now();
  const atRandomTimes = (count: number, run: Step["run"]) =>
    Array.from({ length: count }, () => ({ at: random.between(start, end), run }));

  const businessEvents = planBusinessEvents(sim);

  const steps = [
    ...sim.histories.flatMap((history) =>
      atRandomTimes(random.between(2, 7), () => simulateActivity(sim, history)).concat({
        at: start + random.between(HOUR, 4 * DAY),
        run: () => simulateActivity(sim, history),
      }),
    ),
    ...atRandomTimes(random.between(0, 1), async () => {
      sim.moveLookupKey();
      // A credit grant is never revised, so PaidUp must see the move before it values an invoice.
      await stopFaultsAndDrain(sim);
      startFaults(sim);
    }),
    ...atRandomTimes(webhooksOnly ? 0 : random.between(1, 2), async () => {
      const id = sim.now() < sim.downUntil ? null : await runWithFaults(sim);
      if (id) interruptedRuns.push(id);
    }),
    ...atRandomTimes(webhooksOnly ? 5 : 2, async () => {
      await checkpoint(sim, interruptedRuns);
      await releaseCatalog(sim);
      await businessEvents.shift()?.();
      for (const history of sim.histories) {
        await simulateTakeBacks(sim, history);
        if (random.chance(0.4)) await simulateSpend(sim, history);
        if (sim.variant.givesAway) await simulateComp(sim, history);
      }
      startFaults(sim);
    }),
    ...(sim.variant.givesAway ? sim.histories.slice(0, 3) : []).flatMap((history) =>
      atRandomTimes(1, () => sim.performAction(history, refundAndPause)),
    ),
    { at: end, run: () => deliverDueWebhooks(sim) },
  ];
  return steps.sort((a, b) => a.at - b.at);
}

/** Plans what affects many accounts at once. Each follows a checkpoint, so that its own effect is known. */
function planBusinessEvents(sim: SimState): (() => Promise<void>)[] {
  const { random, variant } = sim;
  const edits = variant.editsCatalog ? randomCatalogEdits(random) : [];
  const events = edits.map((edit) => () => editCatalog(sim, edit));
  if (variant.givesAway && !variant.watchesApp) events.splice(random.between(0, 1), 0, () => renamePlan(sim));
  if (!variant.tripsBrake) return events;

  const tripBrake = async () => {
    const cohort = await addCohort(sim);
    if (sim.webhooksOnly || random.chance(0.3)) await editCatalog(sim, lowerCohortLimit);
    else await loseCohortWebhooks(sim, cohort);
  };
  return [tripBrake, ...events];
}

/** Performs one or more actions for an account, close together in time. */
async function simulateActivity(sim: SimState, history: SimHistory): Promise<void> {
  const { random } = sim;
  for (let more = true; more; ) {
    sim.performAction(history);
    const second = Math.floor(sim.now() / SECOND);
    if (random.chance(0.7)) await deliverDueWebhooks(sim);
    more = random.chance(0.35);
    if (more) sim.tick(random.between(1, random.pick([1, 1, 3 * SECOND, HOUR])));
    if (more && Math.floor(sim.now() / SECOND) === second)
      sim.logSituation(history, "acts again in the same second");
  }
  if (sim.now() < sim.downUntil) return;
  await checkStatus(sim, history);
  await simulateSignUpAndLinks(sim, history);
  sim.diary.noteChange(history);
  if (history.signedUp && random.chance(0.12)) await simulateOverride(sim, history);
  await deliverDueWebhooks(sim);
}

async function checkpoint(sim: SimState, interruptedRuns: string[]): Promise<void> {
  await stopFaultsAndDrain(sim);
  for (const id of interruptedRuns.splice(0)) await assertResumed(sim, id);
  if (sim.webhooksOnly) {
    await waitForReports(sim);
    await compareAllWithOracle(sim, "after webhooks alone");
    await sim.diary.noteCaughtUp({ hasRun: false });
  } else await checkAfterRun(sim);
  for (const history of sim.histories) await checkStatus(sim, history);
  sim.checkedAt = sim.now();
}
