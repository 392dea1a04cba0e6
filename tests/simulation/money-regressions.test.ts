// Bugs in the rules about money that the simulation found, each reduced to a minimal test.
import { expect, test } from "vitest";
import { DAY, MINUTE } from "~/model/time";
import { createHarness, TEST_PLANS } from "../support/harness";

const REVOKE = { policy: { onUnpaidInvoice: "revoke" } };

async function subscribe(prices, options = {}, config = {}) {
  const harness = await createHarness(config);
  const { stripe } = harness;
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, prices, options);
  await harness.runFor(MINUTE);
  const afterRun = async (ms = MINUTE) => {
    await harness.runFor(ms);
    await harness.reconcile();
    return harness.entitlement("ada");
  };
  const unpaid = async () =>
    (await harness.findings()).find(({ kind }) => kind === "unpaid_invoice")?.amount?.amount;
  const kinds = async () => (await harness.findings()).map(({ kind }) => kind);
  return { stripe, customer, subscription, afterRun, unpaid, kinds };
}

test("a failed payment on resuming does not bring back a year that was credited", async () => {
  const { stripe, customer, subscription, afterRun } = await subscribe("price_pro_y");
  stripe.subscriptions.changePrice(subscription, "price_pro", { quantity: 20 });
  stripe.subscriptions.pause(subscription);
  await afterRun(DAY);
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.resume(subscription);
  expect(await afterRun(4 * DAY)).toMatchObject({ plan: "free" });
});

test("a failed payment on resuming does not undo a downgrade whose prorations it carries", async () => {
  const { stripe, customer, subscription, afterRun } = await subscribe("price_team");
  stripe.advance(DAY);
  stripe.subscriptions.changePrice(subscription, "price_pro", { prorate: "later", quantity: 4 });
  stripe.subscriptions.pause(subscription);
  await afterRun(DAY);
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.resume(subscription);
  expect(await afterRun(DAY)).toMatchObject({ plan: "pro", status: "grace" });
});

test("a paid year outlasts the renewals of a declined change to a monthly price", async () => {
  const { stripe, customer, subscription, afterRun } = await subscribe("price_pro_y");
  stripe.settings.afterLastRetry = "unpaid";
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(subscription, "price_team", { quantity: 5 });
  expect(await afterRun(35 * DAY)).toMatchObject({ plan: "pro", status: "active" });
});

test("a declined upgrade leaves an add-on that was given without a proration", async () => {
  const { stripe, customer, subscription, afterRun } = await subscribe("price_pro");
  stripe.subscriptions.addItem(subscription, "price_projects", { prorate: false });
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(subscription, "price_team");
  expect(await afterRun()).toMatchObject({ plan: "pro", features: { projects: 15 } });
});

test("the grace of an invoiced upgrade never withholds what was paid for", async () => {
  const policy = { graceFeatures: ["view"], invoicedGraceDays: 30 };
  const { stripe, subscription, afterRun } = await subscribe("price_pro", { daysUntilDue: 7 }, { policy });
  stripe.invoices.pay(subscription);
  stripe.subscriptions.changePrice(subscription, "price_team");
  expect(await afterRun(8 * DAY)).toMatchObject({ plan: "pro", features: { api: true, projects: 10 } });
});

test("a revision that is voided too is owed once", async () => {
  const { stripe, subscription, afterRun, unpaid } = await subscribe("price_pro", { daysUntilDue: 30 });
  stripe.invoices.void(stripe.invoices.revise(subscription));
  await afterRun();
  expect(await unpaid()).toBe(4900);
});

test("a void upgrade is still unpaid after seats are added to it", async () => {
  const { stripe, customer, subscription, afterRun, unpaid } = await subscribe("price_pro");
  stripe.customers.setCard(customer, "fails");
  const upgrade = stripe.invoices.void(String(stripe.subscriptions.changePrice(subscription, "price_team")));
  await afterRun();
  stripe.customers.setCard(customer, "works");
  stripe.subscriptions.changeQuantity(subscription, 2);
  await afterRun();
  expect(await unpaid()).toBe(stripe.invoices.get(upgrade).amountDue);
});

test("a new interval whose invoice is void stays revoked after seats are added", async () => {
  const { stripe, customer, subscription, afterRun } = await subscribe("price_pro", {}, REVOKE);
  stripe.customers.setCard(customer, "fails");
  stripe.invoices.void(String(stripe.subscriptions.changePrice(subscription, "price_pro_y")));
  await afterRun();
  stripe.customers.setCard(customer, "works");
  stripe.subscriptions.changeQuantity(subscription, 2);
  expect(await afterRun()).toMatchObject({ plan: "free" });
});

test("a debit that is clearing does not hide an older invoice for the same amount", async () => {
  const { stripe, customer, afterRun, unpaid } = await subscribe("price_pro");
  stripe.settings.afterLastRetry = "past_due";
  // One renewal fails, the next is paid, and the third is a debit.
  for (const card of ["fails", "works", "debit"] as const) {
    stripe.customers.setCard(customer, card);
    await afterRun(card === "fails" ? 50 * DAY : 23 * DAY);
  }
  expect(await unpaid()).toBe(4900);
});

test("a set-up fee does not make a canceled trial count as billed", async () => {
  const plans = { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, keepWhileCredits: true } };
  const { stripe, subscription, afterRun } = await subscribe(
    ["price_pro", "price_pack"],
    { trialDays: 14 },
    { plans },
  );
  stripe.subscriptions.cancel(subscription);
  expect(await afterRun()).toMatchObject({ plan: "free", credits: 50 });
});

