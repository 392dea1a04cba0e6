import { describe, expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { createOverride } from "~/billing/overrides/overrides";
import { dismissFinding } from "~/billing/findings/findings";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { requestFix } from "~/reconcile/fix/fix";
import { createWorld, PLANS } from "../support/harness";

const STAFF = "support@example.com";
const ENDPOINT = "https://billing.example.com/webhooks/stripe";

async function watching(config = {}, settings = {}) {
  const world = await createWorld({ reconcile: { repair: "none" }, ...config }, { settings });
  await world.reconcile();
  world.stripe.advance(HOUR);
  const fix = async (finding, input = {}) => {
    await requestFix(world.services, finding.id, input, STAFF);
    await world.work();
  };
  return { world, stripe: world.stripe, fix };
}

describe("the cause of a lockout", () => {
  const refuseAll = (world, events) => Promise.all(events.map((event) => world.post(event, "whsec_other")));
  const endpoint =
    (options = {}) =>
    (world) =>
      world.stripe.endpoints.create(ENDPOINT, options);

  test.each([
    ["endpoint_missing", "there is none", () => {}],
    ["endpoint_missing", "it is disabled", endpoint({ status: "disabled" })],
    ["event_not_subscribed", "it asks for other events", endpoint({ enabledEvents: ["invoice.paid"] })],
    ["never_delivered", "it is set up right", endpoint()],
    ["signature_failed", "the secret is wrong", refuseAll],
    [
      "mode_mismatch",
      "live events arrive",
      (world, [event]) => world.deliver([{ ...event, id: "evt_live", livemode: true }]),
    ],
    ["unknown", "no event is left to tell", (world) => [endpoint()(world), world.stripe.forgetEvents()]],
  ])("is %s when %s", async (cause, _when, arrange) => {
    const { world, stripe } = await watching();
    const paidAt = world.clock.now();
    world.subscribe("ada");
    await arrange(world, stripe.takeEvents());
    stripe.advance(HOUR);
    await world.reconcile();
    const [finding, ...others] = await world.findings();
    expect([finding, others]).toMatchObject([
      { kind: "locked_out", cause, message: "Pays $49 a month for Pro, but has Free." },
      [],
    ]);
    expect(finding.since).toBe(paidAt - (paidAt % 1000));
  });

  test("is not hidden by another app's endpoint", async () => {
    const { world, stripe } = await watching({}, { publicUrl: "https://billing.example.com" });
    stripe.endpoints.create("https://other.example.com/hook");
    stripe.endpoints.create(ENDPOINT, { enabledEvents: ["payout.paid"] });
    world.subscribe("ada");
    await world.reconcile();
    expect(await world.findings()).toMatchObject([{ cause: "event_not_subscribed" }]);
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
    const { world, stripe } = await watching();
    stripe.subscriptions.create(stripe.customers.create(), ...order(stripe));
    await world.reconcile();
    const [finding] = await world.findings();
    expect(finding).toMatchObject({ kind: "unlinked_payer", monthly });
    expect(finding.message.includes("not known")).toBe(monthly === null);
  });

  test("is the last paid invoice's for usage", async () => {
    const { world, stripe } = await watching();
    const metered = price(stripe, { amount: 2, metered: true });
    stripe.subscriptions.reportUsage(
      stripe.subscriptions.create(stripe.customers.create(), metered),
      metered,
      700,
    );
    await world.liveFor(32 * DAY);
    expect(await world.findings()).toMatchObject([{ monthly: usd(1400) }]);
  });
});

test("a payment whose events come out of order opens no finding", async () => {
  const { world, stripe } = await watching();
  stripe.checkout.buy("price_pro", { clientReferenceId: "ada" });
  for (const event of stripe.takeEvents()) await world.deliver([event]);
  await world.liveFor(MINUTE);
  expect([await world.findings(), await world.findings("resolved")]).toEqual([[], []]);
});

test("an app that sends the word undefined as its reference links nobody", async () => {
  const { world, stripe } = await watching();
  stripe.checkout.buy("price_pro", { clientReferenceId: "undefined" });
  await world.liveFor(MINUTE);
  expect(await world.findings()).toMatchObject([{ kind: "unlinked_payer" }]);
});

test("one click links a payer to the suggested account, and two accounts with one email suggest none", async () => {
  const { world, stripe, fix } = await watching();
  for (const account of ["ada", "twin"])
    await saveAccount(world.services, account, { email: "ada@example.com" }, "api");
  stripe.subscriptions.create(stripe.customers.create({ email: "ADA@example.com" }), "price_pro");
  await world.liveFor(MINUTE);
  await fix((await world.findings())[0]);
  const [still] = await world.findings();
  expect([still.fix.state, still.evidence.suggestedAccount]).toEqual(["no_effect", undefined]);

  await saveAccount(world.services, "twin", { email: "twin@example.com" }, "api");
  await fix(still);
  expect([(await world.entitlement("ada")).plan, await world.findings()]).toEqual(["pro", []]);
});

test("a fix while Stripe is down says so, and finishes when it is back", async () => {
  const { world, stripe, fix } = await watching();
  world.subscribe("ada");
  await world.reconcile();
  stripe.faults.down = true;
  await fix((await world.findings())[0]);
  expect(await world.findings()).toMatchObject([
    { fix: { state: "failed", note: expect.stringContaining("could not be reached") } },
  ]);
  stripe.faults.down = false;
  await world.liveFor(MINUTE, async () => {});
  expect(await world.findings("resolved")).toMatchObject([{ closed: { by: STAFF } }]);
});

test("a fix that would revoke reads Stripe again, and warns of a payer who may be the same person", async () => {
  const { world, stripe, fix } = await watching();
  const id = world.subscribe("ada");
  await world.deliver();
  stripe.advance(HOUR);
  stripe.subscriptions.cancel(id);
  const other = stripe.customers.create({ email: "ada@example.com" });
  stripe.subscriptions.create(other, "price_starter");
  await world.reconcile();
  const unpaid = (await world.findings()).find(({ kind }) => kind === "unpaid_access");
  expect(unpaid.evidence.possiblySame).toEqual([other]);

  stripe.subscriptions.create(stripe.subscriptions.get(id).customer, "price_team");
  await fix(unpaid);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "team" });
});

