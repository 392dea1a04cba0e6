import { describe, expect, test } from "vitest";
import { findStoredEntitlement } from "~/billing/entitlements/entitlements";
import { DAY } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { inferFromProducts } from "~/reconcile/scan/infer/infer";
import { loadTimelineOf } from "~/reports/history/timeline";
import { loadAccountView } from "~/ui/account/account.server";
import { TEST_START } from "../support/harness";
import { createSeatHarness, SEAT_PLANS } from "../support/seats";

const limitsOf = async (harness) => {
  const { features, quantity } = await harness.entitlement("ada");
  return [quantity, features.seats, features.projects];
};

test("limits follow the quantity up and down, and at zero only the base is left", async () => {
  const harness = await createSeatHarness();
  const subscription = harness.subscribe("ada", [{ price: "price_team", quantity: 7 }]);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([7, 7, 24]);
  expect(await harness.check("ada", "seats", 6)).toMatchObject({ allowed: true, limit: 7 });
  expect(await harness.check("ada", "seats", 7)).toMatchObject({ reason: "limit_reached", limit: 7 });

  for (const [quantity, projects] of [
    [5, 20],
    [0, 10],
  ]) {
    harness.stripe.subscriptions.changeQuantity(subscription, quantity);
    await harness.deliver();
    expect(await limitsOf(harness)).toEqual([quantity, quantity, projects]);
  }
});

test("two subscriptions add up their seats, count the base once, and each ends on time", async () => {
  const harness = await createSeatHarness();
  const { subscriptions } = harness.stripe;
  const customer = harness.customer("ada");
  const first = subscriptions.create(customer, [{ price: "price_team", quantity: 5 }]);
  subscriptions.create(customer, [{ price: "price_team_y", quantity: 3 }]);
  subscriptions.scheduleCancel(first, TEST_START + 10 * DAY);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([8, 8, 26]);

  // No event comes, and no worker runs.
  harness.clock.advance(11 * DAY);
  expect(await limitsOf(harness)).toEqual([3, 3, 16]);
});

test("a metered item adds no seat beside a licensed one, and counts as one by itself", async () => {
  const harness = await createSeatHarness();
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, "price_team_usage");
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([1, 1, 12]);

  harness.stripe.subscriptions.create(customer, [{ price: "price_team_y", quantity: 4 }]);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([4, 4, 18]);
});

test("an add-on's perUnit limit is multiplied once, and added to the plan's", async () => {
  const harness = await createSeatHarness();
  harness.subscribe("ada", [
    { price: "price_team", quantity: 2 },
    { price: "price_projects", quantity: 3 },
  ]);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([2, 2 + 3, 14 + (1 + 5 * 3)]);
});

test("one-time purchases of seats add up, and a refund takes back only its own", async () => {
  const harness = await createSeatHarness();
  const customer = harness.customer("ada");
  const buy = (quantity) => harness.stripe.checkout.buy({ price: "price_team_once", quantity }, { customer });
  buy(5);
  const second = buy(3);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([8, 8, 26]);

  harness.stripe.refunds.create(second.id);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([5, 5, 20]);
});

test("a trial has its seats, but adds none to a paid plan", async () => {
  const harness = await createSeatHarness();
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, [{ price: "price_team", quantity: 20 }], { trialDays: 14 });
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([20, 20, 50]);

  harness.stripe.subscriptions.create(customer, [{ price: "price_team_y", quantity: 2 }]);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([2, 2, 14]);
});

test("overdue seats last for the grace period, and a check then says that a payment is overdue", async () => {
  const harness = await createSeatHarness({ policy: { graceDays: 3, graceFeatures: ["seats"] } });
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, [{ price: "price_team_y", quantity: 5 }]);
  harness.stripe.subscriptions.create(customer, [{ price: "price_team", quantity: 3 }]);
  harness.stripe.customers.setCard(customer, "fails");
  await harness.runFor(32 * DAY);
  expect(await limitsOf(harness)).toEqual([8, 8, 20]);

  await harness.runFor(3 * DAY);
  expect(await limitsOf(harness)).toEqual([5, 5, 20]);
  expect((await harness.check("ada", "seats", 7)).reason).toBe("payment_overdue");
  expect((await harness.check("ada", "seats", 8)).reason).toBe("limit_reached");
});

