import { expect, test } from "vitest";
import { listChanges } from "~/billing/entitlements/entitlements";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { createWorld, PLANS } from "../support/harness";

const lose = async () => {};

async function subscribed(config = {}, prices = "price_pro", options = {}) {
  const world = await createWorld(config);
  const id = world.subscribe("ada", prices, options);
  await world.deliver();
  return { world, id, ...world.stripe.subscriptions.get(id), stripe: world.stripe };
}

test("card fails, grace with fewer features, locked on the third day, pays, restored", async () => {
  const { world, stripe, id, customer, periodEnd } = await subscribed({
    policy: { graceFeatures: ["export"] },
  });
  stripe.customers.setCard(customer, "fails");
  await world.liveUntil(periodEnd + HOUR);
  const graceUntil = periodEnd + 3 * DAY;
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", status: "grace", graceUntil });
  expect((await world.entitlement("ada")).features).toEqual({ view: true, export: true, projects: 1 });
  expect(await world.check("ada", "api")).toMatchObject({ allowed: false, reason: "payment_overdue" });
  expect(await world.check("ada", "projects", 4)).toMatchObject({ reason: "payment_overdue" });
  expect(await world.check("ada", "sso")).toMatchObject({ reason: "not_in_plan" });

  await world.liveUntil(graceUntil + 3 * DAY);
  expect(await world.check("ada", "export")).toMatchObject({
    allowed: false,
    reason: "payment_overdue",
    plan: "free",
  });
  const [ending] = (await listChanges(world.services.db.read, "ada", {})).data;
  expect(ending).toMatchObject({
    cause: { kind: "timer" },
    before: { status: "grace" },
    after: { status: "free" },
  });

  stripe.invoices.pay(id, { outsideStripe: true });
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({
    plan: "pro",
    status: "active",
    graceUntil: null,
    credits: 40,
  });
});

test("a second failed renewal does not start a new grace period", async () => {
  const { world, stripe, customer } = await subscribed();
  stripe.settings.afterLastRetry = "past_due";
  stripe.customers.setCard(customer, "fails");
  await world.liveFor(62 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("a scheduled cancellation ends access on the second, with no worker, and the timer then raises the version", async () => {
  const { world, stripe, id, periodEnd } = await subscribed();
  stripe.subscriptions.scheduleCancel(id);
  await world.deliver();
  const { version } = await world.entitlement("ada");

  world.clock.set(periodEnd - 1);
  expect(await world.check("ada", "api")).toMatchObject({ allowed: true });
  world.clock.set(periodEnd);
  expect(await world.check("ada", "api")).toMatchObject({ allowed: false, version });
  await world.work();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", version: version + 1 });
});

test("a period that ends in silence keeps access, and Stripe is asked", async () => {
  const { world, stripe, id, periodEnd } = await subscribed();
  stripe.faults.down = true;
  await world.liveUntil(periodEnd + DAY, lose);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", periodEnd });

  stripe.faults.down = false;
  stripe.subscriptions.cancel(id);
  await world.liveFor(2 * DAY, lose);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
  expect(await world.findings("resolved")).toMatchObject([{ kind: "unpaid_access" }]);
});

test("a trial gives nothing beside a paid plan, and takes over when that ends", async () => {
  const { world, stripe, id, customer } = await subscribed({}, "price_starter");
  stripe.subscriptions.create(customer, "price_team", { trialDays: 14 });
  stripe.subscriptions.scheduleCancel(id, world.clock.now() + 2 * DAY);
  await world.deliver();
  expect(await world.check("ada", "sso")).toMatchObject({ allowed: false, plan: "starter" });
  world.clock.advance(3 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "team", status: "trialing" });
});

test("across two customers the best plan names it, the highest limit wins and add-ons add", async () => {
  const { world, stripe, id } = await subscribed({}, [
    "price_starter",
    { price: "price_projects", quantity: 2 },
  ]);
  world.subscribe("ada", { price: "price_pro", quantity: 3 });
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({
    plan: "pro",
    features: { projects: 20 },
    credits: 66,
  });
  stripe.subscriptions.changeQuantity(id, 0, { price: "price_projects" });
  await world.deliver();
  expect(await world.check("ada", "projects", 10)).toMatchObject({ reason: "limit_reached", limit: 10 });
});

test("an add-on alone adds to the default plan", async () => {
  const { world } = await subscribed({}, "price_projects");
  expect(await world.entitlement("ada")).toMatchObject({
    plan: "free",
    features: { view: true, projects: 6 },
  });
});

test("an upgrade waits for its payment, and is forgotten when it expires", async () => {
  const { world, stripe, id, customer } = await subscribed({}, "price_starter");
  stripe.advance(DAY);
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(id, "price_pro", { onlyIfPaid: true });
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "starter", pendingPlan: "pro" });
  world.clock.advance(2 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "starter", pendingPlan: null });
});

