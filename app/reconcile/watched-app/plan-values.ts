// Maps the values in an app's plan, paid or status column to plan keys.

import { LRUCache } from "lru-cache";
import { type Catalog, type Plan, planForPrice } from "~/model/catalog";
import { distinct, groupBy } from "~/model/collections";
import type { PriceNames } from "~/model/facts";
import { createPlanNameMatcher } from "~/model/inference/plan-names";

/** A `plan` column holds the plan. A `paid` or `status` column only shows whether the user pays. */
export const ACCESS_KINDS = ["plan", "paid", "status"] as const;
export type AccessKind = (typeof ACCESS_KINDS)[number];

const CACHED_WORDS = 1000;

const EMPTY_VALUES = [
  "",
  "null",
  "\\n",
  "nil",
  "none",
  "n/a",
  "#n/a",
  "na",
  "nan",
  "undefined",
  "(null)",
  "<null>",
  "-",
  "–",
  "—",
];

const UNPAID_VALUES: Record<AccessKind, string[]> = {
  plan: ["free"],
  paid: ["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "free", "unpaid"],
  status: [
    "free",
    "inactive",
    "canceled",
    "cancelled",
    "expired",
    "unpaid",
    "paused",
    "incomplete",
    "incomplete_expired",
    "deleted",
    "ended",
    "lapsed",
    "churned",
  ],
};

/**
 * Empty for a plan column, where "1" may be any plan's id. `past_due` is in neither list, because apps treat
 * it differently.
 */
const PAID_VALUES: Record<AccessKind, string[]> = {
  plan: [],
  paid: ["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "paid"],
  status: ["active", "trialing", "paid", "subscribed", "lifetime", "cancel_at_period_end", "non_renewing"],
};

export const fold = (word: string) => word.normalize("NFKC").trim().toLowerCase();

export const isEmptyCell = (cell: string | null) => EMPTY_VALUES.includes(fold(cell ?? ""));

/** Returns undefined for a word that means neither true nor false. */
export function parseFlag(cell: string | null): boolean | undefined {
  if (isEmptyCell(cell) || UNPAID_VALUES.paid.includes(fold(cell ?? ""))) return false;
  return PAID_VALUES.paid.includes(fold(cell ?? "")) ? true : undefined;
}

/** Whether a common status gives access. Returns undefined for any other word. */
export function parseStatus(cell: string): boolean | undefined {
  if (isEmptyCell(cell) || UNPAID_VALUES.status.includes(fold(cell))) return false;
  return PAID_VALUES.status.includes(fold(cell)) ? true : undefined;
}

/** What each id, lookup key and product of these prices names. A product with prices in two plans names none. */
export function listPriceNames(catalog: Catalog, prices: PriceNames[]): [string, Plan | "ignored"][] {
  const matches = prices.flatMap((price) => {
    const match = planForPrice(catalog, price);
    return match === "unknown" ? [] : [{ price, match }];
  });
  const byProduct = [...groupBy(matches, ({ price }) => price.product)].flatMap(
    ([product, group]): [string, Plan | "ignored"][] => {
      const [only = "ignored", other] = distinct(
        group.map(({ match }) => (match === "ignored" ? null : match)),
      );
      return product === null || other ? [] : [[product, only]];
    },
  );
  const named = (namesOf: (price: PriceNames) => (string | null)[]) =>
    matches.flatMap(({ price, match }) =>
      distinct(namesOf(price)).map((name): [string, Plan | "ignored"] => [name, match]),
    );
  // Later entries win, so a lookup key that has moved means the price that has it now.
  return [
    ...byProduct,
    ...named(({ lookupKeys }) => lookupKeys),
    ...named(({ id, lookupKey }) => [id, lookupKey]),
  ];
}

/** The parser returns a plan key, null for "paid, on an unnamed plan", or undefined for an unknown value. */
export function createPlanParser(
  catalog: Catalog,
  planValues: Record<string, string>,
  kind: AccessKind,
  prices: PriceNames[] = [],
) {
  const free = catalog.defaultPlan.key;
  const bases = catalog.plans.filter(({ addon }) => !addon);
  const meaning = (key: string) => (kind === "plan" || key === free ? key : null);
  // Later entries win: the config overrides the plans' own names, which override the common values.
  const entries: [string, string | null][] = [
    // A table of subscription items has rows for add-ons, which give no plan.
    ...catalog.plans
      .flatMap((plan) => (plan.addon ? plan.prices : []))
      .map((name): [string, string] => [name, free]),
    ...listPriceNames(catalog, prices).map(([name, plan]): [string, string | null] => [
      name,
      plan === "ignored" || plan.addon ? free : meaning(plan.key),
    ]),
    ...[...EMPTY_VALUES, ...UNPAID_VALUES[kind]].map((word): [string, string] => [word, free]),
    ...PAID_VALUES[kind].map((word): [string, null] => [word, null]),
    ...bases.flatMap(({ key, name, prices: listed }) =>
      [...listed, name].map((word): [string, string | null] => [word, meaning(key)]),
    ),
    ...bases.map(({ key }): [string, string | null] => [key, meaning(key)]),
    ...Object.entries(planValues).map(([word, key]): [string, string | null] => [word, meaning(key)]),
  ];
  const plans = new Map(entries.map(([word, plan]) => [fold(word), plan]));
  const findByName = createPlanNameMatcher(catalog, planValues, prices);
  const readLoosely = (word: string) => {
    const key = findByName(word);
    return { plan: key === undefined ? key : meaning(key) };
  };
  const cache = new LRUCache<string, ReturnType<typeof readLoosely>>({
    max: CACHED_WORDS,
    memoMethod: readLoosely,
  });
  return (cell: string | null) => {
    const plan = plans.get(fold(cell ?? ""));
    return plan === undefined ? cache.memo(cell ?? "").plan : plan;
  };
}
