import { expect, test } from "vitest";
import { countFindingQueue, listFindingQueue } from "~/billing/findings/list";
import { searchRecords } from "~/reports/search";
import { NOW, seedDatabase } from "./support";

const stuck = (id, kind, amount, more = {}) => ({
  id,
  account_id: id,
  stuck: 1,
  kind,
  amount,
  currency: "usd",
  ...more,
});
const FINDINGS = [
  stuck("credits", "credit_gap", 99_900),
  stuck("older", "locked_out", 4900),
  stuck("lesser plan", "wrong_plan", 19_900, { origin: "app" }),
  stuck("newer", "locked_out", 4900, { snoozed_until: NOW }),
  stuck("unpriced", "unknown_price", null),
  stuck("large", "unlinked_payer", 19_900),
  stuck("asleep", "locked_out", 900, { snoozed_until: NOW + 1 }),
];

test("the queue is sorted by severity, then amount, then age, across pages", async () => {
  const { db } = await seedDatabase({ findings: FINDINGS });
  const ids = [];
  let cursor = null;
  do {
    const { data, next } = await listFindingQueue(db.read, "stuck", { limit: 2, cursor }, { now: NOW });
    ids.push(...data.map(({ id }) => id));
    cursor = next;
  } while (cursor);
  expect(ids).toEqual(["large", "older", "newer", "unpriced", "lesser plan", "credits"]);
  await expect(listFindingQueue(db.read, "stuck", { cursor: "7" })).rejects.toThrow("cursor");
});

test("a snoozed finding leaves the queue but not the totals", async () => {
  const { db } = await seedDatabase({ findings: FINDINGS });
  expect(await countFindingQueue(db.read, "snoozed", { now: NOW })).toBe(1);
  expect(await countFindingQueue(db.read, "stuck", { now: NOW })).toBe(6);
  expect(await countFindingQueue(db.read, "stuck", { where: "app" })).toBe(1);
  expect(await countFindingQueue(db.read, "stuck")).toBe(7);
});

test.each([
  "Rosa Diaz",
  "ab12-0007",
  "#AB12-0007",
  "https://dashboard.stripe.com/acct_1/test/invoices/in_1?tab=a_b",
])("search finds %j", async (query) => {
  const { db } = await seedDatabase({
    facts: [
      { id: "cus_1", payer: "cus_1", search_text: "\ndr rosa diaz" },
      { id: "in_1", kind: "invoice", payer: "cus_1", number_key: "ab12-0007" },
      { id: "cus_2", payer: "cus_2", search_text: "\nsomeone else" },
    ],
  });
  expect((await searchRecords(db.read, query)).people).toMatchObject([{ payer: "cus_1" }]);
});

test("search results are paged", async () => {
  const { db } = await seedDatabase({
    accounts: Array.from({ length: 51 }, (_, n) => ({ id: `team${100 + n}` })),
  });
  const first = await searchRecords(db.read, "team");
  expect(first.people).toHaveLength(50);
  expect(await searchRecords(db.read, "team", first.next)).toMatchObject({
    people: [{ account: "team150" }],
    next: null,
  });
});
