import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { DAY, MINUTE } from "~/model/time";
import { API_VERSIONS } from "~/sandbox/stripe";
import { createWorld, PLANS } from "../support/harness";

const LIFETIME = { plans: { ...PLANS, pass: { ...PLANS.pass, days: undefined } } };

test("a guest's pass is linked by its reference, and a timer ends it", async () => {
  const world = await createWorld();
  world.stripe.checkout.buy("price_pass", { clientReferenceId: "ada" });
  await world.liveFor(29 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pass", version: 1 });
  await world.liveFor(DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", version: 2 });
});

test("a guest with no reference is linked by email only where that is turned on", async () => {
  const world = await createWorld();
  await saveAccount(world.services, "ada", { email: " Ada@Example.com" }, "api");
  world.stripe.checkout.buy("price_pass", { email: "ada@example.COM" });
  await world.liveFor(MINUTE);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
  expect(await world.findings()).toMatchObject([
    { kind: "unlinked_payer", evidence: { suggestedAccount: "ada" } },
  ]);

  await world.reconfigure({ link: { byEmail: true } });
  await world.work();
  expect([(await world.entitlement("ada")).plan, await world.findings()]).toEqual(["pass", []]);
});

test("a pass paid by bank debit runs from the day that it clears", async () => {
  const world = await createWorld();
  const { id } = world.stripe.checkout.buy("price_pass", {
    customer: world.customer("ada"),
    bankDebit: true,
  });
  await world.liveFor(6 * DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", pendingPlan: "pass" });
  const clearedAt = Math.floor(world.clock.now() / 1000) * 1000;
  world.stripe.checkout.clearDebit(id);
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({
    plan: "pass",
    pendingPlan: null,
    periodEnd: clearedAt + 30 * DAY,
  });
});

test("a bank debit that fails gives nothing and is no longer pending", async () => {
  const world = await createWorld();
  const { id } = world.stripe.checkout.buy("price_pass", {
    customer: world.customer("ada"),
    bankDebit: true,
  });
  await world.liveFor(3 * DAY);
  world.stripe.checkout.failDebit(id);
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", pendingPlan: null });
});

test("a pass bought by invoice grants when the invoice is paid", async () => {
  const world = await createWorld();
  const invoice = world.stripe.invoices.create(world.customer("ada"), "price_pass", { daysUntilDue: 14 });
  await world.liveFor(DAY);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
  world.stripe.invoices.pay(invoice, { outsideStripe: true });
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pass" });
});

test.each([false, true])(
  "a pack seen as a Checkout and an invoice is one purchase (reversed: %s)",
  async (reversed) => {
    const world = await createWorld();
    world.stripe.checkout.buy(
      { price: "price_pack", quantity: 2 },
      { customer: world.customer("ada"), withInvoice: true },
    );
    const events = world.stripe.takeEvents();
    for (const event of reversed ? events.reverse() : events) await world.deliver([event]);
    await world.reconcile();
    expect(await world.entitlement("ada")).toMatchObject({ credits: 100, version: 1 });
  },
);

test.each(Object.values(API_VERSIONS))(
  "a refund that arrives before its purchase still ends it (%s)",
  async (version) => {
    const world = await createWorld(LIFETIME);
    world.stripe.settings.eventVersion = version;
    const { id } = world.stripe.checkout.buy("price_pass", {
      customer: world.customer("ada"),
      withInvoice: true,
    });
    world.stripe.advance(DAY);
    world.stripe.refunds.create(id);
    for (const event of world.stripe.takeEvents().reverse()) await world.deliver([event]);
    expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
  },
);

test("a purchase from years ago is imported, and a run finds its refund with no event", async () => {
  const world = await createWorld(LIFETIME);
  const { id } = world.stripe.checkout.buy("price_pass", { clientReferenceId: "ada" });
  world.stripe.advance(900 * DAY);
  world.stripe.forgetEvents();
  await world.reconcile();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pass", periodEnd: null });

  world.stripe.withoutEvents(() => world.stripe.refunds.create(id));
  await world.reconcile();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
});

test("a partial refund ends nothing, and a refund that fails gives the purchase back", async () => {
  const world = await createWorld(LIFETIME);
  const { refunds, checkout } = world.stripe;
  const { id } = checkout.buy("price_pass", { customer: world.customer("ada") });
  const planAfter = async (act) => {
    const result = act();
    await world.liveFor(DAY);
    return [result, (await world.entitlement("ada")).plan];
  };
  expect((await planAfter(() => refunds.create(id, { amount: 500 })))[1]).toBe("pass");
  const [rest, plan] = await planAfter(() => refunds.create(id));
  expect(plan).toBe("free");
  expect((await planAfter(() => refunds.fail(rest)))[1]).toBe("pass");
});

test("a refund in another business on the same Stripe account is looked into once", async () => {
  const world = await createWorld({ ignorePrices: ["price_unlisted"] });
  const subscription = world.stripe.subscriptions.create(world.stripe.customers.create(), "price_unlisted");
  world.stripe.refunds.create(subscription);
  world.stripe.forgetEvents();
  await world.reconcile();
  const [second, third] = [await world.reconcile(), await world.reconcile()];
  expect(third.report.requests).toBe(second.report.requests);
  expect(await world.findings()).toEqual([]);
});
