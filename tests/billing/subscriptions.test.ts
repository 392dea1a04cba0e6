import { expect, test } from "vitest";
import { listEntitlementChanges } from "~/billing/entitlements/entitlements";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { createHarness, TEST_PLANS } from "../support/harness";

const lose = async () => {};

async function subscribed(config = {}, prices = "price_pro", options = {}) {
  const harness = await createHarness(config);
  const id = harness.subscribe("ada", prices, options);
  await harness.deliver();
  return { harness, id, ...harness.stripe.subscriptions.get(id), stripe: harness.stripe };
}

test("card fails, grace with fewer features, locked on the third day, pays, restored", async () => {
  const { harness, stripe, id, customer, periodEnd } = await subscribed({
    policy: { graceFeatures: ["export"] },
  });
  stripe.customers.setCard(customer, "fails");
  await harness.runUntil(periodEnd + HOUR);
  const graceUntil = periodEnd + 3 * DAY;
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", status: "grace", graceUntil });
  expect((await harness.entitlement("ada")).features).toEqual({ view: true, export: true, projects: 1 });
  expect(await harness.check("ada", "api")).toMatchObject({ allowed: false, reason: "payment_overdue" });
  expect(await harness.check("ada", "projects", 4)).toMatchObject({ reason: "payment_overdue" });
  expect(await harness.check("ada", "sso")).toMatchObject({ reason: "not_in_plan" });

  await harness.runUntil(graceUntil + 3 * DAY);
  expect(await harness.check("ada", "export")).toMatchObject({
    allowed: false,
    reason: "payment_overdue",
    plan: "free",
  });
  const [ending] = (await listEntitlementChanges(harness.services.db.read, "ada", {})).data;
  expect(ending).toMatchObject({
    cause: { kind: "timer" },
    before: { status: "grace" },
    after: { status: "free" },
  });

  stripe.invoices.pay(id, { outsideStripe: true });
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({
    plan: "pro",
    status: "active",
    graceUntil: null,
    credits: 40,
  });
});

test("a second failed renewal does not start a new grace period", async () => {
  const { harness, stripe, customer } = await subscribed();
  stripe.settings.afterLastRetry = "past_due";
  stripe.customers.setCard(customer, "fails");
  await harness.runFor(62 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("a scheduled cancellation ends access on the second, with no worker, and the timer then raises the version", async () => {
  const { harness, stripe, id, periodEnd } = await subscribed();
  stripe.subscriptions.scheduleCancel(id);
  await harness.deliver();
  const { version } = await harness.entitlement("ada");

  harness.clock.set(periodEnd - 1);
  expect(await harness.check("ada", "api")).toMatchObject({ allowed: true });
  harness.clock.set(periodEnd);
  expect(await harness.check("ada", "api")).toMatchObject({ allowed: false, version });
  await harness.work();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", version: version + 1 });
});

test("a period that ends with no event keeps access, and the subscription is reread from Stripe", async () => {
  const { harness, stripe, id, periodEnd } = await subscribed();
  stripe.faults.down = true;
  await harness.runUntil(periodEnd + DAY, lose);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", periodEnd });

  stripe.faults.down = false;
  stripe.subscriptions.cancel(id);
  await harness.runFor(2 * DAY, lose);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  expect(await harness.findings("resolved")).toMatchObject([{ kind: "unpaid_access" }]);
});

test("a trial grants nothing while a paid plan is active, and takes over when that plan ends", async () => {
  const { harness, stripe, id, customer } = await subscribed({}, "price_starter");
  stripe.subscriptions.create(customer, "price_team", { trialDays: 14 });
  stripe.subscriptions.scheduleCancel(id, harness.clock.now() + 2 * DAY);
  await harness.deliver();
  expect(await harness.check("ada", "sso")).toMatchObject({ allowed: false, plan: "starter" });
  harness.clock.advance(3 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "team", status: "trialing" });
});

test("across two customers the best plan applies, the highest limit wins and add-ons are summed", async () => {
  const { harness, stripe, id } = await subscribed({}, [
    "price_starter",
    { price: "price_projects", quantity: 2 },
  ]);
  harness.subscribe("ada", { price: "price_pro", quantity: 3 });
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({
    plan: "pro",
    features: { projects: 20 },
    credits: 66,
  });
  stripe.subscriptions.changeQuantity(id, 0, { price: "price_projects" });
  await harness.deliver();
  expect(await harness.check("ada", "projects", 10)).toMatchObject({ reason: "limit_reached", limit: 10 });
});

test("an add-on alone adds to the default plan", async () => {
  const { harness } = await subscribed({}, "price_projects");
  expect(await harness.entitlement("ada")).toMatchObject({
    plan: "free",
    features: { view: true, projects: 6 },
  });
});

test("an upgrade is pending until it is paid, and is dropped when it expires", async () => {
  const { harness, stripe, id, customer } = await subscribed({}, "price_starter");
  stripe.advance(DAY);
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(id, "price_pro", { onlyIfPaid: true });
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "starter", pendingPlan: "pro" });
  harness.clock.advance(2 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "starter", pendingPlan: null });
});

