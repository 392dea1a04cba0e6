import { describe, expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { dismissFinding } from "~/billing/findings/set-aside";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { requestFix } from "~/reconcile/fix/fix";
import { createHarness, TEST_PLANS } from "../support/harness";
import { asSupport } from "../support/requester";

const STAFF = "support@example.com";
const ENDPOINT = "https://billing.example.com/webhooks/stripe";

async function watching(config = {}, settings = {}) {
  const harness = await createHarness({ reconcile: { repair: "none" }, ...config }, { settings });
  await harness.reconcile();
  harness.stripe.advance(HOUR);
  const fix = async (finding, input = {}) => {
    await requestFix(harness.services, finding.id, input, asSupport(STAFF));
    await harness.work();
  };
  return { harness, stripe: harness.stripe, fix };
}

describe("the cause of a lockout", () => {
  const refuseAll = (harness, events) =>
    Promise.all(events.map((event) => harness.post(event, "whsec_other")));
  const endpoint =
    (options = {}) =>
    (harness) =>
      harness.stripe.endpoints.create(ENDPOINT, options);

  test.each([
    ["endpoint_missing", "there is none", () => {}],
    ["endpoint_missing", "it is disabled", endpoint({ status: "disabled" })],
    ["event_not_subscribed", "it asks for other events", endpoint({ enabledEvents: ["invoice.paid"] })],
    ["never_delivered", "it is set up right", endpoint()],
    ["signature_failed", "the secret is wrong", refuseAll],
    [
      "mode_mismatch",
      "live events arrive",
      (harness, [event]) => harness.deliver([{ ...event, id: "evt_live", livemode: true }]),
    ],
    [
      "unknown",
      "no event is left to tell",
      (harness) => [endpoint()(harness), harness.stripe.forgetEvents()],
    ],
  ])("is %s when %s", async (cause, _when, arrange) => {
    const { harness, stripe } = await watching();
    const paidAt = harness.clock.now();
    harness.subscribe("ada");
    await arrange(harness, stripe.takeEvents());
    stripe.advance(HOUR);
    await harness.reconcile();
    const [finding, ...others] = await harness.findings();
    expect([finding, others]).toMatchObject([
      { kind: "locked_out", cause, message: "Pays $49 a month for Pro, but has Free." },
      [],
    ]);
    expect(finding.since).toBe(paidAt - (paidAt % 1000));
  });

  test("is not hidden by another app's endpoint", async () => {
    const { harness, stripe } = await watching({}, { publicUrl: "https://billing.example.com" });
    stripe.endpoints.create("https://other.example.com/hook");
    stripe.endpoints.create(ENDPOINT, { enabledEvents: ["payout.paid"] });
    harness.subscribe("ada");
    await harness.reconcile();
    expect(await harness.findings()).toMatchObject([{ cause: "event_not_subscribed" }]);
  });
});

describe("money per month", () => {
  const forever = (stripe, terms) => ({ coupon: stripe.catalog.coupon({ duration: "forever", ...terms }) });
  const price = (stripe, terms) => stripe.catalog.price({ product: "prod_team", ...terms });
  const usd = (amount) => ({ amount, currency: "usd" });

  test.each([
    ["a twelfth of a yearly price", () => ["price_pro_y"], usd(4000)],
    ["seats and add-ons", () => [[{ price: "price_pro", quantity: 2 }, "price_projects"]], usd(10_300)],
    ["net of a percentage", (stripe) => ["price_pro", forever(stripe, { percentOff: 25 })], usd(3675)],
    [
      "net of an amount",
      (stripe) => ["price_pro_y", forever(stripe, { amountOff: 12_000, currency: "usd" })],
      usd(3000),
    ],
    [
      "not net of a coupon used once",
      (stripe) => ["price_pro", forever(stripe, { percentOff: 50, duration: "once" })],
      usd(4900),
    ],
    [
      "in its own currency",
      (stripe) => [price(stripe, { amount: 9000, currency: "jpy", intervalCount: 3 })],
      { amount: 3000, currency: "jpy" },
    ],
    [
      "in a price's second currency",
      (stripe) => [price(stripe, { amount: 100, otherCurrencies: { eur: 90 } }), { currency: "eur" }],
      { amount: 90, currency: "eur" },
    ],
    ["unknown for usage not yet billed", (stripe) => [price(stripe, { amount: 2, metered: true })], null],
  ])("is %s", async (_name, order, monthly) => {
    const { harness, stripe } = await watching();
    stripe.subscriptions.create(stripe.customers.create(), ...order(stripe));
    await harness.reconcile();
    const [finding] = await harness.findings();
    expect(finding).toMatchObject({ kind: "unlinked_payer", monthly });
    expect(finding.message.includes("not known")).toBe(monthly === null);
  });

  test("is the last paid invoice's for usage", async () => {
    const { harness, stripe } = await watching();
    const metered = price(stripe, { amount: 2, metered: true });
    stripe.subscriptions.reportUsage(
      stripe.subscriptions.create(stripe.customers.create(), metered),
      metered,
      700,
    );
    await harness.runFor(32 * DAY);
    expect(await harness.findings()).toMatchObject([{ monthly: usd(1400) }]);
  });
});

test("a payment whose events come out of order opens no finding", async () => {
  const { harness, stripe } = await watching();
  stripe.checkout.buy("price_pro", { clientReferenceId: "ada" });
  for (const event of stripe.takeEvents()) await harness.deliver([event]);
  await harness.runFor(MINUTE);
  expect([await harness.findings(), await harness.findings("resolved")]).toEqual([[], []]);
});

test("an app that sends the word undefined as its reference links nobody", async () => {
  const { harness, stripe } = await watching();
  stripe.checkout.buy("price_pro", { clientReferenceId: "undefined" });
  await harness.runFor(MINUTE);
  expect(await harness.findings()).toMatchObject([{ kind: "unlinked_payer" }]);
});

test("one click links a payer to the suggested account, and two accounts with one email suggest none", async () => {
  const { harness, stripe, fix } = await watching();
  for (const account of ["ada", "twin"])
    await saveAccount(harness.services, account, { email: "ada@example.com" }, "api");
  stripe.subscriptions.create(stripe.customers.create({ email: "ADA@example.com" }), "price_pro");
  await harness.runFor(MINUTE);
  await fix((await harness.findings())[0]);
  const [still] = await harness.findings();
  expect([still.fix.state, still.evidence.suggestedAccount]).toEqual(["no_effect", undefined]);

  await saveAccount(harness.services, "twin", { email: "twin@example.com" }, "api");
  await fix(still);
  expect([(await harness.entitlement("ada")).plan, await harness.findings()]).toEqual(["pro", []]);
});

test("a fix while Stripe is down says so, and finishes when it is back", async () => {
  const { harness, stripe, fix } = await watching();
  harness.subscribe("ada");
  await harness.reconcile();
  stripe.faults.down = true;
  await fix((await harness.findings())[0]);
  expect(await harness.findings()).toMatchObject([
    { fix: { state: "retrying", note: expect.stringContaining("could not be reached") } },
  ]);
  stripe.faults.down = false;
  await harness.runFor(MINUTE, async () => {});
  expect(await harness.findings("resolved")).toMatchObject([{ closed: { by: STAFF } }]);
});

test("a fix that would revoke reads Stripe again, and warns of a payer who may be the same person", async () => {
  const { harness, stripe, fix } = await watching();
  const id = harness.subscribe("ada");
  await harness.deliver();
  stripe.advance(HOUR);
  stripe.subscriptions.cancel(id);
  const other = stripe.customers.create({ email: "ada@example.com" });
  stripe.subscriptions.create(other, "price_starter");
  await harness.reconcile();
  const unpaid = (await harness.findings()).find(({ kind }) => kind === "unpaid_access");
  expect(unpaid.evidence.possiblySame).toEqual([other]);

  stripe.subscriptions.create(stripe.subscriptions.get(id).customer, "price_team");
  await fix(unpaid);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "team" });
});

