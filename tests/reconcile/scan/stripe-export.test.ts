import { expect, test } from "vitest";
import { DAY } from "~/model/time";
import { named, scanFiles, toCsv } from "./business";

const time = (days) => new Date(Date.now() + days * DAY).toISOString().slice(0, 16).replace("T", " ");

const ALL = [
  ...[
    "id",
    "Customer ID",
    "Customer Description",
    "Customer Email",
    "Plan",
    "Product",
    "Product ID",
    "Quantity",
  ],
  ...["Currency", "Interval", "Amount", "Status", "Created (UTC)", "Current Period Start (UTC)"],
  ...["Current Period End (UTC)", "Coupon", "Canceled At (UTC)", "Cancel At Period End", "Ended At (UTC)"],
  "workspaceId (metadata)",
];
const DEFAULT = ALL.filter((name) => !/Product ID|Quantity|Currency|Period|Ended|metadata/.test(name));
const OLDER = ALL.filter((name) => !/Product|Currency|Coupon|Cancel|Ended|metadata/.test(name));

const PRO = { Plan: "price_pro", Product: "Acme Pro", "Product ID": "prod_pro", Amount: "29.00" };
const YEARLY = {
  ...PRO,
  Plan: "price_pro_y",
  Interval: "year",
  Amount: "1,200.00",
  "Current Period End (UTC)": time(355),
};
const STARTER = {
  Plan: "price_starter",
  Product: "Acme Starter",
  "Product ID": "prod_starter",
  Amount: "9.00",
};
const AUDIT = { Plan: "price_audit", Product: "Audit Log", "Product ID": "prod_audit", Amount: "99.00" };
const CANCELED = { Status: "canceled", "Canceled At (UTC)": time(-3), "Ended At (UTC)": time(-3) };

const item = (name, ...fields) =>
  Object.assign(
    { id: `sub_${name}`, "Customer ID": `cus_${name}`, "Customer Email": `${name}@example.com`, Quantity: 1 },
    { Currency: "usd", Interval: "month", Status: "active", "Created (UTC)": time(-10) },
    {
      "Current Period Start (UTC)": time(-10),
      "Current Period End (UTC)": time(20),
      "Cancel At Period End": false,
    },
    ...fields,
  );
const exportOf = (items, headings = ALL) =>
  toCsv([headings, ...items.map((row) => headings.map((name) => row[name]))]);
const usersOf = (plans) =>
  toCsv([
    ["id", "email", "plan"],
    ...Object.entries(plans).map(([name, plan]) => [name, `${name}@example.com`, plan]),
  ]);
const configOf = (plans) => JSON.stringify({ plans: { free: { default: true }, ...plans } });

const ITEMS = [
  item("fine", AUDIT),
  item("small", STARTER),
  item("locked", YEARLY),
  item("gone", PRO, CANCELED),
  item("wrong", PRO),
  item("late", PRO, { Status: "past_due" }),
  item("trial", PRO, { Status: "trialing" }),
  item("moved", STARTER, { "Canceled At (UTC)": time(-1), "Cancel At Period End": true }),
  item("moved", PRO, { id: "sub_moved2" }),
  item("fine", PRO),
];
const USERS = usersOf({
  fine: "pro",
  small: "starter",
  locked: "free",
  gone: "pro",
  wrong: "starter",
  late: "pro",
  trial: "pro",
  moved: "pro",
  founder: "pro",
  visitor: "free",
});
const DRIFT = ["locked_out locked", "unpaid_access gone", "wrong_plan wrong"];

test.each([
  ["all columns", ALL],
  ["the default columns", DEFAULT],
  ["an older export", OLDER],
])("with %s and no config, it finds the drift and leaves out what it cannot see", async (_, headings) => {
  const scan = await scanFiles(exportOf(ITEMS, headings), USERS);
  expect(named(scan)).toEqual(DRIFT);
  expect(scan.coverage.notJudged.map(({ reason }) => reason)).toEqual([
    expect.stringContaining("past due"),
    expect.stringContaining("may have paid once"),
  ]);
  expect([scan.source.kind, scan.source.doubt]).toEqual(["export", null]);
  expect(scan.notes[0]).toMatch(/cannot see.*lifetime deals.*refunds/);
  expect(scan.draft).not.toContain("Lifetime");
  expect(scan.findings[0].monthly).toEqual(headings === ALL ? { amount: 10_000, currency: "usd" } : null);
});

test("a config's lookup keys and products are matched by name, and only a plan that is sold once excuses a row", async () => {
  const plans = { starter: { prices: ["prod_starter"] }, audit: { addon: true, prices: ["price_audit"] } };
  const scan = async (prices) =>
    named(await scanFiles(exportOf(ITEMS, DEFAULT), USERS, configOf({ ...plans, pro: { prices } })));
  expect(await scan(["price_pro", "pro_yearly"])).toEqual([...DRIFT, "unpaid_access founder"].sort());
  expect(await scan(["price_pro", "pro_yearly", "pro_lifetime"])).toEqual([
    "locked_out locked",
    "wrong_plan wrong",
  ]);
});

