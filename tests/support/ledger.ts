// Revenue leaks from April to June, with sums small enough to check by hand. April and June have 30 days, and
// May has 31.

import { saveAccount } from "~/billing/accounts/accounts";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { createHarness, createStripe } from "./harness";

export const dateIn2026 = (date) => Date.parse(`2026-${date}T00:00:00Z`);

const finding = (id, kind, [amount, currency], [since, found, closed], more = {}) => ({
  ...{
    id,
    kind,
    amount,
    currency,
    origin: "app",
    payer: `cus_${id}`,
    email: `${id}@example.com`,
    message: id,
  },
  ...{ cause: "unknown", state: closed ? "resolved" : "open", evidence: "{}" },
  ...{
    since: dateIn2026(since),
    opened_at: dateIn2026(found),
    closed_at: closed ? dateIn2026(closed) : null,
  },
  ...more,
});
const stuck = (cause) => ({ cause, stuck: 1, evidence: '{"stuck":true}' });

const FINDINGS = [
  finding("ann", "locked_out", [3000, "usd"], ["04-11", "04-12", "04-21"], stuck("signature_failed")),
  finding("bob", "locked_out", [9300, "usd"], ["04-21", "04-24", "05-11"], stuck("signature_failed")),
  finding("cy", "wrong_plan", [6000, "usd"], ["06-06", "06-08"], stuck("silent_write")),
  finding("dee", "locked_out", [4500, "eur"], ["06-01", "06-02"], stuck("silent_write")),
  finding("eve", "unpaid_access", [3100, "usd"], ["05-01", "05-06", "05-21"], { state: "dismissed" }),
  finding("fay", "double_billed", [900, "usd"], ["05-01", "05-05"]),
  finding("gus", "refunded_active", [1200, "usd"], ["06-01", "06-01", "06-11"]),
  // One problem, found first as an unlinked payer and then in the app.
  finding("hal", "unlinked_payer", [3000, "usd"], ["06-01", "06-07", "06-11"], stuck("no_account")),
  finding("hal2", "locked_out", [3000, "usd"], ["06-01", "06-11"], {
    ...stuck("no_account"),
    payer: "cus_hal",
  }),
  // Neither of these is a leak with a price.
  finding("ivy", "link_conflict", [4900, "usd"], ["06-01", "06-01"]),
  finding("jo", "locked_out", [null, null], ["06-01", "06-08"], stuck("silent_write")),
];

/**
 * The clock ends at midnight on 16 June. The grace period and the overrides are simulated, and the findings
 * are inserted directly.
 */
export async function harnessWithLeaks() {
  const harness = await createHarness({}, { stripe: createStripe(dateIn2026("04-01")) });
  const { stripe, services } = harness;
  await harness.reconcile();
  await saveAccount(services, "guest", {}, "api");
  harness.subscribe("starter", "price_starter");
  const late = harness.customer("late");
  const subscription = stripe.subscriptions.create(late, "price_pro");
  stripe.customers.setCard(late, "fails");
  const grant = (account, terms, until) =>
    createOverride(
      services,
      account,
      { effect: "grant", ...terms, reason: "A pilot", expiresAt: new Date(dateIn2026(until)).toISOString() },
      "ada",
    );

  await harness.runUntil(dateIn2026("05-10"));
  stripe.subscriptions.cancel(subscription);
  await harness.runUntil(dateIn2026("06-01"));
  await grant("starter", { plan: "team" }, "07-01");
  const { id } = await grant("guest", { plan: "pro" }, "07-01");
  await grant("guest", { feature: "sso" }, "07-01");
  await harness.runUntil(dateIn2026("06-04"));
  await revokeOverride(services, id, { reason: "Over" }, "ada");
  await harness.runUntil(dateIn2026("06-16"));
  await services.db.write((tx) =>
    tx
      .insertInto("findings")
      .values(FINDINGS.map((row) => ({ stuck: 0, ...row })))
      .execute(),
  );
  return harness;
}
