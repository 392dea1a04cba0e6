// PaidUp in this process, on the sandbox, with a clock that the test moves.
import { onTestFinished } from "vitest";
import { checkAccess, entitlementOf } from "~/billing/entitlements/entitlements";
import { listFindings } from "~/billing/findings/findings";
import { Stage } from "~/demo/harness";
import { MovableClock, StripeSandbox } from "~/sandbox/stripe";
import { newDatabaseUrl } from "./database";

export { temporaryFolder } from "./database";

export const START = Date.parse("2026-03-10T09:00:00Z");

export const PLANS = {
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

/** A Stripe account that sells what PLANS lists, and one price that it does not. */
export function createStripe(start = START) {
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

export const configText = (config = {}) => JSON.stringify({ plans: PLANS, ...config }, null, 2);

/** `config` is paidup.yaml as an object. Everything is closed when the test ends. */
export async function createWorld(
  config = {},
  { stripe = createStripe(), settings = {}, url = undefined, log = undefined } = {},
) {
  const databaseUrl = url ?? (await newDatabaseUrl());
  const stage = await Stage.open({ stripe, databaseUrl, config: configText(config), settings, log });
  onTestFinished(() => stage.close());

  const customer = (account, fields = {}) =>
    stripe.customers.create({
      email: `${account}@example.com`,
      metadata: { account_id: account },
      ...fields,
    });

  return Object.assign(stage, {
    databaseUrl,
    clock: stripe.clock,
    /** A Stripe customer whose metadata names the account. */
    customer,
    /** A new customer who subscribes. The events are left for the test to deliver or lose. */
    subscribe: (account, prices = "price_pro", options = {}) =>
      stripe.subscriptions.create(customer(account), prices, options),
    reconfigure: (next) => stage.restart({ config: configText(next) }),
    entitlement: (account) => entitlementOf(stage.services.db.read, account, stripe.clock.now()),
    check: (account, feature, used) => checkAccess(stage.services, account, { feature, used }),
    findings: async (state = "open") =>
      (await listFindings(stage.services.db.read, { state }, { limit: 1000 })).data,
  });
}
