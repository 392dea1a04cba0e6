// The test harness: PaidUp in this process, connected to the Stripe stand-in, with a clock that the test controls.
import { onTestFinished } from "vitest";
import { checkAccess, loadEntitlement } from "~/billing/entitlements/entitlements";
import { listFindings } from "~/billing/findings/findings";
import { SandboxHarness } from "~/demo/harness";
import { MovableClock, StripeSandbox } from "~/demo/stripe";
import { newDatabaseUrl } from "./database";

export { temporaryFolder } from "./database";

export const TEST_START = Date.parse("2026-03-10T09:00:00Z");

export const TEST_PLANS = {
  free: { default: true, features: { view: true, projects: 1 } },
  pass: { prices: ["price_pass"], days: 30, features: { view: true, export: true } },
  starter: {
    prices: ["price_starter"],
    features: { view: true, export: true, projects: 3 },
    credits: { perMonth: 6 },
  },
  pro: {
    prices: ["price_pro", "pro_yearly"],
    features: { view: true, export: true, api: true, projects: 10 },
    credits: { perMonth: 20 },
  },
  team: { prices: ["prod_team"], features: { view: true, export: true, api: true, sso: true, projects: 50 } },
  more_projects: { addon: true, prices: ["price_projects"], features: { projects: 5 } },
  pack: { addon: true, prices: ["price_pack"], credits: { once: 50 } },
};

/** A Stripe account with the prices in TEST_PLANS, plus one price that no plan lists. */
export function createStripe(start = TEST_START) {
  const stripe = new StripeSandbox({ clock: new MovableClock(start) });
  const { catalog } = stripe;
  catalog.price({ id: "price_starter", name: "Starter", amount: 900 });
  const pro = catalog.product("Pro", { id: "prod_pro" });
  catalog.price({ id: "price_pro", product: pro, amount: 4900 });
  catalog.price({
    id: "price_pro_y",
    product: pro,
    amount: 48_000,
    interval: "year",
    lookupKey: "pro_yearly",
  });
  catalog.price({ id: "price_team", product: catalog.product("Team", { id: "prod_team" }), amount: 19_900 });
  catalog.price({ id: "price_projects", name: "More projects", amount: 500 });
  catalog.price({ id: "price_pass", name: "Pass", amount: 1500, interval: "once" });
  catalog.price({ id: "price_pack", name: "Pack", amount: 1000, interval: "once" });
  catalog.price({ id: "price_unlisted", name: "Unlisted", amount: 2500 });
  stripe.forgetEvents();
  return stripe;
}

export const buildTestConfigText = (config = {}) => JSON.stringify({ plans: TEST_PLANS, ...config }, null, 2);

/** `config` is paidup.yaml as an object. Everything is closed when the test ends. */
export async function createHarness(
  config = {},
  { stripe = createStripe(), settings = {}, url = undefined, log = undefined } = {},
) {
  const databaseUrl = url ?? (await newDatabaseUrl());
  const harness = await SandboxHarness.open({
    stripe,
    databaseUrl,
    config: buildTestConfigText(config),
    settings,
    log,
  });
  onTestFinished(() => harness.close());

  const customer = (account, fields = {}) =>
    stripe.customers.create({
      email: `${account}@example.com`,
      metadata: { account_id: account },
      ...fields,
    });

  // Each stop on the way is followed by its work anyway, so one with no events needs no delivery before that.
  const runUntil = harness.runUntil.bind(harness);
  const deliverUntil = (time) => {
    let isFirst = true;
    return async (events) => {
      if (isFirst || events.length > 0 || stripe.clock.now() >= time) await harness.deliver(events);
      isFirst = false;
    };
  };

  return Object.assign(harness, {
    runUntil: (time, onEvents = deliverUntil(time)) => runUntil(time, onEvents),
    databaseUrl,
    clock: stripe.clock,
    /** Creates a Stripe customer whose metadata holds the account id. */
    customer,
    /** Creates a customer with a subscription. The test decides whether to deliver or drop the events. */
    subscribe: (account, prices = "price_pro", options = {}) =>
      stripe.subscriptions.create(customer(account), prices, options),
    reconfigure: (next) => harness.restart({ config: buildTestConfigText(next) }),
    entitlement: (account) => loadEntitlement(harness.services.db.read, account, stripe.clock.now()),
    check: (account, feature, used) => checkAccess(harness.services, account, { feature, used }),
    findings: async (state = "open") =>
      (await listFindings(harness.services.db.read, { state }, { limit: 1000 })).data,
  });
}
