// Situations in which a plain reading of Stripe's invoices would say something false about money.
import { expect, test } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { listUnpaidInvoices } from "~/model/unpaid-invoices";
import { buildSupportReply } from "~/reconcile/status/reply";
import { loadAccountStatus } from "~/reconcile/status/status";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { createHarness, createStripe, TEST_PLANS } from "../support/harness";

const METERED = { plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, prices: ["prod_pro"] } } };
const addMeteredPrice = ({ catalog }) =>
  catalog.price({ id: "price_usage", product: "prod_pro", amount: 100, metered: true });
const replyTo = async ({ services }, account) =>
  buildSupportReply(await loadAccountStatus(services, account));

test("a month that the customer's balance pays for ends a suspension for a refund", async () => {
  const harness = await createHarness({ policy: { onRefund: "revoke" } });
  const subscription = harness.subscribe("ada");
  harness.stripe.creditNotes.create(harness.stripe.subscriptions.get(subscription).latestInvoice, {
    by: "balance",
  });
  await harness.runFor(DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  await harness.runFor(31 * DAY);
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["pro", []]);
});

test("one old invoice is no monthly leak once a later period is paid", async () => {
  const harness = await createHarness({ policy: { invoicedGraceDays: 90 } });
  const subscription = harness.subscribe("ada", "price_pro", { daysUntilDue: 14 });
  await harness.runFor(32 * DAY);
  harness.stripe.invoices.pay(harness.stripe.subscriptions.get(subscription).latestInvoice);
  await harness.runFor(MINUTE);
  expect(await harness.entitlement("ada")).toMatchObject({ status: "active" });
  expect(await harness.findings()).toMatchObject([
    { kind: "unpaid_invoice", amount: { amount: 4900 }, monthly: null },
  ]);
});

test("usage on an invoice that was paid after the end is not part of the unused payment", async () => {
  const harness = await createHarness(METERED);
  const { stripe } = harness;
  addMeteredPrice(stripe);
  stripe.settings.afterLastRetry = "canceled";
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, ["price_pro", "price_usage"]);
  stripe.subscriptions.reportUsage(subscription, "price_usage", 500);
  stripe.customers.setCard(customer, "fails");
  await harness.runFor(48 * DAY);
  stripe.customers.setCard(customer, "works");
  stripe.invoices.pay(stripe.invoices.of(subscription).find(({ status }) => status === "open").id);
  await harness.runFor(MINUTE);
  expect(await harness.findings()).toMatchObject([{ kind: "unused_payment", amount: { amount: 4900 } }]);
});

test.each(["void", "mark_uncollectible"])(
  "the months of a pause (%s) are no debt while the next invoice is not due",
  async (behavior) => {
    const harness = await createHarness();
    const { stripe } = harness;
    const subscription = harness.subscribe("ada", "price_pro", { daysUntilDue: 14 });
    stripe.invoices.pay(subscription);
    stripe.subscriptions.pauseCollection(subscription, { behavior });
    await harness.runFor(91 * DAY);
    stripe.subscriptions.resumeCollection(subscription);
    await harness.runFor(3 * DAY);
    expect(await harness.findings()).toEqual([]);
  },
);

test("a void invoice for usage is no finding once staff have billed it again by hand", async () => {
  const harness = await createHarness({
    ...METERED,
    ignorePrices: ["price_unlisted"],
    policy: { onUnpaidInvoice: "revoke" },
  });
  const { stripe } = harness;
  addMeteredPrice(stripe);
  stripe.catalog.price({ id: "price_by_hand", name: "Usage", amount: 5000, interval: "once" });
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_usage", { daysUntilDue: 14 });
  stripe.subscriptions.reportUsage(subscription, "price_usage", 50);
  await harness.runFor(32 * DAY);
  stripe.invoices.void(subscription);
  await harness.runFor(HOUR);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  stripe.invoices.create(customer, "price_by_hand", { daysUntilDue: 14 });
  await harness.runFor(HOUR);
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["pro", []]);
});

