// With no config, each of Stripe's products is taken for a plan.
import { parseConfig } from "~/platform/config/config";
import { draftConfig, type Product } from "~/platform/config/draft";
import type { Catalog, Plan } from "~/model/catalog";
import { distinct, groupBy } from "~/model/collections";

export type Plans = {
  catalog: Catalog;
  planValues: Record<string, string>;
  optionalPlans?: Catalog;
  notes: string[];
};

export function draftedPlans(products: Product[], now: number): Plans {
  const all = parseConfig(draftConfig(products)).catalogFor(now);
  const productOf = (plan: Plan) => products.find(({ id }) => plan.prices.includes(id));
  const oneTime = all.plans.filter((plan) =>
    productOf(plan)?.prices.every(({ interval }) => interval === null),
  );
  const notes = ["There is no config, so each Stripe product counts as a plan, ranked by its price."];

  // "pro" means "Acme Pro" if no other product has that word.
  const words = all.plans.flatMap((plan) => {
    const lookupKeys = productOf(plan)?.prices.flatMap((price) => [price.id, ...price.lookupKeys]) ?? [];
    return distinct([...plan.key.split("_"), ...lookupKeys]).map((word) => ({ word, key: plan.key }));
  });
  const sole = [...groupBy(words, ({ word }) => word).values()].flatMap(([only, other]) =>
    only && !other ? [only] : [],
  );
  const telling = sole.filter(
    ({ word }) => /^[a-z].+/i.test(word) && !/^(free|no|none|plan|paid|active|trial|unpaid)$/.test(word),
  );
  const planValues = Object.fromEntries(telling.map(({ word, key }) => [word, key]));

  if (oneTime.length === 0 || oneTime.length === all.plans.length - 1)
    return { catalog: all, planValues, notes };
  const catalog = {
    ...all,
    plans: all.plans.map((plan) => (oneTime.includes(plan) ? { ...plan, prices: [] } : plan)),
    ignorePrices: oneTime.flatMap(({ prices }) => prices),
  };
  notes.push(
    "A one-time purchase can explain a paid row, but is not expected to give one. List it in a config to change that.",
  );
  return { catalog, optionalPlans: all, planValues, notes };
}