test("deleting the customer ends access even if the cancellation's event is lost", async () => {
  const { harness, stripe, customer } = await subscribed();
  stripe.customers.delete(customer);
  await harness.deliver(stripe.takeEvents().filter(({ type }) => type === "customer.deleted"));
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("subscribers keep their plan when its lookup key moves to a new price and theirs is archived", async () => {
  const { harness, stripe } = await subscribed({}, "price_pro_y");
  stripe.advance(DAY);
  const dearer = stripe.catalog.price({ amount: 60_000, interval: "year" });
  stripe.catalog.moveLookupKey("pro_yearly", dearer);
  stripe.catalog.archivePrice("price_pro_y");
  harness.subscribe("bob", dearer);
  await harness.deliver();
  await harness.reconcile();
  for (const account of ["ada", "bob"])
    expect(await harness.entitlement(account)).toMatchObject({ plan: "pro" });
  expect(await harness.findings()).toEqual([]);
});

test("a lookup key put on a price later reaches its subscribers", async () => {
  const { harness, stripe } = await subscribed({}, "price_unlisted");
  stripe.advance(DAY);
  stripe.catalog.moveLookupKey("pro_yearly", "price_unlisted");
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro" });
});

const ACTIONS = {
  onPausedCollection: (stripe, id) => stripe.subscriptions.pauseCollection(id),
  onRefund: (stripe, id) => stripe.refunds.create(id),
  onDispute: (stripe, id) => stripe.disputes.open(id),
};

test.each([
  ["onPausedCollection", "keep", "pro", ["not_collecting"]],
  ["onPausedCollection", "revoke", "free", []],
  ["onRefund", "keep", "pro", ["refunded_active"]],
  ["onRefund", "revoke", "free", []],
  ["onDispute", "keep", "pro", []],
  ["onDispute", "revoke", "free", []],
])("%s: %s leaves the account on %s", async (setting, value, plan, kinds) => {
  const { harness, stripe, id } = await subscribed({ policy: { [setting]: value } });
  stripe.advance(DAY);
  ACTIONS[setting](stripe, id);
  await harness.runFor(MINUTE);
  expect(await harness.entitlement("ada")).toMatchObject({ plan });
  expect((await harness.findings()).map(({ kind }) => kind)).toEqual(kinds);
});

test("a refund revokes only until the next payment", async () => {
  const { harness, stripe, id } = await subscribed({ policy: { onRefund: "revoke" } });
  stripe.refunds.create(id);
  await harness.runFor(32 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
});

test("a dispute of an old payment suspends, and paying again after losing it restores", async () => {
  const { harness, stripe, latestInvoice } = await subscribed();
  await harness.runFor(70 * DAY);
  const dispute = stripe.disputes.open(latestInvoice);
  await harness.runFor(DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", credits: 60 });
  stripe.disputes.lose(dispute);
  await harness.runFor(30 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 60 });
});

test("with no default plan in the config, an account has nothing", async () => {
  const harness = await createHarness({ plans: { pro: TEST_PLANS.pro } });
  harness.customer("ada");
  await harness.deliver();
  expect(await harness.check("ada", "api")).toMatchObject({
    allowed: false,
    message: "API requires Pro. Your plan is Free.",
  });
});

test("refunding an upgrade that was undone does not end the plan that was paid for", async () => {
  const { harness, stripe, id } = await subscribed({ policy: { onRefund: "revoke" } }, "price_starter");
  await harness.runFor(DAY);
  const upgrade = stripe.subscriptions.changePrice(id, "price_pro");
  await harness.runFor(HOUR);
  stripe.subscriptions.changePrice(id, "price_starter");
  stripe.refunds.create(upgrade);
  await harness.runFor(HOUR);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "starter" });
});
