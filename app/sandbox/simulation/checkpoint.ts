// A calm moment: Stripe answers, PaidUp is given its chance to be right, and then it must be.
import { DAY } from "~/model/time";
import { releaseRun } from "~/reconcile/runs/runs";
import { post } from "./chaos";
import { assertEntitlement, assertGrantedOnce, assertUnchanged, recordOf } from "../../../tests/simulation/checks";
import { Disagreement } from "./disagreement";
import type { World } from "../../../tests/simulation/state";

/** Longer than a checkpoint's own ticks add up to. */
const CALM_MS = 500;

/** Ends the failures, delivers what must arrive, and lets the jobs that failed have their retry. */
export async function calmDown(world: World): Promise<void> {
  const { stage, stripe } = world;
  stripe.faults.reset();
  world.downUntil = 0;
  for (;;) {
    await post(world, world.courier.takeDue({ andOwed: true }));
    await stage.work();
    const retry = await stage.services.db.read
      .selectFrom("jobs")
      .select("run_at")
      .where("attempts", ">", 0)
      .orderBy("run_at")
      .executeTakeFirst();
    const renewal = stripe.nextDueAt() ?? Infinity;
    const next = retry?.run_at ?? (renewal < world.now() + CALM_MS ? renewal : null);
    if (next !== null) world.advanceTo(Math.max(next, world.now() + 1));
    else if (!world.courier.owesAny()) return;
  }
}

async function calmRun({ stage, tally }: World): Promise<void> {
  const run = await stage.reconcile();
  tally.add("totals", "runs");
  if (run.state === "done") return;
  if (run.state !== "held") throw new Disagreement(`A run failed with nothing in its way: ${run.error}`);
  await releaseRun(stage.services, run.id, "simulation");
  await stage.work();
  tally.add("totals", "held runs released");
}

export async function compareAll(world: World, when: string): Promise<void> {
  for (const diary of world.diaries) {
    await assertEntitlement(world, diary, when);
    await assertGrantedOnce(world, diary);
    const later = world.now() + world.random.between(1, 40 * DAY);
    await assertEntitlement(world, diary, "ahead of time", later);
  }
}

export async function checkAfterRun(world: World): Promise<void> {
  // Without its events to catch up on, the sweep has to find everything by itself.
  if (world.random.chance(0.7)) {
    world.stripe.forgetEvents();
    world.tally.add("chaos", "runs after all events expired");
  }
  await calmRun(world);
  await compareAll(world, "after one run");
}

export async function checkSecondRun(world: World): Promise<void> {
  const before = await recordOf(world);
  await calmRun(world);
  await assertUnchanged(world, before);
  world.tally.add("totals", "second runs that changed nothing");
}