test("a price is unknown only if the export shows that no plan lists it", async () => {
  const file = exportOf([
    item("a", PRO),
    item("b", AUDIT),
    item("c", PRO, { Plan: "" }),
    item("d", PRO, CANCELED),
  ]);
  const scan = (prices) =>
    scanFiles(file, usersOf({ a: "pro", b: "pro", c: "pro" }), configOf({ pro: { prices } }));
  expect(named(await scan(["price_pro"]))).toEqual(["unknown_price b"]);
  expect(await scan(["price_pro", "some_key"])).toMatchObject({ findings: [], coverage: { judged: 1 } });
});

test("an export of only active subscriptions makes no free rider of someone who may be on a trial", async () => {
  const scan = await scanFiles(
    exportOf([item("a", PRO), item("locked", PRO)]),
    usersOf({ a: "pro", locked: "free", trial: "pro" }),
    configOf({ pro: { prices: ["price_pro"] } }),
  );
  expect([named(scan), scan.coverage.judged]).toEqual([["locked_out locked"], 2]);
});

test.each([
  [{ Amount: "29,50", Currency: "eur" }, {}, 2950],
  [{ Amount: "1200", Currency: "jpy" }, {}, 1200],
  [{ Amount: "1,200", Currency: "jpy" }, {}, 1200],
  [{ Amount: "4.250", Currency: "kwd" }, {}, 4250],
  [{ Quantity: 3 }, { Quantity: 1 }, 8700],
  [{ Quantity: 3, Amount: "87.00" }, { Quantity: 1, Amount: "29.00" }, 8700],
  [{ Amount: "90.00", "Current Period End (UTC)": time(81) }, {}, 3000],
  [{ Coupon: "HALF" }, {}, undefined],
])("what %j pays a month is read in minor units", async (fields, others, amount) => {
  const file = exportOf([item("a", PRO, fields), item("b", PRO, fields, others)]);
  const { findings } = await scanFiles(file, usersOf({ a: "free", b: "pro" }));
  expect(findings.map(({ monthly }) => monthly?.amount)).toEqual([amount]);
});

test("a metadata column links a subscription, a further item may have only its own cells, and a double billing shows", async () => {
  const file = exportOf([
    item("x", PRO, { "workspaceId (metadata)": "ws_81f3a9c2" }),
    { ...AUDIT, Quantity: 1, Interval: "month" },
    item("twice", PRO),
    item("twice", PRO, { id: "sub_again" }),
  ]);
  const scan = await scanFiles(file, usersOf({ ws_81f3a9c2: "pro", twice: "pro", ltd: "lifetime" }));
  expect([named(scan), scan.matched.account_id]).toEqual([["double_billed twice"], 1]);
});

test("an old export says so", async () => {
  const { source } = await scanFiles(
    exportOf([item("a", PRO, { "Current Period End (UTC)": time(-5) })]),
    usersOf({ a: "pro" }),
  );
  expect(source.doubt).toMatch(/Stripe's export was made before/);
});

test.each([
  [USERS, /the wrong way round/],
  [
    "id,Description,Email,Name,Created (UTC)\ncus_1,,a@example.com,A,2026-01-01 10:00\n",
    /export of customers/,
  ],
  ["id,Amount,Currency,Status,Customer ID\nch_1,9.00,usd,Paid,cus_1\n", /export of payments/],
  ["id,Customer,Status,Subscription\nin_1,cus_1,paid,sub_1\n", /export of invoices/],
  [exportOf(ITEMS, ["id", "Customer ID", "Plan"]), /lacks the column "Status"/],
  [exportOf([]), /no subscriptions under them/],
  [exportOf([item("a", PRO, { Status: "aktiv" })]), /Row 2 has "aktiv" in the column "Status"/],
  [exportOf([item("a", PRO, { "Created (UTC)": "03/04/2026" })], DEFAULT), /Row 2 has "03\/04\/2026"/],
  [exportOf(ITEMS).subarray(0, -70), /Row 11 .*cut off/],
  ["", /is empty/],
])(
  "a file that is not a whole export of subscriptions is refused with the cause (%#)",
  async (file, message) => {
    await expect(scanFiles(Buffer.from(file), USERS)).rejects.toThrow(message);
  },
);

test("a paid row that never had a Stripe customer is unpaid, unless many like it may be guests who paid once", async () => {
  const scan = (...others) => {
    const rows = [
      ["fine", "cus_fine", "pro"],
      ["founder", "cus_founder", "pro"],
      ...others.map((id) => [id, "", "pro"]),
    ];
    const items = [item("fine", PRO), item("gone", PRO, CANCELED)];
    return scanFiles(exportOf(items), toCsv([["id", "stripe_customer_id", "plan"], ...rows]));
  };
  expect(named(await scan("never"))).toEqual(["unpaid_access never"]);
  expect((await scan("a", "b", "c")).coverage.notJudged).toMatchObject([{ users: 4 }]);
});
