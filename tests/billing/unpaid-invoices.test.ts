import { expect, test } from "vitest";
import { dismissFinding } from "~/billing/findings/set-aside";
import { API_VERSIONS } from "~/demo/stripe";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { createHarness } from "../support/harness";

const usd = (amount) => ({ amount, currency: "usd" });
const lose = async () => {};

async function payByDebit(config, price = "price_pro_y") {
  const harness = await createHarness(config);
  const customer = harness.customer("ada", { card: "debit" });
  return { harness, subscription: harness.stripe.subscriptions.create(customer, price) };
}

test.each(Object.values(API_VERSIONS))(
  "a first debit that bounces is reported, and access stays (%s)",
  async (version) => {
    const { harness, subscription } = await payByDebit();
    harness.stripe.settings.eventVersion = version;
    await harness.runFor(10 * DAY);
    expect(await harness.findings()).toEqual([]);
    harness.stripe.invoices.failDebit(subscription);
    await harness.runFor(MINUTE);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro" });
    expect(await harness.findings()).toMatchObject([
      {
        kind: "unpaid_invoice",
        amount: usd(48_000),
        monthly: usd(4000),
        message: "Keeps Pro, although $480 was not paid: an invoice was voided.",
      },
    ]);
  },
);

test("with onUnpaidInvoice: revoke, a bounced debit ends access until the next period is paid", async () => {
  const { harness, subscription } = await payByDebit({ policy: { onUnpaidInvoice: "revoke" } }, "price_pro");
  harness.stripe.invoices.failDebit(subscription);
  await harness.runFor(MINUTE);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  expect(await harness.findings()).toMatchObject([{ kind: "unpaid_invoice", monthly: null }]);

  await harness.runFor(32 * DAY);
  harness.stripe.invoices.clearDebit(subscription);
  await harness.runFor(MINUTE);
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["pro", []]);
});

test("a debit that never clears is reported after three weeks", async () => {
  const { harness } = await payByDebit();
  await harness.runFor(20 * DAY);
  await harness.reconcile();
  expect(await harness.findings()).toEqual([]);
  await harness.runFor(2 * DAY);
  expect(await harness.findings()).toMatchObject([{ kind: "unpaid_invoice" }]);
});

test("a renewal that staff write off is reported, although Stripe returns to active", async () => {
  const harness = await createHarness();
  const customer = harness.customer("ada");
  const subscription = harness.stripe.subscriptions.create(customer, "price_pro");
  harness.stripe.customers.setCard(customer, "fails");
  await harness.runFor(32 * DAY);
  expect(await harness.findings()).toEqual([]);
  harness.stripe.invoices.markUncollectible(subscription);
  await harness.runFor(MINUTE);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", status: "active" });
  expect(await harness.findings()).toMatchObject([{ kind: "unpaid_invoice", amount: usd(4900) }]);
});

test("drafts that pile up are one finding, and a dismissal covers only the amount that staff saw", async () => {
  const harness = await createHarness({ policy: { onUnpaidInvoice: "revoke" } });
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, "price_pro");
  harness.stripe.customers.setTaxLocation(customer, "invalid");
  await harness.runFor(33 * DAY);
  expect(await harness.findings()).toEqual([]);
  await harness.runFor(2 * DAY);
  const [{ id, evidence }] = await harness.findings();
  expect(evidence.why).toContain("customer_tax_location_invalid");

  await harness.runFor(31 * DAY);
  expect(await harness.findings()).toMatchObject([{ id, amount: usd(9800) }]);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro" });

  await dismissFinding(harness.services, id, { reason: "Finance knows" }, "sam");
  await harness.runFor(10 * DAY);
  expect(await harness.findings()).toEqual([]);
  await harness.runFor(21 * DAY);
  expect(await harness.findings()).toMatchObject([{ kind: "unpaid_invoice", amount: usd(14_700) }]);
});

test("the hour for which each renewal is a draft is no finding", async () => {
  const harness = await createHarness();
  harness.stripe.settings.draftMs = HOUR;
  harness.subscribe("ada");
  await harness.runFor(31 * DAY + 30 * MINUTE);
  await harness.reconcile();
  await harness.runFor(5 * DAY);
  expect([await harness.findings(), await harness.findings("resolved")]).toEqual([[], []]);
});

test("an invoiced customer has their own grace period, and is reported until they pay", async () => {
  const harness = await createHarness({ policy: { invoicedGraceDays: 60 } });
  const subscription = harness.subscribe("ada", "price_pro_y", { daysUntilDue: 30 });
  await harness.runFor(32 * DAY);
  expect(await harness.findings()).toEqual([]);
  await harness.runFor(3 * DAY);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", status: "grace" });
  expect(await harness.findings()).toMatchObject([{ kind: "unpaid_invoice", amount: usd(48_000) }]);

  harness.stripe.invoices.pay(subscription, { outsideStripe: true });
  await harness.deliver();
  expect([(await harness.entitlement("ada")).status, await harness.findings()]).toEqual(["active", []]);
});

test("a run finds late invoices of a subscription that Stripe leaves active", async () => {
  const harness = await createHarness();
  harness.subscribe("ada", "price_pro", { daysUntilDue: 45 });
  await harness.runFor(85 * DAY, lose);
  await harness.reconcile();
  expect(await harness.findings()).toMatchObject([
    { message: "Keeps Pro, although $98 was not paid: 2 invoices are overdue." },
  ]);
});

test("a void invoice is no finding while its revision is not due, and the revision is once it is late", async () => {
  const harness = await createHarness({ policy: { onUnpaidInvoice: "revoke", invoicedGraceDays: 30 } });
  const subscription = harness.subscribe("ada", "price_pro_y", { daysUntilDue: 30 });
  await harness.runFor(10 * DAY);
  const revision = harness.stripe.invoices.revise(subscription, { daysUntilDue: 30 });
  await harness.runFor(29 * DAY);
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["pro", []]);
  await harness.runFor(5 * DAY);
  expect(await harness.findings()).toMatchObject([
    { amount: usd(48_000), evidence: { objects: [subscription, revision] } },
  ]);
});

test("the void invoice of a pending update that expired is no finding", async () => {
  const harness = await createHarness({ policy: { onUnpaidInvoice: "revoke" } });
  const customer = harness.customer("ada");
  const subscription = harness.stripe.subscriptions.create(customer, "price_pro");
  await harness.runFor(DAY);
  harness.stripe.customers.setCard(customer, "fails");
  harness.stripe.subscriptions.changePrice(subscription, "price_pro_y", { onlyIfPaid: true });
  await harness.runFor(10 * DAY);
  await harness.reconcile();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", sources: [{ until: null }] });
  expect([await harness.findings(), await harness.findings("resolved")]).toEqual([[], []]);
});

test("a key that may not read credit notes, charges or trial offers still finishes a run", async () => {
  const harness = await createHarness();
  harness.subscribe("ada");
  for (const list of ["credit_notes", "charges", "product_catalog/trial_offers"])
    harness.stripe.faults.forbidden.add(list);
  const { state, report } = await harness.reconcile();
  expect([state, (await harness.entitlement("ada")).plan]).toEqual(["done", "pro"]);
  expect(report.lists).toMatchObject({
    credit_notes: { state: "forbidden" },
    charges: { state: "forbidden" },
  });
});
