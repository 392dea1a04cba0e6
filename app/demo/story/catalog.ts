// The demo business's products, in Stripe and in paidup.yaml.

import type { RepairMode } from "~/reconcile/runs/types";
import type { SampleApp } from "../sample-app";
import type { StripeSandbox } from "../stripe";
import type { MockServices } from "./mock-services";
import { DEMO_SCHEDULE } from "./runs";

export function createDemoCatalog({ catalog }: StripeSandbox): void {
  const starter = catalog.product("Starter", { id: "prod_starter" });
  const pro = catalog.product("Pro", { id: "prod_pro" });
  catalog.price({ id: "price_starter", product: starter, amount: 1200 });
  catalog.price({ id: "price_starter_2023", product: starter, amount: 800 });
  catalog.price({ id: "price_pro", product: pro, amount: 4900 });
  catalog.makeDefault("price_pro");
  catalog.price({ id: "price_pro_eur", product: pro, amount: 4500, currency: "eur" });
  catalog.price({ id: "price_pro_yearly", product: pro, amount: 49_000, interval: "year" });
  catalog.price({ id: "price_team", product: catalog.product("Team", { id: "prod_team" }), amount: 19_900 });
  const business = catalog.product("Business", { id: "prod_business" });
  catalog.price({ id: "price_business", product: business, amount: 5900 });
  catalog.makeDefault("price_business");
  catalog.price({ id: "price_business_yearly", product: business, amount: 59_000, interval: "year" });
  catalog.price({ id: "price_projects", name: "More projects", amount: 500 });
  catalog.price({ id: "price_pass", name: "30-day pass", amount: 2900, interval: "once" });
  catalog.price({ id: "price_pack", name: "100 credits", amount: 1500, interval: "once" });
  catalog.price({ id: "price_holiday", name: "Pro, holiday offer", amount: 2900 });
  catalog.coupon({ id: "NONPROFIT", percentOff: 30, duration: "forever" });
  catalog.coupon({ id: "FRIEND", percentOff: 100, duration: "forever" });
}

type DemoConfigOptions = {
  repair: RepairMode;
  withOldStarter: boolean;
  app?: SampleApp;
  mocks?: MockServices;
};

export function buildDemoConfig({ repair, withOldStarter, app, mocks }: DemoConfigOptions): string {
  return `
plans:
  free:
    default: true
    features: { view: true, projects: 1 }
    credits: { once: 5 }
  pass:
    name: 30-day pass
    prices: [price_pass]
    days: 30
    features: { view: true, export: true, projects: 3 }
  starter:
    prices: [price_starter${withOldStarter ? ", price_starter_2023" : ""}]
    features: { view: true, export: true, projects: 3 }
    credits: { perMonth: 10 }
  pro:
    prices: [prod_pro]
    features: { view: true, export: true, api: true, projects: 10 }
    credits: { perMonth: 50 }
  team:
    prices: [prod_team]
    features: { view: true, export: true, api: true, sso: true, projects: 50 }
    credits: { perMonth: 250 }
    keepWhileCredits: true
  business:
    prices: [prod_business]
    features:
      { view: true, export: true, api: true, sso: true, seats: { perUnit: 1 }, projects: { base: 50, perUnit: 5 } }
  more_projects:
    addon: true
    prices: [price_projects]
    features: { projects: 5 }
  pack:
    name: 100 credits
    addon: true
    prices: [price_pack]
    credits: { once: 100 }
ignorePrices: [price_workshop]
policy:
  graceDays: 5
  invoicedGraceDays: 30
  graceFeatures: [view, export, projects]
rates: { eur: 1.08 }
overrides:
  approvalOverDays: 90
reconcile:
  repair: ${repair}
  schedule: "${DEMO_SCHEDULE}"
${app ? `app: ${JSON.stringify(app.config)}` : ""}
${mocks?.config ?? ""}
`;
}