test("deleting the customer ends access even if the cancellation's event is lost", async () => {
  const { world, stripe, customer } = await subscribed();
  stripe.customers.delete(customer);
  await world.deliver(stripe.takeEvents().filter(({ type }) => type === "customer.deleted"));
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("subscribers keep their plan when its lookup key moves to a new price and theirs is archived", async () => {
  const { world, stripe } = await subscribed({}, "price_pro_y");
  stripe.advance(DAY);
  const dearer = stripe.catalog.price({ amount: 60_000, interval: "year" });
  stripe.catalog.moveLookupKey("pro_yearly", dearer);
  stripe.catalog.archivePrice("price_pro_y");
  world.subscribe("bob", dearer);
  await world.deliver();
  await world.reconcile();
  for (const account of ["ada", "bob"])
    expect(await world.entitlement(account)).toMatchObject({ plan: "pro" });
  expect(await world.findings()).toEqual([]);
});

test("a lookup key put on a price later reaches its subscribers", async () => {
  const { world, stripe } = await subscribed({}, "price_unlisted");
  stripe.advance(DAY);
  stripe.catalog.moveLookupKey("pro_yearly", "price_unlisted");
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro" });
});

const ACTS = {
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
  const { world, stripe, id } = await subscribed({ policy: { [setting]: value } });
  stripe.advance(DAY);
  ACTS[setting](stripe, id);
  await world.liveFor(MINUTE);
  expect(await world.entitlement("ada")).toMatchObject({ plan });
  expect((await world.findings()).map(({ kind }) => kind)).toEqual(kinds);
});

test("a refund revokes only until the next payment", async () => {
  const { world, stripe, id } = await subscribed({ policy: { onRefund: "revoke" } });
  stripe.refunds.create(id);
  await world.liveFor(32 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
});

test("a dispute of an old payment suspends, and paying again after losing it restores", async () => {
  const { world, stripe, latestInvoice } = await subscribed();
  await world.liveFor(70 * DAY);
  const dispute = stripe.disputes.open(latestInvoice);
  await world.liveFor(DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", credits: 60 });
  stripe.disputes.lose(dispute);
  await world.liveFor(30 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", credits: 60 });
});

test("with no default plan in the config, an account has nothing", async () => {
  const world = await createWorld({ plans: { pro: PLANS.pro } });
  world.customer("ada");
  await world.deliver();
  expect(await world.check("ada", "api")).toMatchObject({
    allowed: false,
    message: "API requires Pro. Your plan is Free.",
  });
});

test("refunding an upgrade that was undone does not end the plan that was paid for", async () => {
  const { world, stripe, id } = await subscribed({ policy: { onRefund: "revoke" } }, "price_starter");
  await world.liveFor(DAY);
  const upgrade = stripe.subscriptions.changePrice(id, "price_pro");
  await world.liveFor(HOUR);
  stripe.subscriptions.changePrice(id, "price_starter");
  stripe.refunds.create(upgrade);
  await world.liveFor(HOUR);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "starter" });
});
