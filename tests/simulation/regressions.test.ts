// Faults that the simulation brought to light, each as the shortest story that shows it.
import { expect, test } from "vitest";
import { DAY } from "~/model/time";
import { toThinEvent } from "~/sandbox/stripe";
import { NEEDED_EVENTS } from "~/stripe/events";
import { createStripe, createWorld, PLANS, START } from "../support/harness";

test("a pass bought twice reports the later end", async () => {
  const world = await createWorld();
  const customer = world.customer("ada");
  for (let bought = 0; bought < 4; bought++) {
    const paidAt = Math.floor(world.clock.now() / 1000) * 1000;
    world.stripe.checkout.buy("price_pass", { customer });
    await world.deliver();
    expect((await world.entitlement("ada")).periodEnd).toBe(paidAt + 30 * DAY);
    await world.liveFor(DAY);
  }
});

test("an overdue plan that is kept for its credits is there the moment its cancellation falls due", async () => {
  const world = await createWorld({ plans: { ...PLANS, pro: { ...PLANS.pro, keepWhileCredits: true } } });
  const { stripe } = world;
  const customer = world.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_pro");
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.scheduleCancel(subscription, START + 40 * DAY);
  await world.liveFor(38 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", credits: 20 });

  // No event comes, and no worker runs.
  world.clock.advance(3 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", status: "active" });
});

test("a discounted upgrade in a period that began on the 31st earns its true share", async () => {
  const stripe = createStripe(Date.parse("2027-01-31T09:00:00Z"));
  const world = await createWorld({}, { stripe });
  const coupon = stripe.catalog.coupon({ percentOff: 50 });
  const subscription = world.subscribe("ada", "price_pro", { coupon });
  await world.liveFor(14 * DAY);

  stripe.subscriptions.changeQuantity(subscription, 11);
  await world.deliver();
  // Ten more seats of 20 credits, for 14 days of 28.
  expect((await world.entitlement("ada")).credits).toBe(20 + 100);
});

/** Carries only what an endpoint that follows PaidUp's advice is sent. */
const neededOnly = (world) => (events) =>
  world.deliver(events.filter(({ type }) => NEEDED_EVENTS.includes(type)));

test("the needed events tell of a write-off, so an old debt does not use up a later grace", async () => {
  const world = await createWorld();
  const { stripe } = world;
  const customer = world.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_pro");
  const resumesAt = START + 40 * DAY;
  stripe.subscriptions.pauseCollection(subscription, { behavior: "mark_uncollectible", resumesAt });
  await world.liveFor(70 * DAY, neededOnly(world));

  stripe.customers.setCard(customer, "fails");
  await world.liveUntil(stripe.subscriptions.get(subscription).periodEnd + DAY, neededOnly(world));
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", status: "grace" });
});

test("the needed events tell of a lookup key that a price gains", async () => {
  const world = await createWorld();
  world.subscribe("ada", "price_unlisted");
  await world.liveFor(DAY, neededOnly(world));

  world.stripe.catalog.moveLookupKey("pro_yearly", "price_unlisted");
  await world.liveFor(DAY, neededOnly(world));
  expect((await world.entitlement("ada")).plan).toBe("pro");
});

test("a discounted move to a new interval on the 31st earns the whole period, even if its invoice comes first", async () => {
  const stripe = createStripe(Date.parse("2027-03-31T09:00:00Z"));
  const world = await createWorld({}, { stripe });
  const coupon = stripe.catalog.coupon({ percentOff: 50 });
  const subscription = world.subscribe("ada", "price_pro_y", { coupon });
  await world.deliver();
  await world.reconcile();
  const before = (await world.entitlement("ada")).credits;

  stripe.subscriptions.changePrice(subscription, "price_pro", { quantity: 20 });
  await world.deliver(stripe.takeEvents().filter(({ type }) => type === "invoice.paid"));
  // Twenty seats for a month, less the whole unused year of one.
  expect((await world.entitlement("ada")).credits - before).toBe(20 * 20 - 12 * 20);
});

test("an answer that is slow to arrive still replaces what was known before it was asked for", async () => {
  const world = await createWorld({ policy: { onPausedCollection: "revoke" } });
  const subscription = world.subscribe("ada");
  await world.deliver();
  await world.reconcile();

  world.stripe.subscriptions.pauseCollection(subscription);
  world.stripe.faults.beforeAnswer = ({ id }) => id === subscription && world.clock.advance(4000);
  await world.deliver(world.stripe.takeEvents().map(toThinEvent));
  expect((await world.entitlement("ada")).plan).toBe("free");
});
