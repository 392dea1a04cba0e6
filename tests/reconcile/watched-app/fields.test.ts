import { describe, expect, test } from "vitest";
import { mergeRows } from "~/model/app/several-rows";
import { DAY } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { readUserExport } from "~/reconcile/scan/users/export";
import { createRowParser } from "~/reconcile/watched-app/row-parser";
import { TEST_START as NOW } from "../../support/harness";
import { SEAT_PLANS } from "../../support/seats";

const plans = {
  ...SEAT_PLANS,
  audit: { name: "Audit, extended", addon: true, prices: ["prod_audit"], features: { audit: true } },
};
const catalog = parseConfig(JSON.stringify({ plans })).catalogFor(NOW);
const price = (id, product, lookupKey = null) => ({ id, product, lookupKey, lookupKeys: [] });
const PRICES = [
  price("price_team", "prod_team", "team_monthly"),
  price("price_starter", "prod_starter"),
  price("price_audit", "prod_audit"),
  price("price_unlisted", "prod_unlisted"),
];

async function parse(cells, app = {}) {
  const row = { id: "1", plan: "team", ...cells };
  const headings = Object.keys(row);
  const toRows = createRowParser(
    { catalog, planValues: {}, loadPrices: async () => PRICES, ...app },
    headings,
  );
  return (await toRows({ headings, rows: [Object.values(row)] }))[0];
}

const NOON = { periodEnd: Date.parse("2027-01-31T12:00:00Z") };
const DATE = { periodEnd: Date.parse("2027-01-31"), periodEndIsDate: true };

describe("a cell of the app", () => {
  test.each([
    ["period_end", "2027-01-31T12:00:00.000Z", NOON],
    ["period_end", "2027-01-31 12:00:00", NOON],
    ["period_end", "2027-01-31 13:00:00+01", NOON],
    ["period_end", "2027-01-31 17:30:00.000000+05:30", NOON],
    ["period_end", "2027-01-31 07:00:00 -0500", NOON],
    ["period_end", "2027-01-31 12:00:00 UTC", NOON],
    ["period_end", "Sun Jan 31 2027 13:00:00 GMT+0100 (Central European Standard Time)", NOON],
    ["period_end", "1801396800", NOON],
    ["period_end", "1801396800.0", NOON],
    ["period_end", "1801396800000", NOON],
    ["periodEnd", "2027-01-31", DATE],
    ["Period End", "2027/01/31", DATE],
    ["period_end", "2027-01-31T00:00:00.000Z", { ...DATE, periodEndHasTime: true }],
    ["period_end", "2027-01-31 00:00:00+00", { periodEnd: DATE.periodEnd }],
    ["period_end", "1801353600", { periodEnd: DATE.periodEnd }],
    ["period_end", "infinity", {}],
    ["period_end", "0000-00-00 00:00:00", {}],
    ["period_end", null, {}],
    ["quantity", "12", { quantity: 12 }],
    ["quantity", "12.0", { quantity: 12 }],
    ["quantity", "1,200", { quantity: 1200 }],
    ["quantity", "0", { quantity: 0 }],
    ["quantity", "NULL", {}],
    ["used_seats", "7", { used: { seats: 7 } }],
    ["usedProjects", "2.5", { used: { projects: 2.5 } }],
    ["addons", null, { addons: [] }],
    ["addons", "[]", { addons: [] }],
    ["addons", "{}", { addons: [] }],
    ["addons", "more, audit", { addons: ["audit", "more"] }],
    ["addons", '["price_projects","price_audit"]', { addons: ["audit", "more"] }],
    ["addons", '{MORE,"Audit, extended"}', { addons: ["audit", "more"] }],
    ["addons", "Audit, extended", { addons: ["audit"] }],
    ["addons", "price_team,price_projects", { addons: ["more"] }],
    ["exempt", "App Store", { exempt: "App Store" }],
    ["exempt", "t", { exempt: "Marked as exempt" }],
    ...["0", "f", "No", "FALSE", "NULL", " ", null].map((cell) => ["exempt", cell, {}]),
  ])("%s %j", async (column, cell, fields) => {
    expect((await parse({ [column]: cell })).fields).toEqual(fields);
  });

  test.each([
    ...["03/04/2027", "2027-02-30", "46400", "20270131", "soon"].map((cell) => ["period_end", cell]),
    ...["2.5", "1.000", "-1", "many"].map((cell) => ["quantity", cell]),
    ...["more, mystery", "[1", "price_unlisted"].map((cell) => ["addons", cell]),
    ["used_seats", "all"],
  ])("%s %j is unreadable, and the plan is still read", async (role, value) => {
    const { plan, fields } = await parse({ [role]: value });
    expect([plan, fields]).toEqual(["team", { unreadable: [expect.objectContaining({ role, value })] }]);
  });

  test.each([
    ["price_team", "team"],
    ["team_monthly", "team"],
    ["prod_starter", "starter"],
    ["price_audit", "free"],
    ["price_unlisted", null],
  ])("the plan %s is %s", async (value, plan) => {
    expect((await parse({ plan: value })).plan).toBe(plan);
  });

  test("an email exempts only at the very domain", async () => {
    const emails = ["QA@Acme.test", "qa@notacme.test", "qa@acme.test.example.com"];
    const rows = await Promise.all(
      emails.map((email) => parse({ email }, { exempt: { emailDomains: ["acme.test"] } })),
    );
    expect(rows.map(({ fields }) => fields.exempt)).toEqual([
      "Has an email address at acme.test",
      undefined,
      undefined,
    ]);
  });
});

