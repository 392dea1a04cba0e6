// Fault injection for the simulation: failing calls, stale responses, restarts and interrupted runs.
import type { SandboxApiRequest, SandboxFault } from "~/demo/stripe";
import { getRun } from "~/reconcile/runs/runs";
import { SimFailure } from "./failure";
import { billsOf, type SimHistory } from "./history";
import type { SimState } from "./state";

const FAULTS: [SandboxFault, ...SandboxFault[]] = [
  { status: 500 },
  { status: 503 },
  { status: 429 },
  { drop: true },
];
const SWEPT = ["/v1/events", "/v1/customers", "/v1/subscriptions", "/v1/invoices", "/v1/checkout/sessions"];

/** Makes some Stripe calls fail, and makes some objects change while a response about them is in flight. */
export function startFaults(sim: SimState): void {
  const { random, tally, stripe } = sim;
  const failureRate = random.pick([0.02, 0.1, 0.3]);
  stripe.faults.onRequest = () => {
    if (!random.chance(failureRate)) return;
    const fault = random.pick(FAULTS);
    tally.add("faults", `Stripe calls failed: ${fault.status ?? "dropped"}`);
    return fault;
  };
  stripe.faults.beforeResponse = async ({ id }) => {
    const owner = random.chance(0.04) && sim.histories.find((history) => owns(history, id));
    if (!owner) return;
    tally.add("faults", "reads made stale by an action");
    await actDuringResponse(sim, [owner]);
  };
}

function owns({ payers }: SimHistory, id: string | null): boolean {
  return [...payers.flatMap(({ subscriptions }) => subscriptions), ...billsOf(payers)].some(
    (record) => record.id === id,
  );
}

/** Performs actions and lets PaidUp process their webhooks, while an older response is still in flight. */
async function actDuringResponse(sim: SimState, histories: SimHistory[]): Promise<void> {
  const { harness, stripe, random } = sim;
  const { beforeResponse: beforeAnswer } = stripe.faults;
  stripe.faults.beforeResponse = null;
  sim.tick(random.pick([1, 700, 4000]));
  for (const history of histories) sim.performAction(history);
  await postWebhooks(sim, sim.network.takeDue());
  await harness.background.worker.drain();
  sim.tick();
  stripe.faults.beforeResponse = beforeAnswer;
}

export async function postWebhooks(sim: SimState, events: { id: string }[]): Promise<void> {
  const receipts = await Promise.all(events.map((event) => sim.harness.post(event)));
  if (receipts.some(({ outcome }) => outcome === "refused"))
    throw new SimFailure("A valid webhook was refused.");
  sim.tally.add("totals", "deliveries", events.length);
  sim.tick();
}

/** Delivers the due webhooks in a few batches. May restart PaidUp with a batch stored but not processed. */
export async function deliverDueWebhooks(sim: SimState): Promise<void> {
  const { random, harness } = sim;
  if (sim.now() < sim.downUntil) return;
  const events = sim.network.takeDue();
  while (events.length > 0) {
    const batch = events.splice(0, random.pick([1, 3, 100, 100, 100]));
    await postWebhooks(sim, batch);
    if (events.length === 0 && random.chance(0.008)) {
      sim.tally.add("faults", "restarts with events unprocessed");
      return sim.restart();
    }
    await harness.work();
  }
}

/**
 * Starts a run under injected faults. The run may fail, but must not corrupt anything. Returns its id if it
 * was interrupted.
 */
export async function runWithFaults(sim: SimState): Promise<string | null> {
  const { random, harness, stripe, tally } = sim;
  const scenario = random.pick(["stale pages", "stale pages", "interrupted", "catch-up"]);
  const path = random.tryPick(SWEPT);
  const previousHook = stripe.faults.beforeResponse;
  let isInjected = false;

  stripe.faults.beforeResponse = async (request: SandboxApiRequest) => {
    if (isInjected || request.path !== path) return;
    isInjected = true;
    if (scenario === "interrupted") return void harness.background.runner.stop();
    tally.add("faults", "pages made stale by an action");
    await actDuringResponse(sim, random.shuffled(sim.histories).slice(0, 4));
  };
  const kind = scenario === "catch-up" ? "catch_up" : "full";
  sim.tick();
  const run = await harness.background.runner.runNow({ kind, actor: "schedule" });
  stripe.faults.beforeResponse = previousHook;
  tally.add("totals", "runs");
  tally.add("faults", `runs with faults injected: ${run.state === "running" ? "interrupted" : run.state}`);

  if (scenario === "interrupted") await sim.restart();
  return run.state === "running" ? run.id : null;
}

export async function assertResumed(sim: SimState, id: string): Promise<void> {
  const { state } = await getRun(sim.harness.services.db.read, id);
  if (state === "running") throw new SimFailure("An interrupted run did not resume.");
  sim.tally.add("faults", `runs resumed: ${state}`);
}
