// The handler of an app that stores whole subscriptions. It is right, except when it drops an event.
import { DAY } from "~/model/time";
import { linkedPayers, type SimHistory } from "../history";
import { expectedRow, type SimRow } from "../oracle/rows";
import type { SimState } from "../state";
import type { SimApp } from "./app";

export const queryOf = (sim: SimState, history: SimHistory) => ({
  history,
  policy: sim.policy,
  now: sim.now(),
  note() {},
});

export const isSameRow = (a: SimRow, b: SimRow) => JSON.stringify(a) === JSON.stringify(b);

/** The app knows nothing of overrides. Each of its habits is one that the manual tolerates. */
export function rowToStore(sim: SimState, { habit }: SimApp, history: SimHistory) {
  const { plan, quantity, end, addons, seats, grants } = expectedRow(
    queryOf(sim, { ...history, overrides: [] }),
  );
  const row: SimRow = { plan, quantity, end, addons };
  if (habit === "stores the whole limit") row.quantity = seats ?? quantity;
  if (habit === "adds two days" && end !== null) row.end = end + 2 * DAY;
  if (habit === "stores Stripe's period end" && end !== null)
    row.end = Math.max(end, ...grants.map(({ subscription }) => subscription?.periodEnd ?? 0));
  return { row, seats: seats ?? 0 };
}

export function runFieldHandler(sim: SimState, app: SimApp): void {
  for (const [history, user] of app.users) {
    const { row, seats } = rowToStore(sim, app, history);
    if (isSameRow(row, user.due)) continue;
    user.due = row;
    const isDropped = app.random.chance(0.3);
    sim.logSituation(history, `the app ${isDropped ? "misses" : "applies"} a change`, JSON.stringify(row));
    if (isDropped) continue;

    app.setRow(history, row);
    app.setUsedSeats(history, app.random.chance(0.15) ? seats + 2 : app.random.between(0, seats));
    const customer = linkedPayers(history).find(
      ({ customer, linking }) => customer && linking !== "shared customer",
    )?.customer;
    if (customer) app.nameCustomer(history, customer);
  }
}