test("an unpaid upgrade leaves the seats that were paid for, beside those of another subscription", async () => {
  const harness = await createSeatHarness({ policy: { invoicedGraceDays: 3 } });
  const { subscriptions, invoices } = harness.stripe;
  const customer = harness.customer("ada");
  const yearly = subscriptions.create(customer, [{ price: "price_team_y", quantity: 5 }], {
    daysUntilDue: 2,
  });
  invoices.pay(yearly);
  const monthly = subscriptions.create(customer, [{ price: "price_team", quantity: 3 }]);
  subscriptions.scheduleCancel(monthly, TEST_START + 20 * DAY);
  await harness.runFor(DAY);
  subscriptions.changeQuantity(yearly, 10);
  await harness.runFor(3 * DAY);

  // No event comes, and no worker runs.
  const seats = [];
  for (const days of [0, 5, 20]) {
    harness.clock.advance(days * DAY);
    seats.push((await harness.entitlement("ada")).features.seats);
  }
  expect(seats).toEqual([10 + 3, 5 + 3, 5]);
});

test("a plan that is kept for its credits keeps its seats, until the team comes back with fewer", async () => {
  const team = { ...SEAT_PLANS.team, keepWhileCredits: true, credits: { perMonth: 1 } };
  const harness = await createSeatHarness({ plans: { ...SEAT_PLANS, team } });
  const { subscriptions } = harness.stripe;
  const customer = harness.customer("ada");
  subscriptions.cancel(subscriptions.create(customer, [{ price: "price_team", quantity: 20 }]));
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([20, 20, 50]);

  subscriptions.create(customer, [{ price: "price_team", quantity: 3 }]);
  await harness.deliver();
  expect(await limitsOf(harness)).toEqual([3, 3, 16]);
});

test("making one plan per-seat raises no version of an account on another", async () => {
  const { starter, free } = SEAT_PLANS;
  const harness = await createSeatHarness({ plans: { free, starter } });
  harness.subscribe("ada", [{ price: "price_starter", quantity: 4 }]);
  await harness.deliver();
  const before = await findStoredEntitlement(harness.services.db.read, "ada");
  expect(JSON.stringify(before)).not.toContain("quantity");

  await harness.reconfigure({ plans: SEAT_PLANS });
  await harness.work();
  expect(await findStoredEntitlement(harness.services.db.read, "ada")).toEqual(before);
});

test("the timeline and a run's finding give the numbers", async () => {
  const harness = await createSeatHarness({ reconcile: { repair: "none" } });
  const { subscriptions } = harness.stripe;
  const subscription = harness.subscribe("ada", [{ price: "price_team", quantity: 5 }]);
  await harness.deliver();
  await harness.reconcile();
  subscriptions.changeQuantity(subscription, 7);
  await harness.deliver();
  const { data } = await loadTimelineOf(harness.services, { account: "ada" });
  expect(data.map(({ title }) => title)).toContain("Seats 5 → 7, Projects 20 → 24");

  harness.stripe.advance(DAY);
  harness.stripe.withoutEvents(() => subscriptions.changeQuantity(subscription, 6));
  await harness.reconcile();
  expect(await harness.findings()).toMatchObject([
    { message: "Has more than is paid for on Team: Seats (7 instead of 6), Projects (24 instead of 22)." },
  ]);
});

