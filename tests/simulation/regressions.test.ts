// Bugs that the simulation found, each reduced to a minimal test.
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { toThinEvent } from "~/demo/stripe";
import { DAY } from "~/model/time";
import { enqueue } from "~/platform/jobs/queue";
import { loadAccountStatus } from "~/reconcile/status/status";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness, createStripe, TEST_PLANS, TEST_START } from "../support/harness";

test("a pass bought twice reports the later end", async () => {
  const harness = await createHarness();
  const customer = harness.customer("ada");
  for (let bought = 0; bought < 4; bought++) {
    const paidAt = Math.floor(harness.clock.now() / 1000) * 1000;
    harness.stripe.checkout.buy("price_pass", { customer });
    await harness.deliver();
    expect((await harness.entitlement("ada")).periodEnd).toBe(paidAt + 30 * DAY);
    await harness.runFor(DAY);
  }
});

test("an overdue plan with keepWhileCredits is restored as soon as its scheduled cancellation is due", async () => {
  const harness = await createHarness({
    plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, keepWhileCredits: true } },
  });
  const { stripe } = harness;
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_pro");
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.scheduleCancel(subscription, TEST_START + 40 * DAY);
  await harness.runFor(38 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", credits: 20 });

  // No event comes, and no worker runs.
  harness.clock.advance(3 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", status: "active" });
});

test("a discounted upgrade in a period that began on the 31st earns its true share", async () => {
  const stripe = createStripe(Date.parse("2027-01-31T09:00:00Z"));
  const harness = await createHarness({}, { stripe });
  const coupon = stripe.catalog.coupon({ percentOff: 50 });
  const subscription = harness.subscribe("ada", "price_pro", { coupon });
  await harness.runFor(14 * DAY);

  stripe.subscriptions.changeQuantity(subscription, 11);
  await harness.deliver();
  // Ten more seats of 20 credits, for 14 days of 28.
  expect((await harness.entitlement("ada")).credits).toBe(20 + 100);
});

/** Delivers only the event types that PaidUp recommends subscribing to. */
const neededOnly = (harness) => (events) =>
  harness.deliver(events.filter(({ type }) => REQUIRED_EVENT_TYPES.includes(type)));

test("the needed events include write-offs, so an old debt does not use up a later grace period", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_pro");
  const resumesAt = TEST_START + 40 * DAY;
  stripe.subscriptions.pauseCollection(subscription, { behavior: "mark_uncollectible", resumesAt });
  await harness.runFor(70 * DAY, neededOnly(harness));

  stripe.customers.setCard(customer, "fails");
  await harness.runUntil(stripe.subscriptions.get(subscription).periodEnd + DAY, neededOnly(harness));
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", status: "grace" });
});

test("the needed events include a price gaining a lookup key", async () => {
  const harness = await createHarness();
  harness.subscribe("ada", "price_unlisted");
  await harness.runFor(DAY, neededOnly(harness));

  harness.stripe.catalog.moveLookupKey("pro_yearly", "price_unlisted");
  await harness.runFor(DAY, neededOnly(harness));
  expect((await harness.entitlement("ada")).plan).toBe("pro");
});

test("a discounted move to a new interval on the 31st earns the whole period, even if its invoice comes first", async () => {
  const stripe = createStripe(Date.parse("2027-03-31T09:00:00Z"));
  const harness = await createHarness({}, { stripe });
  const coupon = stripe.catalog.coupon({ percentOff: 50 });
  const subscription = harness.subscribe("ada", "price_pro_y", { coupon });
  await harness.deliver();
  await harness.reconcile();
  const before = (await harness.entitlement("ada")).credits;

  stripe.subscriptions.changePrice(subscription, "price_pro", { quantity: 20 });
  await harness.deliver(stripe.takeEvents().filter(({ type }) => type === "invoice.paid"));
  // Twenty seats for a month, less the whole unused year of one.
  expect((await harness.entitlement("ada")).credits - before).toBe(20 * 20 - 12 * 20);
});

