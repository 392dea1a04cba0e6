// The course of one world, from its first day to its last check.
import { DAY, HOUR, SECOND } from "~/model/time";
import { introduce, override, spend } from "../../../tests/simulation/app-actions";
import { assertResumed, deliver, startChaos, troubledRun } from "./chaos";
import { calmDown, checkAfterRun, checkSecondRun, compareAll } from "./checkpoint";
import { assertAuditIntact, assertNoVersionFell } from "../../../tests/simulation/checks";
import type { Diary } from "../../../tests/simulation/history";
import type { World } from "../../../tests/simulation/state";

type Step = { at: number; run(): unknown };

export async function live(world: World): Promise<void> {
  const { random, stripe } = world;
  // A few worlds last long enough for a yearly renewal.
  const end = world.now() + (random.chance(0.02) ? 400 : random.between(62, 100)) * DAY;
  const cutOff: string[] = [];
  const steps = plan(world, end, cutOff);

  // The price's own event shows PaidUp the lookup key before it moves.
  await calmDown(world);
  startChaos(world);

  for (const { at, run } of steps) {
    for (let due = stripe.nextDueAt(); due !== null && due < at; due = stripe.nextDueAt()) {
      world.advanceTo(due);
      if (random.chance(0.4)) await deliver(world);
    }
    world.advanceTo(Math.max(at, world.now() + 1));
    await run();
    await assertNoVersionFell(world);
  }

  await checkpoint(world, cutOff);
  if (world.webhooksAlone) await checkAfterRun(world);
  await checkSecondRun(world);
  await assertNoVersionFell(world);
  await assertAuditIntact(world);
}

function plan(world: World, end: number, cutOff: string[]): Step[] {
  const { random, webhooksAlone } = world;
  const start = world.now();
  const sometimes = (count: number, run: Step["run"]) =>
    Array.from({ length: count }, () => ({ at: random.between(start, end), run }));

  const steps = [
    ...world.diaries.flatMap((diary) =>
      sometimes(random.between(2, 7), () => visit(world, diary)).concat({
        at: start + random.between(HOUR, 4 * DAY),
        run: () => visit(world, diary),
      }),
    ),
    ...sometimes(random.between(0, 1), async () => {
      world.moveLookupKey();
      // A grant is never revised, so PaidUp has to know of the move before it values an invoice.
      await calmDown(world);
      startChaos(world);
    }),
    ...sometimes(webhooksAlone ? 0 : random.between(1, 2), async () => {
      const id = world.now() < world.downUntil ? null : await troubledRun(world);
      if (id) cutOff.push(id);
    }),
    ...sometimes(webhooksAlone ? 5 : 2, async () => {
      await checkpoint(world, cutOff);
      for (const diary of world.diaries) if (random.chance(0.4)) await spend(world, diary);
      startChaos(world);
    }),
    { at: end, run: () => deliver(world) },
  ];
  return steps.sort((a, b) => a.at - b.at);
}

/** One or several acts, close together. */
async function visit(world: World, diary: Diary): Promise<void> {
  const { random } = world;
  for (let more = true; more; ) {
    world.act(diary);
    const second = Math.floor(world.now() / SECOND);
    if (random.chance(0.7)) await deliver(world);
    more = random.chance(0.35);
    if (more) world.tick(random.between(1, random.pick([1, 1, 3 * SECOND, HOUR])));
    if (more && Math.floor(world.now() / SECOND) === second)
      world.tell(diary, "acts again in the same second");
  }
  if (world.now() < world.downUntil) return;
  await introduce(world, diary);
  if (diary.signedUp && random.chance(0.12)) await override(world, diary);
  await deliver(world);
}

async function checkpoint(world: World, cutOff: string[]): Promise<void> {
  await calmDown(world);
  for (const id of cutOff.splice(0)) await assertResumed(world, id);
  if (world.webhooksAlone) await compareAll(world, "after webhooks alone");
  else await checkAfterRun(world);
  world.checkedAt = world.now();
}
