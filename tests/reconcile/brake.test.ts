import { expect, test } from "vitest";
import { releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import { DAY, HOUR } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { parseConfig } from "~/platform/config/config";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { getRun, listRunChanges, releaseHeldRun } from "~/reconcile/runs/runs";
import { buildTestConfigText, createHarness, TEST_PLANS } from "../support/harness";

const ADMIN = "admin@example.com";
const WITHOUT_PRO = { plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, prices: ["pro_yearly"] } } };

async function thirtyPayers() {
  const harness = await createHarness();
  const ids = Array.from({ length: 30 }, (_, index) => harness.subscribe(`user${index}`));
  harness.stripe.forgetEvents();
  await harness.reconcile();
  harness.stripe.advance(HOUR);
  const cancel = (from, to) =>
    harness.stripe.withoutEvents(() =>
      ids.slice(from, to).map((id) => harness.stripe.subscriptions.cancel(id)),
    );
  const onPro = async () =>
    (await Promise.all(ids.map((_, index) => harness.entitlement(`user${index}`)))).filter(
      ({ plan }) => plan === "pro",
    ).length;
  return { harness, cancel, onPro };
}

test("ten revocations go through", async () => {
  const { harness, cancel, onPro } = await thirtyPayers();
  cancel(0, 10);
  expect([(await harness.reconcile()).state, await onPro()]).toEqual(["done", 20]);
});

test("eleven revocations are held on every run, and grants still go through", async () => {
  const { harness, cancel, onPro } = await thirtyPayers();
  cancel(0, 11);
  harness.stripe.withoutEvents(() => harness.subscribe("new"));
  expect(await harness.reconcile()).toMatchObject({
    state: "held",
    report: { changes: { held: 11, applied: 1 } },
  });
  expect((await harness.reconcile()).state).toBe("held");
  expect([await onPro(), (await harness.entitlement("new")).plan, (await harness.findings()).length]).toEqual(
    [30, "pro", 11],
  );
});

test("a release rereads Stripe, skips accounts that have paid since, and holds revocations that the admin never saw", async () => {
  const { harness, cancel, onPro } = await thirtyPayers();
  const { db } = harness.services;
  cancel(0, 12);
  const held = await harness.reconcile();
  harness.stripe.withoutEvents(() => harness.subscribe("user0"));
  cancel(12, 24);

  const release = await releaseHeldRun(harness.services, held.id, ADMIN);
  await harness.work();
  expect(await getRun(db.read, release)).toMatchObject({
    state: "held",
    report: { changes: { applied: 12, held: 12 } },
  });
  expect([await onPro(), (await harness.entitlement("user0")).plan]).toEqual([19, "pro"]);
  expect((await harness.findings()).map(({ kind }) => kind)).toEqual(Array(12).fill("unpaid_access"));
  expect((await listAudit(db.read, { action: "run.released" }, {})).data).toMatchObject([
    { actor: ADMIN, details: { accounts: 12 } },
  ]);
  await expect(releaseHeldRun(harness.services, held.id, ADMIN)).rejects.toThrow(
    `already released by ${ADMIN}`,
  );
});

test("runs count what earlier runs took in the last 24 hours, and a hold outlasts that time", async () => {
  const { harness, cancel, onPro } = await thirtyPayers();
  const stateAfter = async (from, to) => {
    cancel(from, to);
    return [(await harness.reconcile()).state, await onPro()];
  };
  expect(await stateAfter(0, 6)).toEqual(["done", 24]);
  harness.stripe.advance(DAY);
  expect(await stateAfter(6, 12)).toEqual(["done", 18]);
  await harness.restart();
  expect(await stateAfter(12, 17)).toEqual(["held", 18]);
  harness.stripe.advance(2 * DAY);
  const held = await harness.reconcile();
  expect([held.state, await onPro()]).toEqual(["held", 18]);

  await releaseHeldRun(harness.services, held.id, ADMIN);
  await harness.work();
  expect(await stateAfter(17, 27)).toEqual(["done", 3]);
});

test("a catalog that would trip the brake waits, across restarts, until an admin releases it", async () => {
  const { harness, onPro } = await thirtyPayers();
  await harness.reconfigure(WITHOUT_PRO);
  await harness.restart();
  await harness.reconcile();
  const held = await findHeldCatalog(harness.services.db.read);
  expect([held.impact, await onPro()]).toMatchObject([{ losing: 30, paying: 30 }, 30]);

  await releaseHeldCatalog(harness.services, held.seq, ADMIN);
  await harness.work();
  expect(await onPro()).toBe(0);
  expect(new Set((await harness.findings()).map(({ kind }) => kind))).toEqual(new Set(["unknown_price"]));
});

test("putting the file back withdraws the held catalog", async () => {
  const { harness } = await thirtyPayers();
  await harness.reconfigure(WITHOUT_PRO);
  const { seq } = await findHeldCatalog(harness.services.db.read);
  await harness.reconfigure({});
  await expect(releaseHeldCatalog(harness.services, seq, ADMIN)).rejects.toThrow("no longer waiting");
});

test("renaming a plan takes nothing away, so it does not wait", async () => {
  const { harness } = await thirtyPayers();
  const { pro, team, ...rest } = TEST_PLANS;
  await harness.reconfigure({ plans: { ...rest, professional: pro, team } });
  await harness.work();
  expect(await harness.entitlement("user0")).toMatchObject({ plan: "professional", version: 2, credits: 20 });
});

test("a dry run shows whom drift and a new catalog would affect, and changes nothing", async () => {
  const { harness, onPro } = await thirtyPayers();
  harness.subscribe("new", "price_team");
  harness.services.config = parseConfig(buildTestConfigText(WITHOUT_PRO));
  const run = await harness.reconcile("dry_run");

  const { data } = await listRunChanges(harness.services.db.read, { run: run.id }, { limit: 100 });
  expect(data.filter(({ direction }) => direction === "loss")).toHaveLength(30);
  expect(data.find(({ account }) => account === "new")).toMatchObject({
    outcome: "preview",
    after: { plan: "team" },
  });
  expect(run.report.catalogImpact).toMatchObject({ losing: 30 });
  expect([await onPro(), (await harness.check("new", "view")).reason, await harness.findings()]).toEqual([
    30,
    "unknown_account",
    [],
  ]);
  expect(await findHeldCatalog(harness.services.db.read)).toBeNull();
});
