import { expect, test } from "vitest";
import { checkCatalog } from "~/admin/doctor/install-checks";
import { adoptCatalog, discardHeldCatalog, releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import { parseConfig } from "~/platform/config/config";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { loadOverview } from "~/ui/overview/overview.server";
import { buildTestConfigText, createHarness, TEST_PLANS } from "../support/harness";

const ADMIN = "admin@example.com";
const without = (key) => ({
  plans: Object.fromEntries(Object.entries(TEST_PLANS).filter(([own]) => own !== key)),
});
const withPlan = (key, changes) => ({ plans: { ...TEST_PLANS, [key]: { ...TEST_PLANS[key], ...changes } } });
const proWith = (features) => withPlan("pro", { features: { ...TEST_PLANS.pro.features, ...features } });

/** Starts with yesterday's config and then with today's, under which Ada buys `price`. */
async function deploy(yesterday, today = {}, price = "price_pro") {
  const harness = await createHarness(yesterday);
  await harness.reconfigure(today);
  if (price === "price_pass") harness.stripe.checkout.buy([price], { customer: harness.customer("ada") });
  else harness.subscribe("ada", price);
  await harness.deliver();
  const processWith = (config) => ({ ...harness.services, config: parseConfig(buildTestConfigText(config)) });
  const held = () => findHeldCatalog(harness.services.db.read);
  return { harness, processWith, held };
}

test.each([
  ["plan", without("team"), {}, "price_team"],
  ["plan", without("pro"), withPlan("pro", { features: TEST_PLANS.free.features, credits: {} })],
  ["add-on", without("more_projects"), {}, ["price_pro", "price_projects"]],
  ["api", proWith({ api: false })],
  ["projects", proWith({ projects: 9 })],
  ["monthly credits", withPlan("pro", { credits: { perMonth: 19 } })],
  ["time left", withPlan("pass", { days: 7 }), {}, "price_pass"],
  ["grace period", { policy: { graceDays: 1 } }, { policy: { graceDays: 7 } }],
  ["grace period", { policy: { graceFeatures: ["view"] } }],
  ["access after a refund", { policy: { onRefund: "revoke" } }, { policy: { onRefund: "keep" } }],
  ["access while credits remain", {}, withPlan("pro", { keepWhileCredits: true })],
])("yesterday's catalog waits if one account would lose its %s (%#)", async (loss, yesterday, ...rest) => {
  const { harness, held } = await deploy(yesterday, ...rest);
  const before = await harness.entitlement("ada");
  await harness.reconfigure(yesterday);
  await harness.restart();
  await harness.work();
  expect(await harness.entitlement("ada")).toEqual(before);
  expect((await held()).impact).toMatchObject({
    losing: 1,
    examples: [{ account: "ada", loses: expect.arrayContaining([loss]) }],
  });
});

test.each([
  ["gives more", proWith({ sso: true })],
  ["changes only a plan that nobody has", withPlan("starter", { credits: { perMonth: 1 }, features: {} })],
])("going back to a catalog that %s does not wait", async (_name, yesterday) => {
  const { processWith } = await deploy(yesterday);
  expect(await adoptCatalog(processWith(yesterday))).toBe("adopted");
});

test.each([
  ["the plan team", without("team"), {}],
  ["price_pass in the plan pass", withPlan("pass", { prices: ["price_old_pass"] }), {}],
  [
    "the metadata key org",
    { link: { metadataKeys: ["account_id"] } },
    { link: { metadataKeys: ["account_id", "org"] } },
  ],
  ["linking by email", {}, { link: { byEmail: true } }],
])(
  "yesterday's catalog waits if it lacks %s, which only the next buyer needs",
  async (lack, yesterday, today) => {
    const { harness, held } = await deploy(yesterday, today);
    await harness.reconfigure(yesterday);
    expect((await held()).impact).toMatchObject({ losing: 0, lacks: [lack] });
    const { services } = harness;
    const [{ detail }] = await checkCatalog({ ...services, db: services.db.read });
    expect(detail).toContain(`was already replaced and lacks ${lack}.`);

    harness.subscribe("bob", "price_team");
    await harness.deliver();
    expect((await harness.entitlement("bob")).plan).toBe("team");
  },
);

test("a new catalog that takes from one account still does not wait", async () => {
  const { processWith } = await deploy({});
  expect(await adoptCatalog(processWith(proWith({ api: false })))).toBe("adopted");
});

test("an old process that starts before the new catalog has reached every account takes nothing", async () => {
  const { processWith } = await deploy({});
  expect(await adoptCatalog(processWith(proWith({ sso: true })))).toBe("adopted");
  expect(await adoptCatalog(processWith({}))).toBe("held");
});

test("two processes that start together put a new catalog in force once", async () => {
  const { processWith } = await deploy({});
  const outcomes = await Promise.all([1, 2].map(() => adoptCatalog(processWith(proWith({ sso: true })))));
  expect(outcomes.sort()).toEqual(["adopted", "unchanged"]);
});

test("in a rolling deploy each process says how it stands, and an admin discards or releases the old catalog", async () => {
  const { harness, processWith, held } = await deploy(without("team"), {}, "price_team");
  const [old, current] = [processWith(without("team")), harness.services];
  const stateIn = async (services) => {
    const [{ state, detail }] = await checkCatalog({ ...services, db: services.db.read });
    const { heldCatalog, catalogDifferences } = await loadOverview(services);
    return [
      state,
      /differs from the config file in plans\.team/.test(detail),
      heldCatalog?.isFromFile,
      catalogDifferences,
    ];
  };
  await adoptCatalog(old);
  expect(await stateIn(old)).toEqual(["problem", true, true, []]);
  expect(await stateIn(current)).toEqual(["problem", false, false, []]);

  await discardHeldCatalog(current, (await held()).seq, ADMIN);
  expect(await stateIn(old)).toEqual(["warning", true, undefined, ["plans.team"]]);
  expect(await stateIn(current)).toEqual(["ok", false, undefined, []]);

  await adoptCatalog(old);
  await releaseHeldCatalog(current, (await held()).seq, ADMIN);
  await harness.work();
  expect([(await harness.entitlement("ada")).plan, await adoptCatalog(old)]).toEqual(["free", "unchanged"]);
  expect(await stateIn(current)).toEqual(["warning", true, undefined, ["plans.team"]]);
});

test("a held catalog's number follows new subscribers, and is not released while it is out of date", async () => {
  const { harness, held } = await deploy(without("team"), {}, "price_team");
  await harness.reconfigure(without("team"));
  harness.subscribe("bob", "price_team");
  await harness.reconcile();
  const { seq, impact } = await held();
  expect(impact.losing).toBe(2);

  harness.subscribe("cy", "price_team");
  await harness.deliver();
  await expect(releaseHeldCatalog(harness.services, seq, ADMIN)).rejects.toThrow("from 3 accounts");
  await releaseHeldCatalog(harness.services, seq, ADMIN);
  expect(await held()).toBeNull();
});
