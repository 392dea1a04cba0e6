// Drafts a catalog for a scan that has no config. Each Stripe product counts as a plan.
import type { Catalog, Plan } from "~/model/catalog";
import { distinct, groupBy } from "~/model/collections";
import { parseConfig } from "~/platform/config/config";
import { draftConfig } from "~/platform/config/draft";
import type { DraftProduct } from "~/stripe/products";

export type ScanPlans = {
  catalog: Catalog;
  planValues: Record<string, string>;
  optionalPlans?: Catalog;
  notes: string[];
};

export function draftScanPlans(products: DraftProduct[], now: number): ScanPlans {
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
  const uniqueWords = [...groupBy(words, ({ word }) => word).values()].flatMap(([only, other]) =>
    only && !other ? [only] : [],
  );
  const distinctiveWords = uniqueWords.filter(
    ({ word }) => /^[a-z].+/i.test(word) && !/^(free|no|none|plan|paid|active|trial|unpaid)$/.test(word),
  );
  const planValues = Object.fromEntries(distinctiveWords.map(({ word, key }) => [word, key]));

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
