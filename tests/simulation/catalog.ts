// The simulated business's plans, prices and policy.
import type { Random } from "~/demo/random";
import type { StripeSandbox } from "~/demo/stripe";
import { DAY, toIso } from "~/model/time";

export type SimFeatures = Record<string, true | number>;

/** A limit that follows the quantity. */
type SimPerUnit = { base?: number; perUnit: number };

export type SimPlan = {
  key: string;
  prices: string[];
  features: Record<string, true | number | SimPerUnit>;
  addon?: boolean;
  days?: number;
  credits?: { once?: number; perMonth?: number };
};

export const SIM_FREE_PLAN: SimPlan = {
  key: "free",
  prices: [],
  features: { view: true, forum: true, projects: 1 },
  credits: { once: 25 },
};
const PASS: SimPlan = {
  key: "pass",
  prices: ["price_pass"],
  days: 30,
  features: { view: true, export: true },
};
const WORKSHOP: SimPlan = {
  key: "workshop",
  prices: ["price_workshop"],
  days: 20,
  features: { view: true, seats: { perUnit: 1 } },
};
/** The plan of `OFFERS.unlisted`, which a catalog edit may add. */
export const SIM_LATE_PLAN: SimPlan = {
  key: "legacy",
  prices: ["price_unlisted"],
  features: { view: true, api: true, projects: 2 },
};
const STARTER: SimPlan = {
  key: "starter",
  prices: ["starter-monthly"],
  features: { view: true, export: true, projects: 3 },
  credits: { perMonth: 60 },
};
const LIFETIME: SimPlan = {
  key: "lifetime",
  prices: ["price_lifetime"],
  features: { view: true, projects: 20 },
};
const PRO: SimPlan = {
  key: "pro",
  prices: ["pro_monthly", "price_pro_yearly"],
  features: { view: true, export: true, api: true, projects: 10 },
  credits: { perMonth: 200 },
};
/** Its trial offers earn no credits, because PaidUp may never see one of them while it runs. */
const STUDIO: SimPlan = {
  key: "studio",
  prices: ["price_studio"],
  features: {
    view: true,
    export: true,
    api: true,
    projects: { base: 10, perUnit: 2 },
    seats: { perUnit: 1 },
  },
};
const TEAM: SimPlan = {
  key: "team",
  prices: ["prod_team"],
  features: { view: true, export: true, api: true, sso: true, projects: 50, seats: { base: 2, perUnit: 1 } },
  credits: { perMonth: 350 },
};
const PROJECTS: SimPlan = {
  key: "more_projects",
  addon: true,
  prices: ["price_projects"],
  features: { projects: 5 },
  credits: { perMonth: 10 },
};
const USAGE: SimPlan = {
  key: "usage",
  addon: true,
  prices: ["price_usage"],
  features: { batch: true },
  credits: { perMonth: 7 },
};
const PACK: SimPlan = {
  key: "pack",
  addon: true,
  prices: ["price_pack"],
  features: {},
  credits: { once: 500 },
};

/** Ordered from the lowest rank to the highest. */
export const SIM_PLANS = [
  SIM_FREE_PLAN,
  PASS,
  WORKSHOP,
  SIM_LATE_PLAN,
  STARTER,
  LIFETIME,
  PRO,
  STUDIO,
  TEAM,
  PROJECTS,
  USAGE,
  PACK,
];

export const simRankOf = (key: string) => SIM_PLANS.findIndex((plan) => plan.key === key);

/** A price, and the plan that it grants while the catalog lists that plan. `months` is 0 for a one-time price. */
export type SimOffer = {
  id: string;
  plan: SimPlan;
  amount: number;
  months: number;
  metered?: boolean;
  /** For the price of a trial offer: the regular price that follows its one period. */
  becomes?: SimOffer;
};

const STUDIO_MONTHLY = { id: "price_studio", plan: STUDIO, amount: 7900, months: 1 };

export const OFFERS = {
  starter: { id: "starter-monthly", plan: STARTER, amount: 900, months: 1 },
  pro: { id: "price_pro", plan: PRO, amount: 4900, months: 1 },
  newPro: { id: "price_pro_new", plan: PRO, amount: 5900, months: 1 },
  proYearly: { id: "price_pro_yearly", plan: PRO, amount: 48_000, months: 12 },
  studio: STUDIO_MONTHLY,
  paidTrial: { id: "price_intro", plan: STUDIO, amount: 100, months: 1, becomes: STUDIO_MONTHLY },
  freeTrial: { id: "price_intro_free", plan: STUDIO, amount: 0, months: 1, becomes: STUDIO_MONTHLY },
  team: { id: "price_team", plan: TEAM, amount: 19_900, months: 1 },
  teamQuarterly: { id: "price_team_quarterly", plan: TEAM, amount: 54_000, months: 3 },
  unlisted: { id: "price_unlisted", plan: SIM_LATE_PLAN, amount: 2500, months: 1 },
  projects: { id: "price_projects", plan: PROJECTS, amount: 800, months: 1 },
  usage: { id: "price_usage", plan: USAGE, amount: 10, months: 1, metered: true },
  pass: { id: "price_pass", plan: PASS, amount: 1500, months: 0 },
  workshop: { id: "price_workshop", plan: WORKSHOP, amount: 4000, months: 0 },
  /** It is on Team's product, which Team lists. */
  setUpFee: { id: "price_set_up", plan: TEAM, amount: 9900, months: 0 },
  lifetime: { id: "price_lifetime", plan: LIFETIME, amount: 29_900, months: 0 },
  pack: { id: "price_pack", plan: PACK, amount: 1000, months: 0 },
} satisfies Record<string, SimOffer>;

