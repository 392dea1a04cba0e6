// Long lists use different query paths from short lists, and must give the same results.
import { expect, test } from "vitest";
import { DAY } from "~/model/time";
import { findIncident, listIncidents } from "~/reconcile/diagnose/incidents";
import { searchRecords } from "~/reports/search";
import { countDeliveriesByDay } from "~/ui/overview/overview.server";
import { listDeliveries, listMatchingEventIds } from "~/webhooks/inbound/delivery-list";
import { tallyNextBatch } from "~/webhooks/inbound/tallies";
import { insertAll } from "~db/insert";
import { iterateAllRows } from "~db/paging";
import { NOW, seedDatabase } from "./support";

async function collect(rows) {
  const found = [];
  for await (const row of rows) found.push(row);
  return found;
}

test("deliveries count and filter the same before and after they are tallied, even out of order", async () => {
  const { db } = await seedDatabase({});
  const rows = Array.from({ length: 3000 }, (_, n) => ({
    at: NOW - (n % 700 === 0 ? 1 : 2 - Math.floor(n / 1000)) * DAY,
    outcome: n % 10 === 0 ? "duplicate" : "accepted",
    event_id: `evt_${Math.floor(n / 2)}`,
    bytes: 1,
  }));
  const events = Array.from({ length: 1500 }, (_, n) => ({
    ...{ id: `evt_${n}`, type: "invoice.paid", origin: "webhook", created_at: NOW, received_at: NOW },
    state: n === 3 ? "dead" : "processed",
  }));
  await db.write(async (tx) => {
    await insertAll(tx, "deliveries", rows);
    await insertAll(tx, "events", events);
  });
  const count = async (filter) =>
    (await collect(iterateAllRows((page) => listDeliveries(db.read, filter, page)))).length;

  for (let pass = 0; pass < 2; pass++) {
    expect((await countDeliveriesByDay(db.read, NOW, 3)).map(({ accepted }) => accepted)).toEqual([
      998, 1004, 998,
    ]);
    expect(await count({ from: "2026-03-09", to: "2026-03-09" })).toBe(1004);
    expect(await count({ to: "2026-03-01" })).toBe(0);
    expect([await count({ state: "processed" }), await count({ state: "dead" })]).toEqual([2998, 2]);
    expect(await count({ state: "processed", outcome: "duplicate" })).toBe(300);
    expect(await listMatchingEventIds(db.read, { outcome: "accepted" }, 3)).toEqual([
      "evt_1499",
      "evt_1498",
      "evt_1497",
    ]);
    await tallyNextBatch(db, NOW);
  }
});

test("search shows each person once over its pages, however many of their records match", async () => {
  const numbers = Array.from({ length: 130 }, (_, n) => n);
  // The first 20 match by name alone, the next 40 by name and by two customers, the rest by their customers.
  const payers = numbers
    .slice(20)
    .flatMap((n) => [`cus_a${n}`, `cus_b${n}`].map((payer) => ({ payer, account_id: `u${n}` })));
  const { db } = await seedDatabase({
    accounts: numbers.map((n) => ({ id: `u${n}`, name_key: n < 60 ? "acme" : null })),
    links: payers,
    facts: payers.map(({ payer }) => ({ id: payer, payer, search_text: "billing@acme.com\n" })),
  });
  const people = await collect(
    iterateAllRows(async ({ cursor }) => {
      const { people, next } = await searchRecords(db.read, "acme", cursor ?? "");
      return { data: people, next };
    }),
  );
  expect(people.map(({ account }) => account).sort()).toEqual(numbers.map((n) => `u${n}`).sort());
});

test("a large incident has exact totals, and previews the oldest 200 findings that need no choice", async () => {
  const fixable = { target: {}, stuck: true };
  // Each account has two findings. The oldest are held, snoozed or in doubt, ten of each.
  const oddities = [
    { held_at: 1, stuck: 0 },
    { snoozed_until: NOW + DAY },
    { evidence: '{"target":{},"doubt":"x"}' },
  ];
  const findings = Array.from({ length: 240 }, (_, n) => ({
    ...{ account_id: `u${n % 120}`, cause: "never_delivered", since: n + 1, stuck: 1 },
    ...{ amount: 100, currency: n < 200 ? "usd" : "eur", evidence: JSON.stringify(fixable) },
    ...oddities[Math.floor(n / 10)],
  }));
  const inApp = { cause: "never_delivered", evidence: '{"inApp":true}', fix_state: "pending" };
  const { db } = await seedDatabase({
    findings: [...findings, { ...inApp, payer: "a" }, { ...inApp, payer: "b" }],
  });

  const [large, small, ...others] = await listIncidents(db.read, NOW);
  expect(large).toMatchObject({ customers: 120, since: 1, hasOwnPage: true, inApp: false, fixing: false });
  expect(large.monthly).toEqual([
    { amount: 20_000, currency: "usd" },
    { amount: 4000, currency: "eur" },
  ]);
  const { preview, left } = await findIncident(db.read, NOW, large.key);
  expect(left).toBe(40);
  expect(preview.map(({ id }) => id)).toEqual(Array.from({ length: 200 }, (_, n) => `fnd_${n + 30}`));
  expect([small, others]).toMatchObject([
    { customers: 2, hasOwnPage: false, inApp: true, fixing: true, monthly: [] },
    [],
  ]);
});
