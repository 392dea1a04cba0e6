import { describe, expect, test } from "vitest";
import { countOverrides } from "~/billing/overrides/list";
import { buildBilling } from "~/model/billing";
import { DAY, HOUR } from "~/model/time";
import { findUnprocessedEvent } from "~/reconcile/status/snapshot";
import { loadTimeline } from "~/reports/history/timeline";
import { searchRecords } from "~/reports/search";
import { listDeliveries, listMatchingEventIds } from "~/webhooks/inbound/delivery-list";
import { NOW, seedDatabase } from "./support";

const PEOPLE = {
  accounts: [
    { id: "user_1", email: "Ada@example.com", email_key: "ada@example.com", name_key: "ada lovelace" },
    { id: "user_10" },
  ],
  links: [
    { payer: "cus_ada", account_id: "user_1" },
    { payer: "cus_bob", account_id: "user_10" },
  ],
  facts: [
    { id: "cus_ada", payer: "cus_ada", email_key: "billing@example.com", search_text: "billing@example.com" },
    { id: "cus_bob", payer: "cus_bob", email_key: "bob@example.com", search_text: "bob@example.com" },
    { id: "cus_eve", payer: "cus_eve", email_key: "eve@example.org", search_text: "eve@example.org" },
    { id: "price_Pro", kind: "price", body: '{"kind":"price","id":"price_Pro"}' },
    { id: "sub_1", kind: "subscription", payer: "cus_ada", body: '{"items":[{"price":"price_Pro"}]}' },
  ],
};

describe("search", () => {
  test.each([
    [" ADA@example.com ", ["user_1"]],
    ["billing@", ["user_1"]],
    ["lovelace", ["user_1"]],
    ["user_1", ["user_1"]],
    ["user_", ["user_1", "user_10"]],
    ["cus_bob", ["user_10"]],
    ["sub_1", ["user_1"]],
    ["price_Pro", ["user_1"]],
    ["example", ["user_1", "user_10", "cus_eve"]],
    ["%", []],
    ["a_a", []],
  ])("for %j finds %j", async (query, expected) => {
    const { people } = await searchRecords((await seedDatabase(PEOPLE)).db.read, query);
    expect(people.map(({ account, payer }) => account ?? payer)).toEqual(expected);
  });

  test("finds an event that was only ever refused", async () => {
    const { db } = await seedDatabase({ deliveries: [{ outcome: "refused", event_id: "evt_1" }] });
    expect(await searchRecords(db.read, "evt_1")).toEqual({ page: "/events/evt_1" });
  });
});

describe("deliveries", () => {
  const INBOX = {
    ...PEOPLE,
    events: [{ id: "evt_1" }, { id: "evt_2", state: "dead" }],
    deliveries: [
      { event_id: "evt_1", type: "invoice.paid", customer: "cus_ada", at: Date.UTC(2026, 2, 9) - 1 },
      {
        event_id: "evt_1",
        type: "invoice.paid",
        customer: "cus_ada",
        at: Date.UTC(2026, 2, 9),
        outcome: "duplicate",
      },
      { event_id: "evt_2", type: "charge.refunded", customer: "cus_bob", at: Date.UTC(2026, 2, 10) - 1 },
      { event_id: "evt_3", type: "invoice.paid", customer: "cus_eve", outcome: "refused" },
    ],
  };

  test.each([
    [{}, [4, 3, 2, 1], ["evt_2", "evt_1"]],
    [{ outcome: "refused" }, [4], []],
    [{ state: "dead" }, [3], ["evt_2"]],
    [{ type: "invoice.paid" }, [4, 2, 1], ["evt_1"]],
    [{ customer: "ADA@example.com" }, [2, 1], ["evt_1"]],
    [{ customer: "user_10" }, [3], ["evt_2"]],
    [{ customer: "cus_eve" }, [4], []],
    [{ from: "2026-03-09", to: "2026-03-09" }, [3, 2], ["evt_2", "evt_1"]],
  ])("filtered by %j are %j, and would replay %j", async (filter, seqs, events) => {
    const { db } = await seedDatabase(INBOX);
    expect((await listDeliveries(db.read, filter, {})).data.map(({ seq }) => seq)).toEqual(seqs);
    expect(await listMatchingEventIds(db.read, filter, 10)).toEqual(events);
  });

  test("that were refused or are dead mark a customer's page as possibly stale, until a run has read Stripe", async () => {
    const { db } = await seedDatabase(INBOX);
    expect(await findUnprocessedEvent(db.read, ["cus_ada"])).toBeNull();
    expect(await findUnprocessedEvent(db.read, ["cus_bob"])).toMatchObject({ event: "evt_2", stored: true });
    expect(await findUnprocessedEvent(db.read, ["cus_eve"])).toMatchObject({ event: "evt_3", stored: false });

    const later = await seedDatabase({ ...INBOX, runs: [{ started_at: NOW + 1 }] });
    expect(await findUnprocessedEvent(later.db.read, ["cus_eve"])).toBeNull();
  });
});

test("an override has ended once its time is up, whether or not the timer has run", async () => {
  const { db } = await seedDatabase({
    overrides: [
      { expires_at: NOW },
      { expires_at: NOW + HOUR, ended_at: NOW - HOUR, revoked_by: "ada" },
      { expires_at: NOW + 7 * DAY },
      { expires_at: NOW + 8 * DAY },
    ],
  });
  expect(await countOverrides(db.read, NOW)).toEqual({ active: 2, expiring: 1, orphaned: 0, ended: 2 });
});

test("the timeline's pages skip and repeat nothing, even when many entries share a timestamp", async () => {
  const events = Array.from({ length: 50 }, (_, n) => ({
    id: `evt_${n}`,
    customer: "cus_eve",
    created_at: NOW + Math.floor(n / 7),
  }));
  const { db } = await seedDatabase({ events });
  const eve = { account: null, payers: ["cus_eve"], findings: [], overrides: [], billing: buildBilling([]) };

  const pages = [await loadTimeline(db.read, eve)];
  while (pages.at(-1).next) pages.push(await loadTimeline(db.read, eve, pages.at(-1).next));

  expect(pages.length).toBe(3);
  expect(pages.flatMap(({ data }) => data.map(({ key }) => key))).toEqual(
    events.map(({ id }) => id).reverse(),
  );
});