export const trialOfferIdOf = ({ id }: SimOffer) => `to_${id}`;

export const MOVING_LOOKUP_KEY = "pro_monthly";
export const COUPONS = { half: "coupon_half", all: "coupon_all" };

export function createSimCatalog({ catalog }: StripeSandbox): void {
  const products = new Map(
    SIM_PLANS.map((plan) => [plan, catalog.product(plan.key, { id: `prod_${plan.key}` })]),
  );
  for (const { id, plan, amount, months, metered, becomes } of Object.values<SimOffer>(OFFERS)) {
    catalog.price({
      id,
      amount,
      metered,
      product: becomes ? undefined : products.get(plan),
      interval: months === 0 ? "once" : months === 12 ? "year" : "month",
      intervalCount: months % 12 || 1,
      lookupKey: id === OFFERS.pro.id ? MOVING_LOOKUP_KEY : undefined,
    });
  }
  for (const offer of [OFFERS.paidTrial, OFFERS.freeTrial])
    catalog.trialOffer({ id: trialOfferIdOf(offer), price: offer.id, regularPrice: offer.becomes.id });
  catalog.coupon({ id: COUPONS.half, percentOff: 50 });
  catalog.coupon({ id: COUPONS.all, percentOff: 100 });
}

/** The part of the catalog that differs between seeds, and that an edit may change. */
export type SimPolicy = {
  graceDays: number;
  /** Null uses the default, which is `graceDays`. */
  invoicedGraceDays: number | null;
  graceFeatures: "all" | string[];
  onUnpaidInvoice: "keep" | "revoke";
  onRefund: "keep" | "revoke";
  onDispute: "keep" | "revoke";
  onPausedCollection: "keep" | "revoke";
  /** Null uses the default, which is earlier than every simulated payment. */
  creditsSince: number | null;
  /** The keys of the plans that have `keepWhileCredits` set. */
  keepWhileCredits: string[];
  /** The keys of the plans that the catalog leaves out. */
  unlistedPlans: string[];
  /** The `projects` limits that were edited, by plan key. */
  projectLimits: Record<string, number>;
  /** The keys of the plans that have another key in the config now. */
  renamedPlans: string[];
};

export const configKeyOf = (key: string, { renamedPlans }: SimPolicy) =>
  renamedPlans.includes(key) ? `${key}_renamed` : key;

/** The oracle knows a plan only by its first key. */
export const simKeyOf = (configKey: string) => configKey.replace(/_renamed$/, "");

/** Returns the plan as the catalog lists it, or null if the catalog leaves it out. */
export function listedPlan(plan: SimPlan, { unlistedPlans, projectLimits }: SimPolicy): SimPlan | null {
  if (unlistedPlans.includes(plan.key)) return null;
  const projects = projectLimits[plan.key];
  return projects === undefined ? plan : { ...plan, features: { ...plan.features, projects } };
}

export const listedPlans = (policy: SimPolicy) => SIM_PLANS.flatMap((plan) => listedPlan(plan, policy) ?? []);

export function randomPolicy(random: Random, start: number): SimPolicy {
  return {
    graceDays: random.pick([0, 3, 7, 14, 40]),
    invoicedGraceDays: random.pick([null, 0, 10, 30]),
    onUnpaidInvoice: random.pick(["keep", "revoke"]),
    graceFeatures: random.pick<SimPolicy["graceFeatures"]>([
      "all",
      ["view"],
      ["export", "projects", "seats"],
    ]),
    onRefund: random.pick(["keep", "revoke"]),
    onDispute: random.pick(["keep", "revoke", "revoke"]),
    onPausedCollection: random.pick(["keep", "revoke"]),
    creditsSince: random.chance(0.3) ? start + random.between(1, 45) * DAY : null,
    keepWhileCredits: [STARTER, PRO].filter(() => random.chance(0.3)).map(({ key }) => key),
    unlistedPlans: [SIM_LATE_PLAN.key],
    projectLimits: {},
    renamedPlans: [],
  };
}

/** Returns the text of paidup.yaml. */
export function buildSimConfig(catalog: SimPolicy, app?: object): string {
  const { keepWhileCredits, creditsSince, unlistedPlans, projectLimits, renamedPlans, ...policy } = catalog;
  const plans = listedPlans(catalog).map(({ key, ...plan }) => [
    configKeyOf(key, catalog),
    { ...plan, default: key === SIM_FREE_PLAN.key, keepWhileCredits: keepWhileCredits.includes(key) },
  ]);
  return JSON.stringify({
    plans: Object.fromEntries(plans),
    policy: {
      ...policy,
      invoicedGraceDays: policy.invoicedGraceDays ?? undefined,
      creditsSince: toIso(creditsSince) ?? undefined,
    },
    link: { byEmail: true },
    app,
  });
}
