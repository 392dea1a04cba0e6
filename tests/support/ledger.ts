// A leak ledger from April to June, with sums small enough to check by hand. April and June have 30 days, and
// May has 31.

import { insertAll } from "~db/insert";
import { createHarness, createStripe } from "./harness";

export const dateIn2026 = (date) => (date ? Date.parse(`2026-${date}T00:00:00Z`) : null);

/** Every interval in the ledger, oldest first. */
export const listIntervals = ({ db }) => db.read.selectFrom("leaks").selectAll().orderBy("seq").execute();

function interval(id, kind, [amount, currency = "usd"], [start, found, end], ending = null, more = {}) {
  const [started_at, found_at, ended_at] = [start, found, end].map(dateIn2026);
  return {
    ...{ kind, payer: `cus_${id}`, what: id, amount, currency: amount === null ? null : currency },
    ...{ since: started_at, started_at, found_at, ended_at, ending, collected: 0 },
    cause: found ? "unknown" : null,
    detect_ms: found ? found_at - started_at : null,
    recovered: ending === "recovered" ? amount : 0,
    ...more,
  };
}

const signature = { cause: "signature_failed" };
const silent = { cause: "silent_write" };
const INTERVALS = [
  interval("ann", "locked_out", [3000], ["04-11", "04-12", "04-21"], "recovered", signature),
  interval("bob", "locked_out", [9300], ["04-21", "04-24", "05-11"], "lost", signature),
  interval("cy", "locked_out", [6000], ["06-06", "06-08"], null, silent),
  interval("dee", "locked_out", [4500, "eur"], ["06-01", "06-02"], null, silent),
  interval("eve", "unpaid", [3100], ["05-01", "05-06", "05-21"], "dismissed", silent),
  interval("fay", "double_billed", [900], ["05-01", "05-05"], null, { cause: "double_billed" }),
  interval("gus", "refunded", [1200], ["06-01", "06-01", "06-11"], "stopped", { cause: "refunded_active" }),
  // It began before the install, and he now pays for a cheaper plan.
  interval("hal", "unpaid", [3000], ["03-01", "04-01", "04-16"], "recovered", {
    detect_ms: null,
    recovered: 900,
  }),
  interval("ivy", "unbilled_seats", [500, "jpy"], ["06-10", "06-10"]),
  interval("jo", "locked_out", [null], ["06-01", "06-08"], null, silent),
  interval("kim", "grace", [4900], ["05-01", null, "05-04"], "paid"),
  interval("lee", "overrides", [19_000], ["05-01", null, "06-01"], "changed"),
  interval("lee", "overrides", [4901], ["06-01"]),
  interval("max", "coupons", [900], ["06-16"]),
];

/**
 * The clock ends at midnight on 16 June. The subscriptions are real ones, and bill $199 + $480 / 12 + $49 less
 * 50%, and €45. The intervals are inserted directly.
 */
export async function harnessWithLeaks() {
  const stripe = createStripe(dateIn2026("04-01"));
  const harness = await createHarness({ rates: { EUR: 1.085 } }, { stripe });
  await harness.reconcile();
  stripe.advanceTo(dateIn2026("06-16"));
  stripe.catalog.price({ id: "price_team_eur", product: "prod_team", amount: 4500, currency: "eur" });
  stripe.catalog.coupon({ id: "HALF_OFF", percentOff: 50 });
  harness.subscribe("team", "price_team");
  harness.subscribe("yearly", "price_pro_y");
  harness.subscribe("half", "price_pro", { coupon: "HALF_OFF" });
  harness.subscribe("trial", "price_pro", { trialDays: 14 });
  harness.subscribe("euro", "price_team_eur");
  await harness.runFor(0);
  await harness.reconcile();
  await harness.services.db.write((tx) => insertAll(tx, "leaks", INTERVALS));
  return harness;
}