describe("a return to an earlier catalog", () => {
  const projects = (limit) => ({
    plans: {
      ...SEAT_PLANS,
      team: { ...SEAT_PLANS.team, features: { ...SEAT_PLANS.team.features, projects: limit } },
    },
  });
  const invoiced = { daysUntilDue: 30 };
  test.each([
    [
      "a lower limit",
      projects({ perUnit: 2 }),
      {},
      { loses: ["projects"], limits: [{ feature: "projects", from: 20, to: 10 }] },
    ],
    ["the same limit today, but less per unit", projects(20), {}, { loses: ["limits per unit"] }],
    [
      "less grace for an invoiced customer",
      { policy: { invoicedGraceDays: 1 } },
      invoiced,
      { loses: ["grace period"] },
    ],
    [
      "onUnpaidInvoice: revoke",
      { policy: { onUnpaidInvoice: "revoke" } },
      {},
      { loses: ["access while an invoice is unpaid"] },
    ],
  ])("is held if it has %s", async (_, earlier, options, example) => {
    expect((await returnTo(earlier, options))?.impact.examples).toMatchObject([example]);
  });

  test("is not held for less invoiced grace if every customer pays by card", async () => {
    expect(await returnTo({ policy: { invoicedGraceDays: 1 } }, {})).toBeNull();
  });

  async function returnTo(earlier, options) {
    const harness = await createSeatHarness(earlier);
    await harness.reconfigure({ plans: SEAT_PLANS });
    harness.subscribe("ada", [{ price: "price_team", quantity: 5 }], options);
    await harness.deliver();
    await harness.reconfigure({ plans: SEAT_PLANS, ...earlier });
    return findHeldCatalog(harness.services.db.read);
  }
});

test("init drafts a per-seat limit for a product whose unit is a seat", () => {
  const price = { interval: { unit: "month", count: 1 }, unitAmount: 900, currency: "usd", metered: false };
  const product = (name, unitLabel) => ({
    id: `prod_${name}`,
    name,
    unitLabel,
    archived: false,
    prices: [price],
  });
  const { plans } = inferFromProducts([product("team", "User"), product("disk", "GB")], 0).catalog;
  expect(plans.map(({ key, perUnit }) => [key, perUnit])).toEqual([
    ["free", undefined],
    ["team", { seats: 1 }],
    ["disk", undefined],
  ]);
});

describe("a config says what is wrong with", () => {
  test.each([
    ["{ perunit: 1 }", 'unknown key "plans.team.features.seats.perunit"; did you mean "perUnit"?'],
    ["{ base: 3 }", "plans.team.features.seats.perUnit is missing."],
    ["{ perUnit: 0 }", "plans.team.features.seats.perUnit must be a number from 1 to"],
    ["{ perUnit: 1.5 }", "plans.team.features.seats.perUnit must be a whole number."],
    ["{ base: -1, perUnit: 1 }", "plans.team.features.seats.base must be a number from 0 to"],
    ["[1]", "or a limit per unit such as { perUnit: 1 }"],
  ])("%s", (limit, message) => {
    expect(() => parseConfig(`plans:\n  team: { prices: [p], features: { seats: ${limit} } }`)).toThrow(
      message,
    );
  });

  test("perUnit on the default plan", () => {
    expect(() => parseConfig("plans:\n  free: { features: { seats: { perUnit: 1 } } }")).toThrow(
      "the default plan is not bought, so it has no quantity for perUnit; give seats a number.",
    );
  });
});

test.each([
  ["price_team", 5, "price_team", 5, "Pays for Team × 5 and Team × 5 at once.", null],
  [
    "price_team_once",
    2,
    "price_team",
    9,
    "Bought Team × 2 for life, and also pays $1,791 a month for Team × 9.",
    null,
  ],
  [
    "price_team",
    5,
    "price_starter",
    1,
    "Pays for Team and Starter at once, which costs them $9 a month too much.",
    900,
  ],
])("%s × %i beside %s × %i is too much only if it adds no seats", async (a, m, b, n, message, amount) => {
  const harness = await createSeatHarness();
  const { subscriptions, checkout } = harness.stripe;
  const customer = harness.customer("ada");
  if (a === "price_team_once") checkout.buy([{ price: a, quantity: m }], { customer });
  else subscriptions.create(customer, [{ price: a, quantity: m }]);
  subscriptions.create(customer, [{ price: b, quantity: n }]);
  await harness.runFor(DAY);
  expect(await harness.findings()).toMatchObject([
    { kind: "double_billed", message, monthly: amount && { amount } },
  ]);
  expect((await loadAccountView(harness.services, "ada")).reply).toContain(
    amount ? "billed twice" : "Each of them adds to your limits",
  );
});
