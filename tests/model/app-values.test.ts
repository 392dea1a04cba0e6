import { expect, test } from "vitest";
import { compareAppFields } from "~/model/app/fields";
import { detectAppProblems } from "~/model/app/problems";
import { expectedAppValues } from "~/model/app/values";
import { buildBilling } from "~/model/billing";
import { computeEntitlement } from "~/model/entitle";
import { accessAt } from "~/model/entitlement";
import { NO_PRICES } from "~/model/list-prices";
import { DAY, HOUR } from "~/model/time";
import { parseConfig } from "~/platform/config/config";

const NOW = Date.parse("2026-03-10T09:00:00Z");
const END = NOW + 20 * DAY;
const catalog = parseConfig(`
plans:
  free: { default: true }
  pass: { prices: [price_pass], days: 1, features: { export: true } }
  pro: { prices: [prod_pro], features: { seats: { perUnit: 1 } } }
  sso: { addon: true, prices: [price_sso], features: { sso: true } }
policy: { graceDays: 14 }
`).catalogFor(0);

const PRICE = {
  ...{ kind: "price", id: "price_pro", product: "prod_pro", lookupKey: null, lookupKeys: [] },
  ...{ interval: { unit: "month", count: 1 }, currency: "usd", unitAmount: 2900, metered: false },
};
const ITEM = { price: "price_pro", quantity: 5, periodStart: NOW - 10 * DAY, periodEnd: END };

const subscription = (changes = {}) => ({
  ...{
    kind: "subscription",
    id: "sub_1",
    customer: "cus_1",
    status: "active",
    currency: "usd",
    createdAt: 0,
  },
  ...{ trialEnd: null, cancelAt: null, endedAt: null, pendingUpdate: null, discounts: [], items: [ITEM] },
  ...changes,
});
const purchase = (price, quantity, product = null) => ({
  ...{ kind: "checkout", id: "cs_1", customer: "cus_1", mode: "payment", state: "paid", currency: "usd" },
  ...{ createdAt: NOW - HOUR, lines: [{ price, product, quantity, amount: 1000, discount: 0 }] },
});
const override = (terms) => ({
  ...{ id: "ovr_1", effect: "grant", plan: null, feature: null, add: null, quantity: null },
  ...{ expiresAt: NOW + 3 * HOUR, ...terms },
});

function compare(facts, overrides = [], row = { plan: "pro", fields: {} }) {
  const billing = buildBilling([PRICE, ...facts]);
  const accessWith = (overrides) =>
    accessAt(computeEntitlement({ billing, overrides, credits: 0, resourcesUntil: null }, catalog, NOW), NOW);
  const [expected, paidFor] = [accessWith(overrides), accessWith([])];
  return {
    account: "ada",
    row,
    payers: ["cus_1"],
    matchedByEmail: [],
    billing,
    expected,
    paidFor,
    overrides,
  };
}

const FREE = { plan: "free", paid: false, priceId: null, quantity: null, periodEnd: null, addons: [] };

test.each([
  ["no payment", [], [], { ...FREE, subscriptionId: null, status: null }],
  [
    "a subscription",
    [subscription({ items: [ITEM, { ...ITEM, price: "price_sso", quantity: 1 }] })],
    [],
    {
      priceId: "price_pro",
      productId: "prod_pro",
      status: "active",
      quantity: 5,
      periodEnd: END,
      addons: ["sso"],
    },
  ],
  ["a trial", [subscription({ status: "trialing" })], [], { status: "trialing", periodEnd: END }],
  ["grace", [subscription({ status: "past_due" })], [], { status: "past_due", periodEnd: NOW + 4 * DAY }],
  [
    "a cancellation",
    [subscription({ cancelAt: NOW + DAY })],
    [],
    { periodEnd: NOW + DAY, cancelAt: NOW + DAY },
  ],
  ["more seats", [subscription()], [override({ feature: "seats", add: 3 })], { quantity: 8, periodEnd: END }],
  ["a block", [subscription()], [override({ effect: "block" })], { ...FREE, status: "canceled" }],
  ["a grant", [], [override({ plan: "pro", quantity: 4 })], { quantity: 4, periodEnd: NOW + 3 * HOUR }],
  ["two passes", [purchase("price_pass", 2)], [], { quantity: 1, periodEnd: NOW - HOUR + 2 * DAY }],
  [
    "a lifetime purchase",
    [purchase("price_life", 3, "prod_pro")],
    [],
    { paid: true, quantity: 3, periodEnd: null },
  ],
])("the app's values for %s", (_, facts, overrides, values) => {
  expect(expectedAppValues(compare(facts, overrides), catalog, NOW)).toMatchObject(values);
});

const MIDNIGHT = Date.parse("2026-03-10T00:00:00Z");
const ended = subscription({ status: "canceled", endedAt: NOW - 9 * DAY });

test.each([
  ["is in another time zone", [subscription()], [], { periodEnd: END - 11 * HOUR }, []],
  [
    "is a monthly add-on's",
    [
      subscription({
        items: [
          { ...ITEM, periodEnd: END + 300 * DAY },
          { ...ITEM, price: "price_sso" },
        ],
      }),
    ],
    [],
    { periodEnd: END },
    [],
  ],
  ["is two days early", [subscription()], [], { periodEnd: END - 2 * DAY }, ["field_mismatch"]],
  ["includes the grace days", [subscription()], [], { periodEnd: END + 14 * DAY }, []],
  [
    "is today's date",
    [subscription()],
    [],
    { periodEnd: MIDNIGHT, periodEndIsDate: true },
    ["field_mismatch"],
  ],
  [
    "is yesterday's date",
    [subscription()],
    [],
    { periodEnd: MIDNIGHT - DAY, periodEndIsDate: true },
    ["locked_out"],
  ],
  [
    "passed as grace began",
    [subscription({ status: "past_due" })],
    [],
    { periodEnd: ITEM.periodStart },
    ["locked_out"],
  ],
  ["passed before a short grant", [], [override({ plan: "pro" })], { periodEnd: NOW - HOUR }, ["locked_out"]],
  ["passed after a cancellation", [ended], [], { periodEnd: NOW - DAY }, []],
  ["is ahead after a cancellation", [ended], [], { periodEnd: END }, ["unpaid_access"]],
  ["is ahead for an exempt account", [ended], [], { periodEnd: END, exempt: "Staff" }, []],
  [
    "is in a year, for life",
    [purchase("p", 1, "prod_pro")],
    [],
    { periodEnd: NOW + 365 * DAY },
    ["field_mismatch"],
  ],
  ["is in 2099, for life", [purchase("p", 1, "prod_pro")], [], { periodEnd: Date.parse("2099-01-01") }, []],
])("a period end that %s", (_, facts, overrides, fields, kinds) => {
  const problems = detectAppProblems(
    compare(facts, overrides, { plan: "pro", fields }),
    catalog,
    NO_PRICES,
    NOW,
  );
  expect(problems.map(({ kind }) => kind)).toEqual(kinds);
});

test("a field that the app does not give is not checked, and is never called right", () => {
  const row = { plan: "pro", fields: { quantity: 4, used: { seats: 4 } } };
  expect(compareAppFields(compare([subscription()], [], row), catalog, NOW)).toMatchObject([
    { field: "plan", verdict: "right" },
    { field: "quantity", verdict: "wrong", expected: 5, actual: 4, gives: "less" },
    { field: "period_end", verdict: "not_checked", expected: "2026-03-30T09:00:00.000Z", actual: null },
    { field: "addons", verdict: "not_checked" },
    { field: "used_seats", verdict: "right" },
  ]);
});