describe("several rows of one account, in any order,", () => {
  const row = (plan, fields = {}, email = null) => ({ plan, fields, email });
  const [past, soon, later] = [NOW - DAY, NOW + DAY, NOW + 2 * DAY];
  test.each([
    [
      "give the current plan, and not a better one that ran out",
      [
        row("team", { periodEnd: past, addons: ["audit"] }),
        row("starter", { periodEnd: soon, addons: [] }),
        row("free", { addons: ["more"] }),
      ],
      row("starter", { periodEnd: soon, addons: ["more"] }),
    ],
    [
      "keep the latest end if all ran out",
      [row("team", { periodEnd: past - DAY }), row("starter", { periodEnd: past }), row("free")],
      row("starter", { periodEnd: past }),
    ],
    [
      "leave the quantity unchecked if two subscriptions are current",
      [
        row("team", { periodEnd: soon, quantity: 2 }),
        row("team", { periodEnd: later, quantity: 3 }),
        row("free"),
      ],
      row("team", { periodEnd: later }),
    ],
    [
      "are not exempt because one member is",
      [
        row("team", { quantity: 2, exempt: "Staff" }, "b@acme.test"),
        row("team", { quantity: 2 }, "a@example.com"),
        row("team", { quantity: 2 }, "c@example.com"),
      ],
      row("team", { quantity: 2 }, "a@example.com"),
    ],
  ])("%s", (_name, rows, merged) => {
    for (const order of ["012", "021", "102", "120", "201", "210"])
      expect([...order].map((index) => rows[index]).reduce((a, b) => mergeRows(a, b, catalog, NOW))).toEqual(
        merged,
      );
  });
});

describe("an export", () => {
  const read = (lines, chosen = {}) =>
    readUserExport(Buffer.from(lines.join("\n")), {
      catalog,
      planValues: {},
      prices: PRICES,
      chosen,
      now: NOW,
    });

  test("has the same columns, and names those that it leaves out", async () => {
    const { rows, ignoredColumns } = await read(
      ["id,name,plan,seats,used_seats,addons", "1,Ada,price_team,5,7,more"],
      { quantity: "seats" },
    );
    expect(rows).toMatchObject([
      { plan: "team", fields: { quantity: 5, used: { seats: 7 }, addons: ["more"] } },
    ]);
    expect(ignoredColumns).toEqual(["name"]);
  });

  test("stops at a bad cell in a column that was named, and leaves out a column that is mostly unreadable", async () => {
    const lines = (ends) => ["id,plan,period_end", ...ends.map((end, index) => `${index},team,${end}`)];
    await expect(read(lines(["2027-01-31", "soon"]), { period_end: "period_end" })).rejects.toThrow(
      /Row 3 has "soon" in the column "period_end"/,
    );
    const { rows, notes } = await read(lines(Array(4).fill("next month")));
    expect([rows[0].fields, notes]).toEqual([
      {},
      [expect.stringMatching(/"period_end" was not checked.*next month/)],
    ]);
  });
});
