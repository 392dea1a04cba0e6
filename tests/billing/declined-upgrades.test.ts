import { expect, test } from "vitest";
import { listApprovableRequests } from "~/billing/overrides/approval-list";
import { approveOverride } from "~/billing/overrides/approvals";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, toIso } from "~/model/time";
import { givePaidTime } from "~/reconcile/fix/keep-access";
import { buildSupportReply } from "~/reconcile/status/reply";
import { loadAccountStatus } from "~/reconcile/status/status";
import { findingIntents } from "~/routes/shared/findings.server";
import { createHarness, TEST_PLANS } from "../support/harness";

const PER_SEAT = {
  plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, features: { seats: { perUnit: 1 } } } },
};

/** A payer whose card stops working ten days into the period. */
async function subscribeThenFail(prices, config = {}, options = {}) {
  const harness = await createHarness(config);
  const { stripe } = harness;
  stripe.catalog.price({ id: "price_team_y", product: "prod_team", amount: 190_000, interval: "year" });
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, prices, options);
  if (options.daysUntilDue) stripe.invoices.pay(subscription);
  await harness.runFor(10 * DAY);
  stripe.customers.setCard(customer, "fails");
  const { periodEnd } = await harness.entitlement("ada");
  return { harness, stripe, customer, subscription, periodEnd };
}

test.each(["past_due", "unpaid", "canceled"])(
  "a declined upgrade leaves the paid plan until its year ends, when Stripe's retries end in %s",
  async (afterLastRetry) => {
    const { harness, stripe, subscription, periodEnd } = await subscribeThenFail("price_pro_y");
    stripe.settings.afterLastRetry = afterLastRetry;
    stripe.subscriptions.changePrice(subscription, "price_team_y");
    await harness.deliver();
    expect(await harness.entitlement("ada")).toMatchObject({
      plan: "pro",
      status: "active",
      pendingPlan: "team",
    });
    await harness.runUntil(periodEnd - MINUTE);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", periodEnd });
    await harness.runFor(2 * MINUTE);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  },
);

test("paying the declined invoice gives the upgrade, with no gap if its event comes first", async () => {
  const { harness, stripe, customer, subscription } = await subscribeThenFail("price_pro_y");
  stripe.subscriptions.changePrice(subscription, "price_team_y");
  await harness.runFor(4 * DAY);
  expect(await harness.findings()).toMatchObject([{ kind: "unpaid_invoice", monthly: null }]);

  stripe.customers.setCard(customer, "works");
  stripe.invoices.pay(subscription);
  const events = stripe.takeEvents();
  stripe.faults.forbidden.add("subscriptions");
  await harness.deliver(events.filter(({ type }) => type === "invoice.paid"));
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "team" });
  await harness.deliver(events);
  expect(await harness.entitlement("ada")).toMatchObject({
    plan: "team",
    status: "active",
    pendingPlan: null,
  });
  expect(await harness.findings()).toEqual([]);
});

test.each([true, false])(
  "a declined change to yearly leaves the paid month (prorate: %s)",
  async (prorate) => {
    const { harness, stripe, subscription, periodEnd } = await subscribeThenFail("price_pro");
    stripe.settings.afterLastRetry = "past_due";
    stripe.subscriptions.changePrice(subscription, "price_team_y", { prorate });
    await harness.runUntil(periodEnd - MINUTE);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", periodEnd });
    await harness.runFor(2 * MINUTE);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  },
);

test("two declined rises in seats leave the seats that were paid for", async () => {
  const { harness, stripe, subscription } = await subscribeThenFail(
    [{ price: "price_pro_y", quantity: 5 }],
    PER_SEAT,
  );
  for (const seats of [8, 12]) {
    stripe.subscriptions.changeQuantity(subscription, seats);
    await harness.runFor(DAY);
  }
  await harness.runFor(5 * DAY);
  expect((await harness.entitlement("ada")).features).toEqual({ seats: 5 });
});

test("a person who cancels after a declined upgrade ends the plan", async () => {
  const { harness, stripe, subscription } = await subscribeThenFail("price_pro_y");
  stripe.subscriptions.changePrice(subscription, "price_team_y");
  await harness.runFor(DAY);
  stripe.subscriptions.cancel(subscription);
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("an invoiced customer has the new seats for their grace period, and then the paid ones", async () => {
  const config = { ...PER_SEAT, policy: { invoicedGraceDays: 10 } };
  const { harness, stripe, subscription } = await subscribeThenFail(
    [{ price: "price_pro_y", quantity: 5 }],
    config,
    {
      daysUntilDue: 14,
    },
  );
  stripe.subscriptions.changeQuantity(subscription, 8);
  await harness.runFor(20 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ status: "grace", features: { seats: 8 } });
  await harness.runFor(5 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ status: "active", features: { seats: 5 } });
});

async function payAfterCancellation(prices = "price_pro", config = {}) {
  const { harness, stripe, customer, subscription } = await subscribeThenFail(prices, config);
  stripe.settings.afterLastRetry = "canceled";
  await harness.runFor(38 * DAY);
  stripe.customers.setCard(customer, "works");
  return { harness, stripe, subscription };
}

