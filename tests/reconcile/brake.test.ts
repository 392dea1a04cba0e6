import { expect, test } from "vitest";
import { releaseCatalog } from "~/billing/entitlements/catalog-change";
import { listAudit } from "~/platform/audit/trail";
import { parseConfig } from "~/platform/config/config";
import { heldCatalog } from "~/platform/install/catalogs";
import { HOUR } from "~/model/time";
import { listRunChanges, releaseRun, runById } from "~/reconcile/runs/runs";
import { configText, createWorld, PLANS } from "../support/harness";

const ADMIN = "admin@example.com";
const WITHOUT_PRO = { plans: { ...PLANS, pro: { ...PLANS.pro, prices: ["pro_yearly"] } } };

async function thirtyPayers() {
  const world = await createWorld();
  const ids = Array.from({ length: 30 }, (_, index) => world.subscribe(`user${index}`));
  world.stripe.forgetEvents();
  await world.reconcile();
  world.stripe.advance(HOUR);
  const cancel = (from, to) =>
    world.stripe.withoutEvents(() => ids.slice(from, to).map((id) => world.stripe.subscriptions.cancel(id)));
  const onPro = async () =>
    (await Promise.all(ids.map((_, index) => world.entitlement(`user${index}`)))).filter(
      ({ plan }) => plan === "pro",
    ).length;
  return { world, cancel, onPro };
}

test("ten revocations go through", async () => {
  const { world, cancel, onPro } = await thirtyPayers();
  cancel(0, 10);
  expect([(await world.reconcile()).state, await onPro()]).toEqual(["done", 20]);
});

test("eleven are held, each night, and grants still go through", async () => {
  const { world, cancel, onPro } = await thirtyPayers();
  cancel(0, 11);
  world.stripe.withoutEvents(() => world.subscribe("new"));
  expect(await world.reconcile()).toMatchObject({
    state: "held",
    report: { changes: { held: 11, applied: 1 } },
  });
  expect((await world.reconcile()).state).toBe("held");
  expect([await onPro(), (await world.entitlement("new")).plan, (await world.findings()).length]).toEqual([
    30,
    "pro",
    11,
  ]);
});

test("a release reads Stripe again: it spares who has paid since, and holds what the admin never saw", async () => {
  const { world, cancel, onPro } = await thirtyPayers();
  const { db } = world.services;
  cancel(0, 12);
  const held = await world.reconcile();
  world.stripe.withoutEvents(() => world.subscribe("user0"));
  cancel(12, 24);

  const release = await releaseRun(world.services, held.id, ADMIN);
  await world.work();
  expect(await runById(db.read, release)).toMatchObject({
    state: "held",
    report: { changes: { applied: 12, held: 12 } },
  });
  expect([await onPro(), (await world.entitlement("user0")).plan]).toEqual([19, "pro"]);
  expect((await world.findings()).map(({ kind }) => kind)).toEqual(Array(12).fill("unpaid_access"));
  expect((await listAudit(db.read, { action: "run.released" }, {})).data).toMatchObject([
    { actor: ADMIN, details: { accounts: 12 } },
  ]);
  await expect(releaseRun(world.services, held.id, ADMIN)).rejects.toThrow(`already released by ${ADMIN}`);
});

test("a catalog that would trip the brake waits, across restarts, until an admin releases it", async () => {
  const { world, onPro } = await thirtyPayers();
  await world.reconfigure(WITHOUT_PRO);
  await world.restart();
  await world.reconcile();
  const held = await heldCatalog(world.services.db.read);
  expect([held.impact, await onPro()]).toMatchObject([{ losing: 30, paying: 30 }, 30]);

  await releaseCatalog(world.services, held.seq, ADMIN);
  await world.work();
  expect(await onPro()).toBe(0);
  expect(new Set((await world.findings()).map(({ kind }) => kind))).toEqual(new Set(["unknown_price"]));
});

test("putting the file back withdraws the held catalog", async () => {
  const { world } = await thirtyPayers();
  await world.reconfigure(WITHOUT_PRO);
  const { seq } = await heldCatalog(world.services.db.read);
  await world.reconfigure({});
  await expect(releaseCatalog(world.services, seq, ADMIN)).rejects.toThrow("no longer waiting");
});

test("renaming a plan takes nothing away, so it does not wait", async () => {
  const { world } = await thirtyPayers();
  const { pro, team, ...rest } = PLANS;
  await world.reconfigure({ plans: { ...rest, professional: pro, team } });
  await world.work();
  expect(await world.entitlement("user0")).toMatchObject({ plan: "professional", version: 2, credits: 20 });
});

test("a dry run shows whom drift and a new catalog would affect, and changes nothing", async () => {
  const { world, onPro } = await thirtyPayers();
  world.subscribe("new", "price_team");
  world.services.config = parseConfig(configText(WITHOUT_PRO));
  const run = await world.reconcile("dry_run");

  const { data } = await listRunChanges(world.services.db.read, { run: run.id }, { limit: 100 });
  expect(data.filter(({ direction }) => direction === "loss")).toHaveLength(30);
  expect(data.find(({ account }) => account === "new")).toMatchObject({
    outcome: "preview",
    after: { plan: "team" },
  });
  expect(run.report.catalogImpact).toMatchObject({ losing: 30 });
  expect([await onPro(), (await world.check("new", "view")).reason, await world.findings()]).toEqual([
    30,
    "unknown_account",
    [],
  ]);
  expect(await heldCatalog(world.services.db.read)).toBeNull();
});