test("a slow response still replaces the facts stored before its request began", async () => {
  const harness = await createHarness({ policy: { onPausedCollection: "revoke" } });
  const subscription = harness.subscribe("ada");
  await harness.deliver();
  await harness.reconcile();

  harness.stripe.subscriptions.pauseCollection(subscription);
  harness.stripe.faults.beforeResponse = ({ id }) => id === subscription && harness.clock.advance(4000);
  await harness.deliver(harness.stripe.takeEvents().map(toThinEvent));
  expect((await harness.entitlement("ada")).plan).toBe("free");
});

test("a wrong row whose start is unknown does not get a cause from the next run", async () => {
  const { harness } = await createWatchedHarness({}, (app) => app.add(1, "pro"));
  const [first] = await harness.findings();
  await harness.restart({ settings: { publicUrl: "https://billing.example.com" } });
  await harness.reconcile();
  expect(await harness.findings()).toMatchObject([{ id: first.id, kind: "unpaid_access", cause: "unknown" }]);
});

test("a pending update that lapsed is not undone when the same change is declined later", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_starter");
  stripe.advance(DAY);
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(subscription, "price_pro");
  stripe.subscriptions.changePrice(subscription, "price_team", { onlyIfPaid: true });
  stripe.advance(2 * DAY);
  stripe.subscriptions.changePrice(subscription, "price_team");
  await harness.runFor(DAY);
  expect((await harness.entitlement("ada")).plan).toBe("starter");

  stripe.subscriptions.changeQuantity(subscription, 3);
  await harness.runFor(DAY);
  expect((await harness.entitlement("ada")).plan).toBe("starter");
});

test("an account's status finds a payer whose events expired before a catch-up", async () => {
  const harness = await createHarness();
  const { stripe, services } = harness;
  await saveAccount(services, "ada", {}, "api");
  await harness.reconcile();
  stripe.advance(DAY);
  stripe.subscriptions.create(stripe.customers.create({ metadata: { account_id: "ada" } }), "price_pro_y");
  stripe.forgetEvents();
  stripe.advance(31 * DAY);
  await harness.background.runner.runNow({ kind: "catch_up", actor: "schedule" });
  const { verdict, comparison } = await loadAccountStatus(services, "ada");
  expect([verdict.state, comparison.expected.plan]).toEqual(["wrong", "pro"]);
});

test("autoFix ends a lock-out that comes to light while it fixes one field", async () => {
  let subscription = "";
  const query = "select id, email, stripe_customer_id, plan, quantity, period_end from users";
  const fix = "update users set plan = :plan, quantity = :quantity, period_end = :period_end where id = :id";
  const config = {
    plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, features: { seats: { perUnit: 1 } } } },
  };
  const { harness, stripe, app } = await createWatchedHarness(
    { settleSeconds: 0, autoFix: "grants", query, fix, config },
    (app, stripe) => {
      subscription = stripe.subscriptions.create(app.add(1, "free"), { price: "price_pro", quantity: 3 });
      app.db.exec("alter table users add quantity integer; alter table users add period_end text");
    },
  );
  // PaidUp hears of neither the fewer seats nor the renewal, and the app misses only the renewal.
  stripe.subscriptions.changeQuantity(subscription, 2);
  app.db.exec("update users set quantity = 2");
  stripe.advanceTo(stripe.subscriptions.get(subscription).periodEnd + 2 * DAY);
  stripe.forgetEvents();
  const job = { kind: "recheck", target: { account: "1" } };
  await harness.services.db.write(async (tx) => {
    await tx.deleteFrom("jobs").execute();
    await enqueue(tx, [{ job, runAt: harness.clock.now() }]);
  });
  await harness.work();
  const end = app.db.prepare("select period_end from users").pluck().get();
  expect([Date.parse(end), await harness.findings()]).toEqual([
    stripe.subscriptions.get(subscription).periodEnd,
    [],
  ]);
});

test("a declined upgrade does not bring back a plan whose payment was refunded", async () => {
  const harness = await createHarness({ policy: { onRefund: "revoke" } });
  const { stripe } = harness;
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_starter");
  stripe.advance(DAY);
  stripe.subscriptions.changePrice(subscription, "price_pro");
  stripe.refunds.create(stripe.invoices.of(subscription).at(-1).id);
  await harness.runFor(DAY);
  expect((await harness.entitlement("ada")).plan).toBe("free");

  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(subscription, "price_team");
  await harness.runFor(DAY);
  expect((await harness.entitlement("ada")).plan).toBe("free");
});