test("the charges of a shared customer go with the account whose invoice they are for", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const customer = stripe.customers.create({ card: "debit" });
  const subscribeFor = (account, price) =>
    stripe.subscriptions.create(customer, price, { metadata: { account_id: account } });
  subscribeFor("first", "price_starter");
  await harness.runFor(MINUTE);
  const second = subscribeFor("second", "price_pro");
  await harness.runFor(DAY);
  // A later invoice is paid, so only the pending charge shows that the debit is still clearing.
  stripe.subscriptions.changePrice(second, "price_starter");
  await harness.runFor(4 * DAY);
  await harness.reconcile();
  expect(await harness.findings()).toEqual([]);
});

test("a declined change is not kept for its credits before the subscription ends", async () => {
  const plans = { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, keepWhileCredits: true } };
  const { stripe, customer, subscription, afterRun } = await subscribe("price_pro", {}, { plans });
  stripe.settings.afterLastRetry = "past_due";
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(subscription, "price_pro_y");
  stripe.subscriptions.cancelAtPeriodEnd(subscription);
  expect(await afterRun(35 * DAY)).toMatchObject({ plan: "free" });
});

test("an expired pending update between two declined changes pays for neither", async () => {
  const { stripe, customer, subscription, afterRun } = await subscribe("price_starter");
  stripe.customers.setCard(customer, "fails");
  stripe.invoices.markUncollectible(String(stripe.subscriptions.changePrice(subscription, "price_pro_y")));
  await afterRun();
  stripe.subscriptions.changeQuantity(subscription, 4, { onlyIfPaid: true });
  await afterRun(DAY);
  stripe.subscriptions.changeQuantity(subscription, 5);
  expect(await afterRun()).toMatchObject({ plan: "starter" });
});

test("a void upgrade is still unpaid after two more changes", async () => {
  const { stripe, customer, subscription, afterRun, unpaid } = await subscribe("price_pro");
  stripe.customers.setCard(customer, "fails");
  const upgrade = stripe.invoices.void(String(stripe.subscriptions.changePrice(subscription, "price_team")));
  stripe.customers.setCard(customer, "works");
  for (const quantity of [2, 3]) {
    await afterRun();
    stripe.subscriptions.changeQuantity(subscription, quantity);
  }
  await afterRun();
  expect(await unpaid()).toBe(stripe.invoices.get(upgrade).amountDue);
});

test("a declined upgrade from a price that no plan lists reports that price", async () => {
  const { stripe, customer, subscription, afterRun, kinds } = await subscribe("price_unlisted");
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(subscription, "price_pro");
  await afterRun();
  expect(await kinds()).toEqual(["unknown_price"]);
});

test("a payment in the second in which Stripe canceled for lack of it is reported", async () => {
  const { stripe, customer, subscription, afterRun, kinds } = await subscribe("price_pro");
  stripe.customers.setCard(customer, "fails");
  await afterRun(32 * DAY);
  stripe.subscriptions.cancel(subscription, "payment_failed");
  stripe.invoices.pay(subscription, { outsideStripe: true });
  await afterRun();
  expect(await kinds()).toEqual(["unused_payment"]);
});

test("a void upgrade is reported while the grace of a later change gives it", async () => {
  const config = { policy: { invoicedGraceDays: 30 } };
  const { stripe, subscription, afterRun, unpaid } = await subscribe(
    "price_starter",
    { daysUntilDue: 7 },
    config,
  );
  stripe.invoices.pay(subscription);
  stripe.invoices.void(stripe.subscriptions.changePrice(subscription, "price_pro_y"));
  await afterRun(DAY);
  stripe.subscriptions.changeQuantity(subscription, 2);
  expect(await afterRun(8 * DAY)).toMatchObject({ plan: "pro", status: "grace" });
  expect(await unpaid()).toBe(47_100);
});

test("a declined change does not give the year of an earlier change whose invoice is void", async () => {
  const { stripe, customer, subscription, afterRun } = await subscribe("price_pro");
  stripe.customers.setCard(customer, "fails");
  stripe.invoices.void(stripe.subscriptions.changePrice(subscription, "price_pro_y"));
  await afterRun(50 * DAY);
  stripe.subscriptions.changePrice(subscription, "price_team", { quantity: 3 });
  expect(await afterRun(4 * DAY)).toMatchObject({ plan: "free" });
});

test("an upgrade that lapsed unpaid is not owed once the same upgrade is made again and voided", async () => {
  const { stripe, customer, subscription, afterRun, unpaid } = await subscribe("price_pro");
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changeQuantity(subscription, 2, { prorate: true, onlyIfPaid: true });
  await afterRun(10 * DAY);
  stripe.subscriptions.changeQuantity(subscription, 2, { prorate: true });
  const { id, amountDue } = stripe.invoices.of(subscription).at(-1);
  stripe.invoices.void(id);
  await afterRun(DAY);
  expect(await unpaid()).toBe(amountDue);
});

test("a change that paused collection writes off is not a declined upgrade", async () => {
  const { stripe, subscription, afterRun, kinds } = await subscribe("price_pro");
  stripe.subscriptions.pauseCollection(subscription, { behavior: "mark_uncollectible" });
  stripe.advance(DAY);
  stripe.subscriptions.changePrice(subscription, "price_pro_y");
  expect(await afterRun(35 * DAY)).toMatchObject({ plan: "pro", status: "active" });
  stripe.subscriptions.changePrice(subscription, "price_team", { quantity: 9 });
  expect([(await afterRun()).plan, await kinds()]).toEqual(["team", ["not_collecting"]]);
});