test("an invoiced upgrade in its grace period is not said to be withheld", async () => {
  const harness = await createHarness({ policy: { invoicedGraceDays: 30 } });
  const subscription = harness.subscribe("ada", "price_starter", { daysUntilDue: 5 });
  harness.stripe.invoices.pay(subscription);
  await harness.runFor(DAY);
  harness.stripe.subscriptions.changePrice(subscription, "price_pro");
  await harness.runFor(10 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", status: "grace" });
  expect((await harness.findings())[0].message).toMatch(/^Keeps Pro for a grace period/);
});

test("with a key that may not read invoices, a subscription's charges are not said to have no invoice", async () => {
  const stripe = createStripe();
  const customer = stripe.customers.create({ metadata: { account_id: "ada" } });
  stripe.subscriptions.cancel(stripe.subscriptions.create(customer, "price_pro"));
  stripe.forgetEvents();
  stripe.faults.forbidden.add("invoices");
  const harness = await createHarness({}, { stripe });
  await harness.reconcile();
  expect((await loadAccountStatus(harness.services, "ada")).verdict.text).not.toContain("no invoice");
  expect(await replyTo(harness, "ada")).toContain("because the subscription ended");
});

test("a former subscriber is not told to wait because of a payment from before the subscription", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const customer = harness.customer("ada");
  stripe.payments.create({ customer, amount: 500 });
  await harness.runFor(10 * DAY);
  await harness.reconcile();
  expect(await replyTo(harness, "ada")).toContain("We can see your payment of $5");
  stripe.subscriptions.cancel(stripe.subscriptions.create(customer, "price_pro"));
  await harness.runFor(MINUTE);
  expect(await replyTo(harness, "ada")).toContain("because the subscription ended");
});

test("a monthly add-on that is written off does not end the year that was paid for", async () => {
  const harness = await createHarness({ policy: { onUnpaidInvoice: "revoke" } });
  const customer = harness.customer("ada");
  const subscription = harness.stripe.subscriptions.create(customer, ["price_pro_y", "price_projects"]);
  harness.stripe.customers.setCard(customer, "fails");
  await harness.runFor(32 * DAY);
  harness.stripe.invoices.markUncollectible(subscription);
  await harness.runFor(MINUTE);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro" });
  expect(await harness.findings()).toMatchObject([{ amount: { amount: 500 }, monthly: { amount: 500 } }]);
});

test("a void renewal is no debt once staff have given a trial in its place", async () => {
  const harness = await createHarness();
  const customer = harness.customer("ada");
  const id = harness.stripe.subscriptions.create(customer, "price_pro");
  harness.stripe.customers.setCard(customer, "fails");
  await harness.runFor(32 * DAY);
  harness.stripe.invoices.void(id);
  await harness.runFor(MINUTE);
  const { billing, catalog, now } = await loadAccountStatus(harness.services, "ada");
  const [active] = billing.subscriptions;
  const trialEnd = now + 14 * DAY;
  const items = active.items.map((item) => ({ ...item, periodStart: now, periodEnd: trialEnd }));
  const onTrial = { ...active, status: "trialing", trialEnd, items };
  expect([active, onTrial].map((one) => listUnpaidInvoices(billing, one, catalog.policy).length)).toEqual([
    1, 0,
  ]);
});

test("after an upgrade was written off, the payer has access while the renewal is a draft", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  stripe.settings.draftMs = HOUR;
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_starter");
  await harness.runFor(10 * DAY);
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changePrice(subscription, "price_pro");
  stripe.invoices.markUncollectible(subscription);
  stripe.customers.setCard(customer, "works");
  await harness.runFor(DAY);
  const { plan, periodEnd } = await harness.entitlement("ada");
  await harness.runUntil(periodEnd + 10 * MINUTE, (events) =>
    harness.deliver(events.filter(({ type }) => REQUIRED_EVENT_TYPES.includes(type))),
  );
  expect([plan, (await harness.entitlement("ada")).plan]).toEqual(["starter", "pro"]);
});

test("the add-on of a second subscription is not money paid twice", async () => {
  const harness = await createHarness();
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, "price_pro");
  harness.stripe.subscriptions.create(customer, ["price_starter", "price_projects"]);
  await harness.runFor(DAY);
  expect(await harness.findings()).toMatchObject([
    {
      kind: "double_billed",
      monthly: { amount: 900 },
      evidence: { why: expect.stringContaining("It also pays for More projects, which would end with it.") },
    },
  ]);
});

test("the reply does not name the free plan as what an add-on's override gave", async () => {
  const harness = await createHarness();
  harness.customer("ada");
  await harness.runFor(MINUTE);
  const expiresAt = toIso(harness.stripe.clock.now() + DAY);
  const terms = { effect: "grant", plan: "more_projects", reason: "For a migration", expiresAt };
  await createOverride(harness.services, "ada", terms, "sam");
  expect(await replyTo(harness, "ada")).toContain("We have given your account extra access. ");
});
