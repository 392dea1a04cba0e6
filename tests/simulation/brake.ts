// A cohort of accounts that is large enough to trip the brake, and the checks of a held run.
import { saveAccount } from "~/billing/accounts/accounts";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import type { SimActionContext } from "./actions/context";
import { addPayer } from "./actions/payers";
import { recordSubscription } from "./actions/subscriptions";
import { OFFERS } from "./catalog";
import { compareAllWithOracle, releaseHolds, stopFaultsAndDrain } from "./checkpoint";
import { assertEntitlement } from "./checks";
import { SimFailure } from "./failure";
import { newSimHistory, type SimHistory, simEmailOf } from "./history";
import type { SimState } from "./state";
import { checkWatchedApp } from "./watched-app/checks";
import { runAppHandler } from "./watched-app/handler";

/** The brake allows this many accounts to lose access. Its share of paying accounts is always fewer here. */
export const BRAKE_ALLOWS = 10;

/** This price rarely renews, which keeps the cohort cheap, and its plan is never kept for its credits. */
export const COHORT_OFFER = OFFERS.teamQuarterly;

function subscribeToCohortOffer(context: SimActionContext): void {
  const { stripe, history, logSituation } = context;
  const customer = stripe.customers.create({ metadata: { account_id: history.account } });
  const id = stripe.subscriptions.create(customer, COHORT_OFFER.id);
  const items = [{ offer: COHORT_OFFER, quantity: 1 }];
  recordSubscription(context, addPayer(context, customer, "customer metadata"), { id, items });
  logSituation("subscribes with a cohort", id);
}

export async function addAccount(sim: SimState): Promise<SimHistory> {
  const history = { ...newSimHistory(`cohort-${sim.histories.length}`), signedUp: true };
  await saveAccount(sim.harness.services, history.account, { email: simEmailOf(history) }, "simulation");
  sim.histories.push(history);
  sim.app?.addUser(history);
  return history;
}

/** Adds paying accounts, by default one more than the brake allows. */
export async function addCohort(sim: SimState, size = BRAKE_ALLOWS + 1): Promise<SimHistory[]> {
  const cohort: SimHistory[] = [];
  while (cohort.length < size) cohort.push(await addAccount(sim));
  for (const history of cohort)
    sim.performAction(history, (context) => {
      subscribeToCohortOffer(context);
      for (const type of ["customer.created", "customer.subscription.created", "invoice.paid"])
        context.guaranteeDelivery(type);
    });
  await stopFaultsAndDrain(sim);
  runAppHandler(sim);
  return cohort;
}

/** The cohort cancels and a newcomer subscribes, and no event tells PaidUp of either. */
export async function loseCohortWebhooks(sim: SimState, cohort: SimHistory[]): Promise<void> {
  const { harness, app, tally } = sim;
  const newcomer = await addAccount(sim);
  sim.performAction(newcomer, (context) => context.withLostEvents(() => subscribeToCohortOffer(context)));
  for (const history of cohort)
    sim.performAction(history, ({ stripe, withLostEvents }) => {
      for (const { id } of history.payers.flatMap(({ subscriptions }) => subscriptions))
        withLostEvents(() => stripe.subscriptions.cancel(id));
    });
  const { key } = COHORT_OFFER.plan;
  for (const history of cohort) app?.setPlan(history, key);

  // A recovered event is not braked, and neither is the read that follows it.
  sim.stripe.forgetEvents();
  let run = await harness.reconcile();
  // A hold must outlast a restart and a further run.
  if (sim.random.chance(0.3)) {
    await harness.restart();
    run = await harness.reconcile();
    tally.add("totals", "runs");
  }
  tally.add("totals", "runs");
  if (run.state !== "held")
    throw new SimFailure(`A run that found ${cohort.length} cancellations is ${run.state}, not held.`);
  for (const history of cohort) {
    const { plan } = await loadEntitlement(harness.services.db.read, history.account, sim.now());
    if (plan !== key || (app && app.planOf(history) !== key))
      throw new SimFailure("Access was taken away while the run was held.", history);
    tally.add("totals", "revocations held by the brake");
  }
  await assertEntitlement(sim, newcomer, "while a run is held");

  await releaseHolds(sim, run);
  await compareAllWithOracle(sim, "after a held run is released");
  await checkWatchedApp(sim);
}
