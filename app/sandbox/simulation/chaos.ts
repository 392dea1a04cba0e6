// What goes wrong for PaidUp: failing calls, stale answers, restarts and runs that are cut off.
import { runById } from "~/reconcile/runs/runs";
import type { ApiRequest, Fault } from "../stripe";
import { billsOf, type Diary } from "../../../tests/simulation/history";
import { Disagreement } from "./disagreement";
import type { World } from "../../../tests/simulation/state";

const FAULTS: [Fault, ...Fault[]] = [{ status: 500 }, { status: 503 }, { status: 429 }, { drop: true }];
const SWEPT = ["/v1/events", "/v1/customers", "/v1/subscriptions", "/v1/invoices", "/v1/checkout/sessions"];

/** From now on calls to Stripe fail, and objects change while their answer is on its way. */
export function startChaos(world: World): void {
  const { random, tally, stripe } = world;
  const failureRate = random.pick([0.02, 0.1, 0.3]);
  stripe.faults.onRequest = () => {
    if (!random.chance(failureRate)) return;
    const fault = random.pick(FAULTS);
    tally.add("chaos", `Stripe calls failed: ${fault.status ?? "dropped"}`);
    return fault;
  };
  stripe.faults.beforeAnswer = async ({ id }) => {
    const owner = random.chance(0.04) && world.diaries.find((diary) => owns(diary, id));
    if (!owner) return;
    tally.add("chaos", "reads overtaken by an act");
    await overtake(world, [owner]);
  };
}

function owns({ payers }: Diary, id: string | null): boolean {
  return [...payers.flatMap(({ subscriptions }) => subscriptions), ...billsOf(payers)].some(
    (one) => one.id === id,
  );
}

/** Acts, and lets PaidUp process the webhooks, while an answer from before is still in flight. */
async function overtake(world: World, diaries: Diary[]): Promise<void> {
  const { stage, stripe, random } = world;
  const { beforeAnswer } = stripe.faults;
  stripe.faults.beforeAnswer = null;
  world.tick(random.pick([1, 700, 4000]));
  for (const diary of diaries) world.act(diary);
  await post(world, world.courier.takeDue());
  await stage.background.worker.drain();
  world.tick();
  stripe.faults.beforeAnswer = beforeAnswer;
}

export async function post(world: World, events: { id: string }[]): Promise<void> {
  const receipts = await Promise.all(events.map((event) => world.stage.post(event)));
  if (receipts.some(({ outcome }) => outcome === "refused"))
    throw new Disagreement("A sound webhook was refused.");
  world.tally.add("totals", "deliveries", events.length);
  world.tick();
}

/** Delivers what is due in a few batches, and may stop PaidUp with a batch stored but not processed. */
export async function deliver(world: World): Promise<void> {
  const { random, stage } = world;
  if (world.now() < world.downUntil) return;
  const events = world.courier.takeDue();
  while (events.length > 0) {
    const batch = events.splice(0, random.pick([1, 3, 100, 100, 100]));
    await post(world, batch);
    if (events.length === 0 && random.chance(0.008)) {
      world.tally.add("chaos", "restarts with events unprocessed");
      return world.restart();
    }
    await stage.work();
  }
}

/** A run amid the failures. It may fail, but must do no harm. Returns its id if it was cut off. */
export async function troubledRun(world: World): Promise<string | null> {
  const { random, stage, stripe, tally } = world;
  const trouble = random.pick(["overtaken", "overtaken", "cut off", "catch-up"]);
  const path = random.any(SWEPT);
  const usual = stripe.faults.beforeAnswer;
  let struck = false;

  stripe.faults.beforeAnswer = async (request: ApiRequest) => {
    if (struck || request.path !== path) return;
    struck = true;
    if (trouble === "cut off") return void stage.background.runner.stop();
    tally.add("chaos", "pages overtaken by acts");
    await overtake(world, random.shuffled(world.diaries).slice(0, 4));
  };
  const kind = trouble === "catch-up" ? "catch_up" : "full";
  world.tick();
  const run = await stage.background.runner.runNow({ kind, actor: "schedule" });
  stripe.faults.beforeAnswer = usual;
  tally.add("totals", "runs");
  tally.add("chaos", `runs amid failures: ${run.state === "running" ? "cut off" : run.state}`);

  if (trouble === "cut off") await world.restart();
  return run.state === "running" ? run.id : null;
}

export async function assertResumed(world: World, id: string): Promise<void> {
  const { state } = await runById(world.stage.services.db.read, id);
  if (state === "running") throw new Disagreement("A run that was cut off did not resume.");
  world.tally.add("chaos", `runs resumed: ${state}`);
}
