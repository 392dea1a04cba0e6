import { expect, test } from "vitest";
import { API_VERSIONS } from "~/demo/stripe";
import { DAY, MINUTE } from "~/model/time";
import { createHarness, TEST_PLANS } from "../support/harness";

const withPrices = (key, ...prices) => ({
  plans: { ...TEST_PLANS, [key]: { ...TEST_PLANS[key], prices: [...TEST_PLANS[key].prices, ...prices] } },
});

async function subscribeWithFee(price, config = {}) {
  const harness = await createHarness(config);
  harness.stripe.catalog.price({ id: "price_fee", product: "prod_team", amount: 5000, interval: "once" });
  await harness.reconcile();
  const subscription = harness.subscribe("ada", [price, "price_fee"]);
  await harness.runFor(DAY);
  return { harness, subscription };
}

test.each(["price_team", "price_pro"])("a fee on Team's product gives nothing beside %s", async (price) => {
  const { harness, subscription } = await subscribeWithFee(price);
  expect((await harness.entitlement("ada")).sources).toMatchObject([{ type: "subscription" }]);
  harness.stripe.subscriptions.cancel(subscription);
  await harness.runFor(MINUTE);
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["free", []]);
});

test("a one-time price that a plan lists by its own id still grants beside a subscription", async () => {
  const { harness, subscription } = await subscribeWithFee("price_pro", withPrices("team", "price_fee"));
  harness.stripe.subscriptions.cancel(subscription);
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "team" });
});

test.each([
  ["price_starter", ["Bought Pro for life, and still pays $9 a month for Starter."]],
  ["price_pro", ["Bought Pro for life, and still pays $49 a month for Pro."]],
  ["price_team", []],
  ["price_nothing", []],
])("a buyer of Pro for life who subscribes to %s", async (price, messages) => {
  const harness = await createHarness(withPrices("pro", "price_life", "price_nothing"));
  harness.stripe.catalog.price({ id: "price_life", product: "prod_pro", amount: 30_000, interval: "once" });
  harness.stripe.catalog.price({ id: "price_nothing", product: "prod_pro", amount: 0 });
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, price);
  harness.stripe.checkout.buy("price_life", { customer });
  await harness.runFor(MINUTE);
  expect((await harness.findings()).map(({ message }) => message)).toEqual(messages);
});

test("a subscription that costs nothing beside a paid one is not double billing", async () => {
  const harness = await createHarness(withPrices("starter", "price_nothing"));
  harness.stripe.catalog.price({ id: "price_nothing", name: "Legacy", amount: 0 });
  const customer = harness.customer("ada");
  for (const price of ["price_nothing", "price_pro"]) harness.stripe.subscriptions.create(customer, price);
  await harness.runFor(MINUTE);
  expect(await harness.findings()).toEqual([]);
});

test.each(Object.values(API_VERSIONS))(
  "a trial offer's own price gives the plan of the regular price (%s)",
  async (version) => {
    const harness = await createHarness();
    const { catalog, subscriptions, settings } = harness.stripe;
    settings.eventVersion = version;
    catalog.price({ id: "price_intro", name: "First month", amount: 100 });
    const trialOffer = catalog.trialOffer({ price: "price_intro", regularPrice: "price_pro" });
    subscriptions.create(harness.customer("ada"), { trialOffer });
    await harness.runFor(MINUTE);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
    expect(await harness.findings()).toEqual([]);
  },
);

test("an offer of Team at Starter's price gives Team to those who took it, and to no one else", async () => {
  const harness = await createHarness();
  const trialOffer = harness.stripe.catalog.trialOffer({
    price: "price_starter",
    regularPrice: "price_team",
  });
  harness.stripe.subscriptions.create(harness.customer("ada"), { trialOffer });
  harness.subscribe("bob", "price_starter");
  harness.stripe.forgetEvents();
  await harness.reconcile();
  expect([(await harness.entitlement("ada")).plan, (await harness.entitlement("bob")).plan]).toEqual([
    "team",
    "starter",
  ]);
});

test("a declined upgrade keeps the plan of a trial offer that PaidUp never saw running", async () => {
  const harness = await createHarness();
  const { catalog, customers, subscriptions, settings } = harness.stripe;
  settings.eventVersion = API_VERSIONS.old;
  catalog.price({ id: "price_intro", name: "First month", amount: 100 });
  const trialOffer = catalog.trialOffer({ price: "price_intro", regularPrice: "price_pro" });
  const customer = harness.customer("ada");
  const subscription = subscriptions.create(customer, { trialOffer });
  harness.stripe.advance(DAY);
  customers.setCard(customer, "fails");
  subscriptions.changePrice(subscription, "price_team");
  await harness.runFor(MINUTE);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", pendingPlan: "team", credits: 20 });
  expect(await harness.findings()).toEqual([]);
});