test("a move to a price that no plan lists is reported as that, not as unpaid access", async () => {
  const { world, stripe } = await watching();
  const id = world.subscribe("ada");
  await world.liveFor(DAY);
  stripe.subscriptions.changePrice(id, "price_unlisted");
  await world.reconcile();
  expect(await world.findings()).toMatchObject([
    { kind: "unknown_price", cause: "catalog_gap", monthly: { amount: 2500 } },
  ]);
});

test("a renewal that the ledger lacks is a credit gap, and its fix grants it", async () => {
  const { world, stripe, fix } = await watching();
  world.subscribe("ada");
  await world.deliver();
  stripe.advance(32 * DAY);
  await world.reconcile();
  const [gap] = await world.findings();
  expect(gap).toMatchObject({ kind: "credit_gap", message: "Paid for 20 credits that the ledger lacks." });
  await fix(gap);
  expect([(await world.entitlement("ada")).credits, await world.findings()]).toEqual([40, []]);
});

test("an override explains a difference", async () => {
  const { world } = await watching({ plans: { ...PLANS, pro: { ...PLANS.pro, credits: {} } } });
  world.subscribe("ada");
  await world.reconcile();
  const override = {
    effect: "grant",
    plan: "pro",
    reason: "Ticket",
    expiresAt: toIso(world.clock.now() + DAY),
  };
  await createOverride(world.services, "ada", override, STAFF);
  await world.reconcile();
  expect([await world.findings(), (await world.entitlement("ada")).status]).toEqual([[], "active"]);
});

test("a dismissed finding stays dismissed while it lasts, and opens anew if it comes back", async () => {
  const { world, stripe } = await watching();
  const id = world.subscribe("ada");
  const { subscriptions } = stripe;
  subscriptions.pauseCollection(id);
  await world.liveFor(MINUTE);
  await dismissFinding(world.services, (await world.findings())[0].id, { reason: "Agreed" }, STAFF);
  await world.reconcile();
  expect(await world.findings()).toEqual([]);

  for (const act of [() => subscriptions.resumeCollection(id), () => subscriptions.pauseCollection(id)]) {
    act();
    await world.liveFor(MINUTE);
  }
  expect([(await world.findings()).length, (await world.findings("dismissed")).length]).toEqual([1, 1]);
});

test("double billing counts the extra plan, and ends when that is set to end", async () => {
  const { world, stripe } = await watching();
  const extra = world.subscribe("ada", "price_starter");
  world.subscribe("ada", "price_team");
  await world.liveFor(MINUTE);
  expect(await world.findings()).toMatchObject([{ kind: "double_billed", monthly: { amount: 900 } }]);
  stripe.subscriptions.scheduleCancel(extra);
  await world.deliver();
  expect(await world.findings()).toEqual([]);
});

test("choosing the other claimant moves the plan and the unspent credits, and grants nothing twice", async () => {
  const { world, stripe, fix } = await watching();
  stripe.checkout.buy("price_pro", { customer: world.customer("ada"), clientReferenceId: "eve" });
  await world.liveFor(MINUTE);
  await spendCredits(world.services, "ada", { amount: 5, key: "job" });
  const [conflict] = await world.findings();
  await expect(fix(conflict, { account: "mallory" })).rejects.toThrow("ada, eve");

  await fix(conflict, { account: "eve" });
  await saveAccount(world.services, "ada", { name: "Settled on its own" }, "api");
  await world.reconcile();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free", credits: 0 });
  expect(await world.entitlement("eve")).toMatchObject({ plan: "pro", credits: 15 });
  expect(await world.findings()).toEqual([]);
});