test("a move to a price that no plan lists is reported as that, not as unpaid access", async () => {
  const { harness, stripe } = await watching();
  const id = harness.subscribe("ada");
  await harness.runFor(DAY);
  stripe.subscriptions.changePrice(id, "price_unlisted");
  await harness.reconcile();
  expect(await harness.findings()).toMatchObject([
    { kind: "unknown_price", cause: "catalog_gap", monthly: { amount: 2500 } },
  ]);
});

test("a renewal that the ledger lacks is a credit gap, and its fix grants it", async () => {
  const { harness, stripe, fix } = await watching();
  harness.subscribe("ada");
  await harness.deliver();
  stripe.advance(32 * DAY);
  await harness.reconcile();
  const [gap] = await harness.findings();
  expect(gap).toMatchObject({
    kind: "credit_gap",
    message: "Paid for 20 credits, and has not received them.",
  });
  await fix(gap);
  expect([(await harness.entitlement("ada")).credits, await harness.findings()]).toEqual([40, []]);
});

test("an override explains a difference", async () => {
  const { harness } = await watching({ plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, credits: {} } } });
  harness.subscribe("ada");
  await harness.reconcile();
  const override = {
    effect: "grant",
    plan: "pro",
    reason: "Ticket",
    expiresAt: toIso(harness.clock.now() + DAY),
  };
  await createOverride(harness.services, "ada", override, STAFF);
  await harness.reconcile();
  expect([await harness.findings(), (await harness.entitlement("ada")).status]).toEqual([[], "active"]);
});