test("a payment after Stripe canceled is reported, and an override gives the time that it paid for", async () => {
  const { harness, stripe, subscription } = await payAfterCancellation();
  stripe.invoices.pay(subscription);
  await harness.runFor(MINUTE);
  const [finding] = await harness.findings();
  expect(finding).toMatchObject({
    kind: "unused_payment",
    amount: { amount: 4900 },
    evidence: { stuck: true },
  });

  const { given } = await givePaidTime(harness.services, finding.id, "They chose the time", "sam");
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["pro", []]);
  await revokeOverride(harness.services, given[0].id, { reason: "Wrong account" }, "sam");
  expect(buildSupportReply(await loadAccountStatus(harness.services, "ada"))).toContain(
    "We can give you Pro",
  );
  await harness.reconcile();
  const [reopened] = await harness.findings();
  await givePaidTime(harness.services, reopened.id, "It was the right one", "sam");

  await harness.runFor(20 * DAY);
  await harness.reconcile();
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["free", []]);
});

const PRO_WITH_PROJECTS = ["price_pro", { price: "price_projects", quantity: 3 }];

test("the paid time includes the add-ons that were paid for, once, when two people give it", async () => {
  const { harness, stripe, subscription } = await payAfterCancellation(PRO_WITH_PROJECTS);
  stripe.invoices.pay(subscription);
  await harness.runFor(MINUTE);
  expect(buildSupportReply(await loadAccountStatus(harness.services, "ada"))).toContain(
    "We can give you Pro and More projects × 3 until",
  );
  const [{ id }] = await harness.findings();
  await Promise.allSettled(
    ["sam", "kim"].map((actor) => givePaidTime(harness.services, id, "They asked", actor)),
  );
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", features: { projects: 25 } });
  expect(await harness.findings()).toEqual([]);
});

test("overrides of a part leave the finding open for the other seats and add-ons, also under a block", async () => {
  const prices = [{ price: "price_pro", quantity: 8 }, PRO_WITH_PROJECTS[1]];
  const { harness, stripe, subscription } = await payAfterCancellation(prices, PER_SEAT);
  stripe.invoices.pay(subscription);
  await harness.runFor(MINUTE);
  const expiresAt = toIso(stripe.clock.now() + 20 * DAY);
  const override = (terms) =>
    createOverride(
      harness.services,
      "ada",
      { effect: "grant", reason: "They paid", expiresAt, ...terms },
      "sam",
    );
  await override({ plan: "pro", quantity: 2 });
  await override({ plan: "more_projects" });
  const [finding] = await harness.findings();
  expect(finding.message).toMatch(
    /, and has yet to be given the paid time for Pro × 8 and More projects × 2\.$/,
  );
  await override({ plan: "pro", quantity: 8 });
  expect(await harness.findings()).toMatchObject([
    { message: expect.stringMatching(/for More projects × 2\.$/) },
  ]);

  const block = await override({ effect: "block" });
  await givePaidTime(harness.services, finding.id, "They chose the time", "sam");
  expect(await harness.findings()).toEqual([]);
  await revokeOverride(harness.services, block.id, { reason: "It was a mistake" }, "sam");
  expect((await harness.entitlement("ada")).features).toEqual({ seats: 8, projects: 15 });
});

test("paid time that needs approval is asked for once, and the message names what was given", async () => {
  const harness = await createHarness({ overrides: { approvalOverDays: 60 } });
  const { services, stripe } = harness;
  const subscription = harness.subscribe("ada", ["price_pro_y", "price_projects"], { daysUntilDue: 14 });
  stripe.subscriptions.cancel(subscription);
  await harness.runFor(DAY);
  stripe.invoices.pay(subscription);
  await harness.runFor(MINUTE);
  const [{ id }] = await harness.findings();
  const press = () =>
    findingIntents.giveTime({ services, actor: "sam", fields: { finding: id, reason: "They asked" } });
  expect(await press()).toMatch(
    /^Gave More projects × 1 until 10 Apr 2026\. The rest waits for a second person/,
  );
  expect(await press()).toMatch(/^Nothing has changed yet/);
  const requests = await listApprovableRequests(services.db.read, stripe.clock.now());
  expect(requests).toMatchObject([{ plan: "pro" }]);
  await approveOverride(services, requests[0].id, "kim");
  expect([(await harness.entitlement("ada")).features.projects, await harness.findings()]).toEqual([15, []]);
});

test("refunding a payment that came after the end closes its finding", async () => {
  const { harness, stripe, subscription } = await payAfterCancellation();
  stripe.invoices.pay(subscription);
  await harness.runFor(MINUTE);
  stripe.refunds.create(subscription);
  await harness.runFor(MINUTE);
  expect(await harness.findings("resolved")).toMatchObject([{ kind: "unused_payment" }]);
});

test("arrears that are collected after their period is over are no finding", async () => {
  const { harness, stripe, subscription } = await payAfterCancellation();
  await harness.runFor(20 * DAY);
  stripe.invoices.pay(subscription);
  await harness.runFor(MINUTE);
  expect(await harness.findings()).toEqual([]);
});
