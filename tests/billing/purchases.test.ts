import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { API_VERSIONS } from "~/demo/stripe";
import { DAY, MINUTE } from "~/model/time";
import { createHarness, TEST_PLANS } from "../support/harness";

const LIFETIME = { plans: { ...TEST_PLANS, pass: { ...TEST_PLANS.pass, days: undefined } } };

test("a guest's pass is linked by its reference, and a timer ends it", async () => {
  const harness = await createHarness();
  harness.stripe.checkout.buy("price_pass", { clientReferenceId: "ada" });
  await harness.runFor(29 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pass", version: 1 });
  await harness.runFor(DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", version: 2 });
});

test("a guest with no reference is linked by email only where that is turned on", async () => {
  const harness = await createHarness();
  await saveAccount(harness.services, "ada", { email: " Ada@Example.com" }, "api");
  harness.stripe.checkout.buy("price_pass", { email: "ada@example.COM" });
  await harness.runFor(MINUTE);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  expect(await harness.findings()).toMatchObject([
    { kind: "unlinked_payer", evidence: { suggestedAccount: "ada" } },
  ]);

  await harness.reconfigure({ link: { byEmail: true } });
  await harness.work();
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["pass", []]);
});

test("a pass paid by bank debit runs from the day that it clears", async () => {
  const harness = await createHarness();
  const { id } = harness.stripe.checkout.buy("price_pass", {
    customer: harness.customer("ada"),
    bankDebit: true,
  });
  await harness.runFor(6 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", pendingPlan: "pass" });
  const clearedAt = Math.floor(harness.clock.now() / 1000) * 1000;
  harness.stripe.checkout.clearDebit(id);
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({
    plan: "pass",
    pendingPlan: null,
    periodEnd: clearedAt + 30 * DAY,
  });
});

test("a bank debit that fails gives nothing and is no longer pending", async () => {
  const harness = await createHarness();
  const { id } = harness.stripe.checkout.buy("price_pass", {
    customer: harness.customer("ada"),
    bankDebit: true,
  });
  await harness.runFor(3 * DAY);
  harness.stripe.checkout.failDebit(id);
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", pendingPlan: null });
});

test("a pass bought by invoice grants when the invoice is paid", async () => {
  const harness = await createHarness();
  const invoice = harness.stripe.invoices.create(harness.customer("ada"), "price_pass", { daysUntilDue: 14 });
  await harness.runFor(DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  harness.stripe.invoices.pay(invoice, { outsideStripe: true });
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pass" });
});

test.each([false, true])(
  "a pack seen as a Checkout and an invoice is one purchase (reversed: %s)",
  async (reversed) => {
    const harness = await createHarness();
    harness.stripe.checkout.buy(
      { price: "price_pack", quantity: 2 },
      { customer: harness.customer("ada"), withInvoice: true },
    );
    const events = harness.stripe.takeEvents();
    for (const event of reversed ? events.reverse() : events) await harness.deliver([event]);
    await harness.reconcile();
    expect(await harness.entitlement("ada")).toMatchObject({ credits: 100, version: 1 });
  },
);

test.each(Object.values(API_VERSIONS))(
  "a refund that arrives before its purchase still ends it (%s)",
  async (version) => {
    const harness = await createHarness(LIFETIME);
    harness.stripe.settings.eventVersion = version;
    const { id } = harness.stripe.checkout.buy("price_pass", {
      customer: harness.customer("ada"),
      withInvoice: true,
    });
    harness.stripe.advance(DAY);
    harness.stripe.refunds.create(id);
    for (const event of harness.stripe.takeEvents().reverse()) await harness.deliver([event]);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  },
);

test("a purchase from years ago is imported, and a run finds its refund with no event", async () => {
  const harness = await createHarness(LIFETIME);
  const { id } = harness.stripe.checkout.buy("price_pass", { clientReferenceId: "ada" });
  harness.stripe.advance(900 * DAY);
  harness.stripe.forgetEvents();
  await harness.reconcile();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pass", periodEnd: null });

  harness.stripe.withoutEvents(() => harness.stripe.refunds.create(id));
  await harness.reconcile();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("a partial refund ends nothing, and a refund that fails gives the purchase back", async () => {
  const harness = await createHarness(LIFETIME);
  const { refunds, checkout } = harness.stripe;
  const { id } = checkout.buy("price_pass", { customer: harness.customer("ada") });
  const planAfter = async (action) => {
    const result = action();
    await harness.runFor(DAY);
    return [result, (await harness.entitlement("ada")).plan];
  };
  expect((await planAfter(() => refunds.create(id, { amount: 500 })))[1]).toBe("pass");
  const [rest, plan] = await planAfter(() => refunds.create(id));
  expect(plan).toBe("free");
  expect((await planAfter(() => refunds.fail(rest)))[1]).toBe("pass");
});

test("a refund for another business on the same Stripe account is looked up only once", async () => {
  const harness = await createHarness({ ignorePrices: ["price_unlisted"] });
  const subscription = harness.stripe.subscriptions.create(
    harness.stripe.customers.create(),
    "price_unlisted",
  );
  harness.stripe.refunds.create(subscription);
  harness.stripe.forgetEvents();
  await harness.reconcile();
  const [second, third] = [await harness.reconcile(), await harness.reconcile()];
  expect(third.report.requests).toBe(second.report.requests);
  expect(await harness.findings()).toEqual([]);
});
