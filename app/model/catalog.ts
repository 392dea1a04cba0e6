import { distinct } from "./collections";
import type { Price, PriceNames } from "./facts";

/** Maps each granted feature to `true` or a numeric limit. */
export type Features = Record<string, true | number>;

export type Plan = {
  key: string;
  name: string;
  addon: boolean;
  /** Price ids, lookup keys or product ids. */
  prices: string[];
  /** How long a one-time purchase lasts. Null means that it never expires. */
  days: number | null;
  /** What one unit of the plan gives. */
  features: Features;
  /** How much each unit adds to a limit. Absent, as in a catalog of 0.1.0, if no limit has `perUnit`. */
  perUnit?: Record<string, number>;
  credits: { once: number; perMonth: number };
  keepWhileCredits: boolean;
};

export type Policy = {
  graceDays: number;
  /** Takes the place of `graceDays` for subscriptions that are billed by emailed invoice. */
  invoicedGraceDays: number;
  graceFeatures: "all" | string[];
  onRefund: "keep" | "revoke";
  onDispute: "keep" | "revoke";
  onPausedCollection: "keep" | "revoke";
  onUnpaidInvoice: "keep" | "revoke";
  creditsSince: number;
};

/** The part of the config that decides access: plans, prices, policy and linking. */
export type Catalog = {
  /** Ordered from lowest to highest. Includes the default plan. */
  plans: Plan[];
  defaultPlan: Plan;
  /** Every feature that any plan mentions, even as `false`. */
  features: string[];
  ignorePrices: string[];
  policy: Policy;
  link: { metadataKeys: string[]; byEmail: boolean; clientReferenceId: boolean };
  /** The edition of PaidUp's own rules. See `RULES_EDITION`. */
  rulesEdition: number;
  /** The only part that is not from the file. It is carried over to each new catalog. */
  addedPrices?: AddedPrice[];
};

/** A price that an admin added to a plan. It counts only while the file has the plan and does not name the price. */
export type AddedPrice = { price: string; plan: string; actor: string; at: number };

export const withAddedPricesOf = ({ addedPrices }: Catalog, catalog: Catalog): Catalog =>
  addedPrices ? { ...catalog, addedPrices } : catalog;

/**
 * Raised when a corrected rule could take access away on facts that are already stored. The catalog then counts
 * as changed, so the brake can hold it, and the earlier rule applies until it is released. Edition 1 is 0.1.0's.
 */
export const RULES_EDITION = 2;

export function planByKey(catalog: Catalog, key: string | null): Plan | undefined {
  return catalog.plans.find((plan) => plan.key === key);
}

/** An add-on with no features, such as a credit pack, gives no access. */
export const grantsFeatures = (plan: Plan) => !plan.addon || Object.keys(plan.features).length > 0;

export function planName(catalog: Catalog, key: string): string {
  return planByKey(catalog, key)?.name ?? key;
}

/** The features that some plan gives as a number. */
export function listLimitNames({ plans, features }: Catalog): string[] {
  return features.filter((name) => plans.some((plan) => typeof plan.features[name] === "number"));
}

/** Returns a higher number for a better plan. The default plan ranks lowest, wherever it is listed. */
export function rankOf(catalog: Catalog, key: string): number {
  return key === catalog.defaultPlan.key ? -1 : catalog.plans.findIndex((plan) => plan.key === key);
}

type PlanMatch = Plan | "ignored" | "unknown";
type MatchedPrice = PriceNames & Pick<Price, "trialOffers">;

const ownNamesOf = ({ id, lookupKey, lookupKeys }: PriceNames) => [id, lookupKey, ...lookupKeys];

/**
 * Matches by the price id, then its lookup key, then a former lookup key, and then its product. A trial offer's
 * price belongs to the plan of the regular price. It may also be an ordinary price of a lower plan, so without
 * the item's `trialOffer`, the offers decide only if nothing else does and they all agree.
 */
export function planForPrice(catalog: Catalog, price: MatchedPrice, trialOffer?: string): PlanMatch {
  const match = planInFile(catalog, price, trialOffer);
  if (match !== "unknown" || !catalog.addedPrices) return match;
  return matchWithOffers(price, trialOffer, ({ id }) => addedPlanOf(catalog, id) ?? "unknown");
}

/** The same, without the prices that admins added. */
export function planInFile(catalog: Catalog, price: MatchedPrice, trialOffer?: string): PlanMatch {
  return matchWithOffers(price, trialOffer, (names) =>
    matchNames(catalog, [...ownNamesOf(names), names.product]),
  );
}

/** Whether the price gives the plan only as a trial offer, so that it does not show what the plan is worth. */
export function isTrialPriceOf(catalog: Catalog, plan: Plan, price: MatchedPrice): boolean {
  const leadsToPlan =
    price.trialOffers?.some(({ regular }) => planForPrice(catalog, regular) === plan) ?? false;
  return leadsToPlan && matchNames(catalog, ownNamesOf(price)) !== plan;
}

function addedPlanOf(catalog: Catalog, id: string): Plan | undefined {
  return planByKey(catalog, catalog.addedPrices?.find(({ price }) => price === id)?.plan ?? null);
}

function matchWithOffers(
  price: MatchedPrice,
  trialOffer: string | undefined,
  planOf: (names: PriceNames) => PlanMatch,
): PlanMatch {
  const offers = price.trialOffers;
  if (!offers) return planOf(price);
  const current = offers.find(({ id }) => id === trialOffer);
  const offered = current ? planOf(current.regular) : "unknown";
  const match = offered === "unknown" ? planOf(price) : offered;
  if (match !== "unknown") return match;
  const [only = "unknown", other] = distinct(offers.map(({ regular }) => planOf(regular)));
  return other ? "unknown" : only;
}

export const isListedByOwnName = (catalog: Catalog, price: PriceNames) =>
  matchNames(catalog, ownNamesOf(price)) !== "unknown" ||
  (addedPlanOf(catalog, price.id) !== undefined && planInFile(catalog, price) === "unknown");

/** What the file lists for the plan, and then the prices that admins added to it. */
export function priceNamesOf({ addedPrices = [] }: Catalog, { key, prices }: Plan): string[] {
  return [...prices, ...addedPrices.filter(({ plan }) => plan === key).map(({ price }) => price)];
}

function matchNames(catalog: Catalog, names: (string | null)[]): PlanMatch {
  for (const name of names) {
    if (name === null) continue;
    const plan = catalog.plans.find(({ prices }) => prices.includes(name));
    if (plan) return plan;
    if (catalog.ignorePrices.includes(name)) return "ignored";
  }
  return "unknown";
}
