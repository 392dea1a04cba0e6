// Situations that matter to the leak ledger, and that the other seeds have rarely or never.
import { extendOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import type { SimActionContext } from "../actions/context";
import { returnablePayments } from "../actions/reversals";
import { subscriptionsIn } from "../actions/subscriptions";
import { grantOverride } from "../app-actions";
import { addAccount, addCohort } from "../brake";
import { OFFERS } from "../catalog";
import { type SimHistory, unrefundedAmount } from "../history";
import type { SimState } from "../state";
import type { SimApp } from "../watched-app/app";
import { rowToStore } from "../watched-app/field-handler";

/** Call this straight after a checkpoint, so that the days that follow can be compared. */
export async function simulateComp(sim: SimState, history: SimHistory): Promise<void> {
  const { random, app } = sim;
  if (!history.signedUp || random.chance(0.4)) return;
  const active = history.overrides.find(
    ({ effect, plan, until }) => effect === "grant" && plan && until > sim.now(),
  );
  if (active) {
    const until = active.until + random.between(DAY, 30 * DAY);
    const input = { reason: "A longer pilot", expiresAt: toIso(until) };
    const { id } = await extendOverride(sim.harness.services, active.id, input, "simulation");
    Object.assign(active, { id, until });
    sim.logSituation(history, "an override is extended", `to ${input.expiresAt}`);
  } else if (app?.users.has(history) && history.overrides.length === 0 && random.chance(0.5)) {
    app.exempt(history, OFFERS.team.plan.key);
    sim.logSituation(history, "is exempt");
  } else {
    for (let count = random.between(1, 2); count > 0; count--) {
      const { plan } = random.pick([OFFERS.starter, OFFERS.pro, OFFERS.pro]);
      await grantOverride(sim, history, { effect: "grant", plan, feature: null });
    }
  }
}

/** Adds accounts that do nothing more, so that what a run reads of their rows stays true for many days. */
export async function addQuietAccounts(sim: SimState, app: SimApp): Promise<void> {
  const { random } = sim;
  const partner = await addAccount(sim);
  app.exempt(partner, random.pick([OFFERS.starter, OFFERS.studio, OFFERS.team]).plan.key);
  sim.logSituation(partner, "is exempt");
  for (const history of app.storesFields ? await addCohort(sim, 1) : []) {
    const { row, seats } = rowToStore(sim, app, history);
    app.setRow(history, row);
    app.setUsedSeats(history, seats + random.between(1, 4));
    sim.logSituation(history, "uses more seats than it pays for");
  }
}

export function refundAndPause(context: SimActionContext): void {
  const { stripe, logSituation } = context;
  const subscription = subscriptionsIn(context).find(({ pausedUntil }) => pausedUntil === null);
  const bill = subscription?.bills.at(-1);
  if (!subscription || !bill?.charged || !returnablePayments(context).includes(bill)) return;
  const amount = unrefundedAmount(bill);
  bill.refunds.push({ id: stripe.refunds.create(bill.id, { amount }), amount, failed: false });
  stripe.subscriptions.pauseCollection(subscription.id, { behavior: "void" });
  subscription.pausedUntil = Infinity;
  logSituation("is refunded, and collection is paused", subscription.id);
}
