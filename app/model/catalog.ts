import type { Price } from "./facts";

/** Each granted name, with `true` or a limit. */
export type Features = Record<string, true | number>;

export type Plan = {
  key: string;
  name: string;
  addon: boolean;
  /** Price ids, lookup keys or product ids. */
  prices: string[];
  /** How long a one-time purchase lasts. Null: for good. */
  days: number | null;
  features: Features;
  credits: { once: number; perMonth: number };
  keepWhileCredits: boolean;
};

export type Policy = {
  graceDays: number;
  graceFeatures: "all" | string[];
  onRefund: "keep" | "revoke";
  onDispute: "keep" | "revoke";
  onPausedCollection: "keep" | "revoke";
  creditsSince: number;
};

/** All that the config says about who gets what. */
export type Catalog = {
  /** Lowest first, the default plan among them. */
  plans: Plan[];
  defaultPlan: Plan;
  /** Every name that a plan mentions, even as `false`. */
  features: string[];
  ignorePrices: string[];
  policy: Policy;
  link: { metadataKeys: string[]; byEmail: boolean };
};

export type PriceNames = Pick<Price, "id" | "product" | "lookupKey" | "lookupKeys">;

export function planByKey(catalog: Catalog, key: string | null): Plan | undefined {
  return catalog.plans.find((plan) => plan.key === key);
}

export function planName(catalog: Catalog, key: string): string {
  return planByKey(catalog, key)?.name ?? key;
}

/** Higher for a better plan. The default plan is below all, wherever it is listed. */
export function rankOf(catalog: Catalog, key: string): number {
  return key === catalog.defaultPlan.key ? -1 : catalog.plans.findIndex((plan) => plan.key === key);
}

/** The most exact name that the catalog lists decides: the id, the lookup key, a former key, the product. */
export function planForPrice(catalog: Catalog, price: PriceNames): Plan | "ignored" | "unknown" {
  for (const name of [price.id, price.lookupKey, ...price.lookupKeys, price.product]) {
    if (name === null) continue;
    const plan = catalog.plans.find(({ prices }) => prices.includes(name));
    if (plan) return plan;
    if (catalog.ignorePrices.includes(name)) return "ignored";
  }
  return "unknown";
}
