import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, toIso } from "~/model/time";
import { scanUpload } from "~/reconcile/scan/upload";
import { createHarness, TEST_PLANS } from "../../support/harness";
import { named, toCsv } from "./business";

const override = (harness, account, terms) =>
  createOverride(
    harness.services,
    account,
    { reason: "Asked", expiresAt: toIso(harness.clock.now() + DAY), ...terms },
    "api",
  );

test("with no id column, a row's overrides and credits are found through its link or its email", async () => {
  const plans = { ...TEST_PLANS, starter: { ...TEST_PLANS.starter, keepWhileCredits: true } };
  const harness = await createHarness({ plans, policy: { creditsSince: "2020-01-01" } });
  const { stripe, services } = harness;
  const blocked = harness.customer("blocked");
  stripe.subscriptions.create(blocked, "price_pro");
  harness.subscribe("raised", "price_starter");
  harness.subscribe("locked");
  stripe.subscriptions.cancel(harness.subscribe("credited", "price_starter"));
  stripe.subscriptions.create(harness.customer("billed", { email: "finance@example.com" }), "price_pro");
  const late = harness.subscribe("late", "price_pro", { daysUntilDue: 14 });
  stripe.subscriptions.cancel(late);
  stripe.advance(HOUR);
  stripe.invoices.pay(late);
  await harness.reconcile();
  await override(harness, "late", {
    effect: "grant",
    plan: "pro",
    expiresAt: toIso(harness.clock.now() + 40 * DAY),
  });
  for (const [id, email] of [
    ["comped", "Comped@example.com"],
    ["billed", "billed@example.com"],
    ["twin1", "twin@example.com"],
    ["twin2", "twin@example.com"],
  ])
    await saveAccount(services, id, { email }, "api");
  await override(harness, "blocked", { effect: "block" });
  for (const account of ["comped", "raised", "twin1"])
    await override(harness, account, { effect: "grant", plan: "pro" });

  const rows = Object.entries({
    comped: "pro",
    late: "pro",
    raised: "pro",
    credited: "starter",
    billed: "pro",
    twin: "pro",
    locked: "free",
    rider: "pro",
  });
  const file = toCsv([
    ["email", "stripe_customer_id", "plan"],
    ["other@example.com", blocked, "free"],
    ...rows.map(([name, plan]) => [`${name}@example.com`, "", plan]),
  ]);
  const scan = await scanUpload(services, file);
  expect(named(scan)).toEqual(["locked_out locked", "unpaid_access rider@example.com"]);
  expect(scan.coverage.notJudged).toEqual([
    { users: 1, reason: expect.stringContaining("several accounts") },
  ]);
});

/** Ada pays and is stored. Bo pays later, and `meanwhile` decides what becomes of those events. */
async function scanAfter(meanwhile) {
  const harness = await createHarness();
  harness.subscribe("ada");
  await harness.deliver();
  await harness.reconcile();
  harness.clock.advance(HOUR);
  harness.subscribe("bo");
  await meanwhile(harness, harness.stripe.takeEvents());
  harness.stripe.requests.clear();
  const scan = await scanUpload(harness.services, Buffer.from("id,plan\nada,pro\nbo,pro\n"));
  return { ...scan, requests: harness.stripe.requests.count };
}

const refuse = (harness, events) => Promise.all(events.map((event) => harness.post(event, "whsec_wrong")));

test("while webhooks arrive, a scan uses what is stored, and says as of when", async () => {
  expect(await scanAfter((harness, events) => harness.deliver(events))).toMatchObject({
    findings: [],
    requests: 0,
    source: { kind: "stored", doubt: null },
    notes: [expect.stringContaining("as of 10 Mar 2026, 10:00 UTC")],
  });
});

test.each([
  ["refusing Stripe's webhooks", refuse],
  ["not processed yet", (harness, events) => Promise.all(events.map((event) => harness.post(event)))],
  ["the last run is overdue", (harness) => harness.clock.advance(2 * DAY)],
])("Stripe is read afresh: %s", async (why, meanwhile) => {
  expect(await scanAfter(meanwhile)).toMatchObject({
    findings: [],
    source: { kind: "live", doubt: null },
    notes: [expect.stringContaining(why)],
  });
});

test("if Stripe cannot be read either, nothing is stated as a present fact", async () => {
  const { findings, source } = await scanAfter(async (harness, events) => {
    await refuse(harness, events);
    harness.stripe.faults.onRequest = () => ({ status: 401 });
  });
  expect(source.doubt).toMatch(/as of 10 Mar 2026, 09:00 UTC and may be out of date/);
  expect(findings).toMatchObject([{ message: expect.stringMatching(/^By Stripe's data of 10 Mar 2026/) }]);
});
