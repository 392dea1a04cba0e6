// The watched app's own webhook handler, which sometimes misses a change or writes the wrong plan.
import { listedPlans } from "../catalog";
import { linkedPayers, type SimHistory } from "../history";
import { expectedEntitlement } from "../oracle/access";
import type { SimState } from "../state";
import type { SimApp } from "./app";
import { runFieldHandler } from "./field-handler";

export const expectedPlan = (sim: SimState, history: SimHistory) =>
  expectedEntitlement({ history, policy: sim.policy, now: sim.now(), note() {} }).plan;

/** The app knows nothing of overrides. */
export const expectedPaidPlan = (sim: SimState, history: SimHistory) =>
  expectedPlan(sim, { ...history, overrides: [] });

export function runAppHandler(sim: SimState): void {
  const { app } = sim;
  if (!app) return;
  if (app.storesFields) runFieldHandler(sim, app);
  else runPlanHandler(sim, app);
}

function runPlanHandler(sim: SimState, app: SimApp): void {
  for (const [history, user] of app.users) {
    const paid = expectedPaidPlan(sim, history);
    if (paid === user.due.plan) continue;
    user.due = { ...user.due, plan: paid };

    const outcome = app.random.pick(["applies", "applies", "applies", "misses", "botches"]);
    const others = listedPlans(sim.policy).filter(({ key, addon }) => !addon && key !== paid);
    if (outcome !== "misses")
      app.setPlan(history, outcome === "applies" ? paid : app.random.pick(others).key);
    const customer = linkedPayers(history).find(
      ({ customer, linking }) => customer && linking !== "shared customer",
    )?.customer;
    if (customer && outcome === "applies") app.nameCustomer(history, customer);
    sim.logSituation(history, `the app ${outcome} a change`, `to ${paid}, and has ${app.planOf(history)}`);
  }
}

/** A business that removes a plan also moves its rows off that plan, since a run cannot read them. */
export function migrateUnlistedRows(sim: SimState): void {
  const { app } = sim;
  if (!app) return;
  for (const history of app.users.keys())
    if (sim.policy.unlistedPlans.includes(app.planOf(history)))
      app.setPlan(history, expectedPaidPlan(sim, history));
}