test("a dismissed finding stays dismissed while its problem lasts, and a new one opens if the problem returns", async () => {
  const { harness, stripe } = await watching();
  const id = harness.subscribe("ada");
  const { subscriptions } = stripe;
  subscriptions.pauseCollection(id);
  await harness.runFor(MINUTE);
  await dismissFinding(harness.services, (await harness.findings())[0].id, { reason: "Agreed" }, STAFF);
  await harness.reconcile();
  expect(await harness.findings()).toEqual([]);

  for (const action of [() => subscriptions.resumeCollection(id), () => subscriptions.pauseCollection(id)]) {
    action();
    await harness.runFor(MINUTE);
  }
  expect([(await harness.findings()).length, (await harness.findings("dismissed")).length]).toEqual([1, 1]);
});

test("double billing counts the extra plan, and ends when that is set to end", async () => {
  const { harness, stripe } = await watching();
  const extra = harness.subscribe("ada", "price_starter");
  harness.subscribe("ada", "price_team");
  await harness.runFor(MINUTE);
  expect(await harness.findings()).toMatchObject([{ kind: "double_billed", monthly: { amount: 900 } }]);
  stripe.subscriptions.scheduleCancel(extra);
  await harness.deliver();
  expect(await harness.findings()).toEqual([]);
});

test("choosing the other claimant moves the plan and the unspent credits, and grants nothing twice", async () => {
  const { harness, stripe, fix } = await watching();
  stripe.checkout.buy("price_pro", { customer: harness.customer("ada"), clientReferenceId: "eve" });
  await harness.runFor(MINUTE);
  await spendCredits(harness.services, "ada", { amount: 5, key: "job" });
  const [conflict] = await harness.findings();
  await expect(fix(conflict, { account: "mallory" })).rejects.toThrow("ada, eve");

  await fix(conflict, { account: "eve" });
  await saveAccount(harness.services, "ada", { name: "Settled on its own" }, "api");
  await harness.reconcile();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free", credits: 0 });
  expect(await harness.entitlement("eve")).toMatchObject({ plan: "pro", credits: 15 });
  expect(await harness.findings()).toEqual([]);
});
