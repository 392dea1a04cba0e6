import { expect, test } from "vitest";
import { addPriceToPlan } from "~/billing/entitlements/added-prices";
import { releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import { withCatalogInForce } from "~/cli/config-in-force";
import { planForPrice } from "~/model/catalog";
import { parseConfig } from "~/platform/config/config";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { loadPlans } from "~/ui/plans/plans.server";
import { startInstall } from "../admin/staff/support";
import { serveConfig } from "../support/config-file";
import { buildTestConfigText, createHarness, TEST_PLANS } from "../support/harness";

const textOf = ({ body }) =>
  body
    .replace(/<script.*?<\/script>|<!-- -->/gs, "")
    .replace(/<[^>]+>/g, " ")
    .replace(/\s+/g, " ");
const counts = ({ rows }) =>
  Object.fromEntries(rows.map(({ price, subscribers }) => [price.id, subscribers]));
const ADD = { intent: "addPrice", price: "price_unlisted" };

test("an admin adds an unknown price to a plan from its finding, and later removes it", async () => {
  const install = await startInstall();
  for (const account of ["ada", "bob"]) install.subscribe(account, "price_unlisted");
  install.stripe.subscriptions.create(install.stripe.customers.create({}), "price_unlisted");
  install.subscribe("cy", ["price_pro", "price_projects"]);
  install.subscribe("di", "price_pro_y");
  install.stripe.subscriptions.cancel(install.subscribe("ed"));
  await install.reconcile();
  const cy = await install.entitlement("cy");
  const { plans, unlisted } = await loadPlans(install.services);
  expect(counts(plans.find(({ plan }) => plan.key === "pro").prices)).toEqual({
    price_pro: 1,
    price_pro_y: 1,
  });
  expect(unlisted.rows).toMatchObject([{ price: { id: "price_unlisted" }, subscribers: 3, waiting: 3 }]);

  const [admin, support] = [await install.as("admin"), await install.as("support")];
  for (const page of ["/plans", "/findings"]) {
    expect(textOf(await admin.get(page))).toContain("Add to plan…");
    const seen = textOf(await support.get(page));
    expect([seen.includes("Add to plan…"), seen.includes("An admin can add it to a plan")]).toEqual([
      false,
      true,
    ]);
  }
  const post = async (page, fields) => textOf(await admin.postWithCsrf(page, fields));
  expect(await post("/plans", { ...ADD, plan: "gold" })).toContain("has no such plan");
  expect(await post("/plans", { ...ADD, price: "price_nope", plan: "pro" })).toContain("no such price");
  expect(await post("/plans", { ...ADD, price: "price_team", plan: "pro" })).toContain(
    "under Team, and the file wins",
  );

  expect(await post("/findings", { ...ADD, plan: "pro" })).toContain(
    "Added price_unlisted to Pro. 2 accounts now have more in PaidUp.",
  );
  expect(await install.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
  expect((await install.findings()).map(({ kind }) => kind)).toEqual(["unlinked_payer"]);
  expect(textOf(await support.get("/plans"))).toContain("Added by admin@example.com");
  expect(await post("/plans", { ...ADD, plan: "team" })).toContain("already added price_unlisted to Pro");
  await install.work();
  expect(await install.entitlement("cy")).toEqual(cy);

  const remove = { intent: "removePrice", price: "price_unlisted" };
  expect(await post("/plans", remove)).toContain("2 accounts (");
  expect(await post("/plans", { ...remove, takeFrom1: "on" })).toContain("Nothing has changed yet");
  expect((await install.entitlement("ada")).plan).toBe("pro");
  expect(await post("/plans", { ...remove, takeFrom2: "on" })).toContain("2 accounts now have less");
  expect((await install.entitlement("ada")).plan).toBe("free");
  for (const [action, details] of [
    ["price.added", { plan: "pro", gaining: 2, losing: 0 }],
    ["price.removed", { plan: "pro", gaining: 0, losing: 2 }],
  ])
    expect(await install.trail(action)).toMatchObject([
      { actor: "admin@example.com", subject: "price_unlisted", details },
    ]);
});

test("an added price outlasts restarts and a held catalog, and gives way to the file", async () => {
  const harness = await createHarness();
  harness.subscribe("ada", "price_unlisted");
  harness.subscribe("bob", "price_team");
  await harness.reconcile();
  const file = (config = {}) => buildTestConfigText({ reconcile: { requestsPerSecond: 100_000 }, ...config });
  const { team: _, ...withoutTeam } = TEST_PLANS;
  const server = await serveConfig(harness.services, file());
  const held = () => findHeldCatalog(harness.services.db.read);
  const release = async () => releaseHeldCatalog(harness.services, (await held()).seq, "admin");
  const state = async () => {
    await server.check(1);
    await harness.work();
    return [
      (await harness.entitlement("ada")).plan,
      (await loadPlans(harness.services)).added[0].unusedBecause,
    ];
  };

  await server.save(file({ plans: withoutTeam }));
  await addPriceToPlan(harness.services, { price: "price_unlisted", plan: "team", actor: "admin" });
  expect(await state()).toEqual(["team", null]);
  // A scan reads the file for itself.
  const planInScan = async () => {
    const config = await withCatalogInForce(parseConfig(file({ plans: withoutTeam })), {
      PAIDUP_DATABASE_URL: harness.databaseUrl,
    });
    return planForPrice(config.catalogFor(0), {
      id: "price_unlisted",
      product: null,
      lookupKey: null,
      lookupKeys: [],
    }).key;
  };
  expect(await planInScan()).toBe("team");
  await expect(release()).rejects.toThrow("from 2 accounts");
  await release();
  expect(await state()).toEqual(["free", "The config file no longer has the plan team."]);

  await addPriceToPlan(harness.services, { price: "price_unlisted", plan: "starter", actor: "admin" });
  expect(await planInScan()).toBe("starter");
  const { product } = (await loadPlans(harness.services)).plans
    .flatMap(({ prices }) => prices.rows)
    .find(({ added }) => added).price;
  await server.save(
    file({
      plans: { ...TEST_PLANS, team: { ...TEST_PLANS.team, credits: { perMonth: 6 }, prices: [product] } },
    }),
  );
  expect(await state()).toEqual(["team", "The config file lists it under Team, and the file wins."]);
  await server.save(file({ ignorePrices: [product] }));
  await release();
  expect(await state()).toEqual(["free", "The config file lists it under ignorePrices, and the file wins."]);

  await server.stop();
  await harness.reconfigure({});
  await harness.work();
  const ada = await harness.entitlement("ada");
  await harness.restart();
  await harness.reconcile();
  expect([ada.plan, await harness.entitlement("ada"), await held()]).toEqual(["starter", ada, null]);
});

test("an addition that would end a trial of a better plan is not made until the admin agrees", async () => {
  const harness = await createHarness();
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, "price_team", { trialDays: 14 });
  harness.stripe.subscriptions.create(customer, "price_unlisted");
  await harness.reconcile();
  const request = { price: "price_unlisted", plan: "starter", actor: "admin" };
  expect(await addPriceToPlan(harness.services, request)).toMatchObject({ isDone: false, losing: 1 });
  expect((await harness.entitlement("ada")).plan).toBe("team");
  await addPriceToPlan(harness.services, { ...request, mayTakeFrom: 1 });
  expect((await harness.entitlement("ada")).plan).toBe("starter");
});
