import { listKnownPrices } from "~/billing/facts/store";
import { countSubscribersByPrice } from "~/billing/facts/subscribers";
import { countWaitingByPrice } from "~/billing/findings/unknown-prices";
import { countOrphanedOverrides } from "~/billing/overrides/effects";
import { type Catalog, type Plan, planByKey, planForPrice, planInFile } from "~/model/catalog";
import { compareText, distinct, groupBy, indexBy } from "~/model/collections";
import type { Price } from "~/model/facts";
import { loadCatalogStatus } from "~/platform/install/catalogs";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";

/** An account that makes a price for each sale has thousands. Those with subscribers come first. */
const MAX_PRICES_SHOWN = 100;

export type PlansView = Awaited<ReturnType<typeof loadPlans>>;
export type PlanView = PlansView["plans"][number];
export type PriceList = PlansView["unlisted"];
export type PriceRow = PriceList["rows"][number];

const namesOf = ({ id, lookupKey, lookupKeys, product }: Price) =>
  distinct([id, lookupKey, ...lookupKeys, product]);

/** Stands for a price that is in use, and that PaidUp has not read from Stripe. */
const unreadPrice = (id: string): Price => ({
  ...{ kind: "price", id, detail: "missing", product: null, lookupKey: null, lookupKeys: [] },
  ...{ interval: null, currency: null, unitAmount: null, metered: false },
});

export async function loadPlans(services: Services) {
  const db = services.db.read;
  const catalog = await services.catalog(db);
  const [subscribers, waiting] = [await countSubscribersByPrice(db), await countWaitingByPrice(db)];
  const added = indexBy(catalog.addedPrices ?? [], ({ price }) => price);
  const known = indexBy(await listKnownPrices(db), ({ id }) => id);
  const ids = distinct([...known.keys(), ...subscribers.keys(), ...waiting.keys(), ...added.keys()]);
  const prices = ids.map((id) => known.get(id) ?? unreadPrice(id));
  const byPlan = groupBy(prices, (price) => planForPrice(catalog, price));
  const knownNames = new Set(prices.flatMap(namesOf));

  function listPrices(match: Plan | "ignored" | "unknown", names: string[]) {
    const rows = (byPlan.get(match) ?? []).map((price) => ({
      price,
      listedAs: namesOf(price).find((name) => names.includes(name)) ?? null,
      added: (planInFile(catalog, price) === "unknown" && added.get(price.id)) || null,
      subscribers: subscribers.get(price.id) ?? 0,
      waiting: waiting.get(price.id) ?? 0,
    }));
    rows.sort(
      (a, b) => b.waiting - a.waiting || b.subscribers - a.subscribers || compareText(a.price.id, b.price.id),
    );
    return {
      rows: rows.slice(0, MAX_PRICES_SHOWN),
      total: rows.length,
      unmatched: names.filter((name) => !knownNames.has(name)),
    };
  }

  const { held, differences } = await loadCatalogStatus(db, services);
  return {
    plans: catalog.plans.map((plan) => ({
      plan,
      isDefault: plan.key === catalog.defaultPlan.key,
      prices: listPrices(plan, plan.prices),
    })),
    unlisted: listPrices("unknown", []),
    ignored: listPrices("ignored", catalog.ignorePrices),
    added: [...added.values()].map((addition) => ({
      ...addition,
      unusedBecause: explainUnused(
        catalog,
        known.get(addition.price) ?? unreadPrice(addition.price),
        addition.plan,
      ),
    })),
    isImported: (await getState(db, "importedAt")) !== undefined,
    hasPrices: known.size > 0,
    policy: catalog.policy,
    link: catalog.link,
    orphaned: await countOrphanedOverrides(db, catalog, services.clock.now()),
    held: held && { impact: held.impact, isFromFile: held.isFromFile },
    differences: held?.isFromFile ? [] : differences,
  };
}

function explainUnused(catalog: Catalog, price: Price, plan: string): string | null {
  const inFile = planInFile(catalog, price);
  if (inFile !== "unknown")
    return `The config file lists it under ${inFile === "ignored" ? "ignorePrices" : inFile.name}, and the file wins.`;
  return planByKey(catalog, plan) ? null : `The config file no longer has the plan ${plan}.`;
}
