import type { Features, Plan } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { labelOf } from "~/model/text";
import { type Flaw, nearest } from "./issues";
import type { ConfigFile } from "~/config/schema";

type PlanEntry = ConfigFile["plans"][string];

/** What an account has when the config names no default plan: nothing. */
const IMPLIED_DEFAULT = "free";

export function featureNamesIn({ plans }: ConfigFile): string[] {
  return distinct(Object.values(plans).flatMap(({ features }) => Object.keys(features)));
}

/** `order` is the file's own, since an object would move keys that look like numbers to the front. */
export function plansIn(file: ConfigFile, order: string[]): { plans: Plan[]; defaultPlan: Plan } {
  const entries = Object.entries(file.plans).sort(([a], [b]) => order.indexOf(a) - order.indexOf(b));
  const plans = entries.map(([key, entry]) => toPlan(key, entry));
  const defaultKey = entries.find(([, entry]) => entry.default)?.[0] ?? IMPLIED_DEFAULT;
  const listed = plans.find(({ key }) => key === defaultKey);
  if (listed) return { plans, defaultPlan: listed };

  const credits = { once: 0, perMonth: 0 };
  const empty = { default: true, addon: false, prices: [], features: {}, credits, keepWhileCredits: false };
  const defaultPlan = toPlan(IMPLIED_DEFAULT, empty);
  return { plans: [defaultPlan, ...plans], defaultPlan };
}

function toPlan(key: string, entry: PlanEntry): Plan {
  const features: Features = {};
  for (const [name, value] of Object.entries(entry.features)) if (value !== false) features[name] = value;
  const { addon, prices, credits, keepWhileCredits } = entry;
  return {
    key,
    name: entry.name ?? labelOf(key),
    addon,
    prices,
    days: entry.days ?? null,
    features,
    credits,
    keepWhileCredits,
  };
}

/** What is wrong between the plans, where each is right on its own. */
export function* flawsAcrossPlans(file: ConfigFile): Generator<Flaw> {
  const entries = Object.entries(file.plans);
  const [first, second] = entries.filter(([, plan]) => plan.default);
  if (first && second) {
    yield {
      path: ["plans", second[0], "default"],
      message: `only one plan can be the default, and ${first[0]} already is.`,
    };
  }
  if (first?.[1].addon)
    yield { path: ["plans", first[0], "addon"], message: "the default plan cannot be an add-on." };
  const implied = file.plans[IMPLIED_DEFAULT];
  if (!first && implied && (implied.addon || implied.prices.length > 0)) {
    yield { path: ["plans"], message: "no plan is the default: add one with default: true." };
  }

  const listedBy = new Map(file.ignorePrices.map((price) => [price, "ignorePrices"]));
  for (const [key, plan] of entries) {
    if (plan.credits.perMonth > 0 && plan.prices.length === 0) {
      const message = `perMonth credits come with paid invoices, and ${key} has no prices; use credits.once.`;
      yield { path: ["plans", key, "credits", "perMonth"], message };
    }
    for (const [index, price] of plan.prices.entries()) {
      const other = listedBy.get(price) ?? key;
      if (other !== key)
        yield { path: ["plans", key, "prices", index], message: `${price} is listed under ${other} too.` };
      listedBy.set(price, key);
    }
  }

  const features = featureNamesIn(file);
  const { graceFeatures } = file.policy;
  for (const name of graceFeatures === "all" ? [] : graceFeatures) {
    if (features.includes(name)) continue;
    const hint = features.length > 0 ? `; did you mean "${nearest(name, features)}"?` : ".";
    yield { path: ["policy", "graceFeatures"], message: `no plan has the feature "${name}"${hint}` };
  }
}
