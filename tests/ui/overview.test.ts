import { describe, expect, test } from "vitest";
import { DAY, HOUR } from "~/model/time";
import { loadRunHealth } from "~/reconcile/runs/health";
import { countHeldChanges } from "~/reconcile/runs/list";
import { countDeliveriesByDay, countFindingsByDay, loadOverview } from "~/ui/overview/overview.server";
import { loadWebhookHealth } from "~/webhooks/inbound/health";
import { NOW, seedDatabase } from "./support";

const MIDNIGHT = Date.UTC(2026, 2, 10);

test("a customer is stuck only once", async () => {
  const services = await seedDatabase({
    findings: [
      { stuck: 1, account_id: "a", amount: 4900, currency: "usd" },
      { stuck: 1, account_id: "a", amount: 500, currency: "usd" },
      { stuck: 1, payer: "cus_b", amount: 1900, currency: "eur" },
      { stuck: 1, payer: "cus_c" },
      { stuck: 1, account_id: "d", amount: 9900, currency: "usd", state: "resolved" },
      { stuck: 1, account_id: "e", amount: 9900, currency: "usd", state: "dismissed" },
      { evidence: JSON.stringify({ stuck: false }), amount: 1200, currency: "jpy" },
      { evidence: JSON.stringify({ why: 'A name with "stuck":true in it' }), amount: 300, currency: "jpy" },
    ],
  });
  const overview = await loadOverview(services);

  expect([overview.stuck.count, overview.other]).toEqual([3, 2]);
});

test("the charts count by UTC day, and give a quiet day zeros", async () => {
  const { db } = await seedDatabase({
    deliveries: [
      { at: MIDNIGHT - 2 * DAY - 1 },
      { at: MIDNIGHT - 2 * DAY },
      { at: MIDNIGHT - DAY - 1, outcome: "duplicate" },
      { at: MIDNIGHT, outcome: "refused" },
      { at: NOW, outcome: "recovered" },
    ],
    findings: [{ opened_at: MIDNIGHT - 1, state: "resolved" }, { state: "dismissed" }, {}, {}],
  });

  expect(await countDeliveriesByDay(db.read, NOW, 3)).toEqual([
    { day: MIDNIGHT - 2 * DAY, accepted: 2, recovered: 0, refused: 0 },
    { day: MIDNIGHT - DAY, accepted: 0, recovered: 0, refused: 0 },
    { day: MIDNIGHT, accepted: 0, recovered: 1, refused: 1 },
  ]);
  expect(await countFindingsByDay(db.read, NOW, 2)).toEqual([
    { day: MIDNIGHT - DAY, resolved: 1, dismissed: 0, open: 0 },
    { day: MIDNIGHT, resolved: 0, dismissed: 1, open: 2 },
  ]);
});

describe("the last run", () => {
  const lastNight = { requested_at: MIDNIGHT + 3 * HOUR, finished_at: MIDNIGHT + 3 * HOUR + 1000 };
  const nightBefore = {
    requested_at: lastNight.requested_at - DAY,
    finished_at: lastNight.finished_at - DAY,
  };

  test.each([
    ["never", "there is only a catch-up", [{ ...lastNight, kind: "catch_up" }]],
    ["healthy", "it finished last night", [{ ...nightBefore, state: "held" }, lastNight]],
    ["stale", "a night was missed", [nightBefore, { ...lastNight, kind: "dry_run" }]],
    [
      "failed",
      "it failed, even while the next one runs",
      [{ ...lastNight, state: "failed" }, { state: "running" }],
    ],
    ["held", "the brake held it", [nightBefore, { ...lastNight, state: "held" }]],
  ])("is %s when %s", async (state, _why, runs) => {
    const services = await seedDatabase({ runs });
    expect((await loadRunHealth(services)).state).toBe(state);
    expect(await countHeldChanges(services)).toBe(state === "held" ? 1 : 0);
  });

  test("does not count as the last comparison if it failed", async () => {
    const services = await seedDatabase({ runs: [nightBefore, { ...lastNight, state: "failed" }] });
    expect((await loadRunHealth(services)).comparedAt).toBe(nightBefore.finished_at);
  });

  test("goes stale by its own schedule, or after a day with none", async () => {
    const services = await seedDatabase({ runs: [nightBefore] });
    services.config.reconcile.schedule = "0 3 * * MON";
    expect((await loadRunHealth(services)).state).toBe("healthy");
    services.config.reconcile.schedule = "off";
    expect((await loadRunHealth(services)).state).toBe("stale");
  });
});

const refused = { outcome: "refused", message: "Wrong secret." };

test.each([
  ["silent", { deliveries: [{ at: NOW - DAY }] }, { accepted: 0 }],
  ["healthy", { deliveries: [{}, { outcome: "duplicate" }] }, { accepted: 2 }],
  ["gaps", { deliveries: [refused, {}] }, { refused: 1, refusal: null }],
  [
    "refusing",
    { deliveries: [{}, refused, { outcome: "recovered" }] },
    { refusal: "Wrong secret.", recovered: 1 },
  ],
  ["dead_events", { deliveries: [{}], events: [{ id: "evt_1", state: "dead" }] }, { dead: 1 }],
])("webhooks are %s", async (state, tables, figures) => {
  expect(await loadWebhookHealth(await seedDatabase(tables))).toMatchObject({ state, ...figures });
});
