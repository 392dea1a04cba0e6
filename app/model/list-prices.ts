// What a plan is worth per month where no subscription pays for it.
import { type Billing, withPlansAtRegularPrice } from "./billing";
import { type Catalog, isTrialPriceOf, planByKey, planForPrice, priceNamesOf } from "./catalog";
import { compareText, distinct } from "./collections";
import type { Price } from "./facts";
import { monthsIn } from "./intervals";
import type { Money } from "./money";
import { monthlyListed } from "./monthly";
import { isPerUnit } from "./seats";

/** Every known price. `currency` is the one to value access in, if a plan has a price in it. */
export type PriceList = { prices: Price[]; currency: string | null };

export const NO_PRICES: PriceList = { prices: [], currency: null };

/** A null `plan` is any base plan. Null `units` means that their number is not known. */
export type PlanUnits = { plan: string | null; units: number | null };

type Pricing = { billing: Billing; catalog: Catalog; priceList: PriceList };

/** The currencies to try, in an order that a new price does not change for a plan that has one in the first. */
export function listValuationCurrencies({ billing, priceList }: Pricing): string[] {
  return distinct([
    priceList.currency,
    ...newestFirst(billing).map(({ currency }) => currency),
    ...distinct(priceList.prices.map(({ currency }) => currency)).sort(compareText),
  ]);
}

/** What the customer's latest subscription to the plan listed or, if they had none, its list price. */
export function estimatePlanPrice(wanted: PlanUnits, pricing: Pricing): Money | null {
  for (const currency of listValuationCurrencies(pricing)) {
    const amount = findOwnPrice(wanted, currency, pricing) ?? findListPrice(wanted, currency, pricing);
    if (amount !== null) return { amount, currency };
  }
  return null;
}

/** A tiered price has no list amount, so only what the customer was billed can stand for it. */
function priceInCurrency(wanted: PlanUnits, currency: string, pricing: Pricing): number | null {
  return findListPrice(wanted, currency, pricing) ?? findOwnPrice(wanted, currency, pricing);
}

const newestFirst = ({ subscriptions }: Billing) =>
  subscriptions.toSorted((a, b) => b.createdAt - a.createdAt);

function findOwnPrice({ plan: key, units }: PlanUnits, currency: string, { billing, catalog }: Pricing) {
  for (const subscription of newestFirst(billing).filter((each) => each.currency === currency)) {
    // Of a flat fee and a price per seat on one product, the seats have the higher quantity.
    const items = withPlansAtRegularPrice(billing, catalog, subscription.items)
      .filter(({ plan }) => (key === null ? !plan.addon : plan.key === key))
      .sort((a, b) => b.item.quantity - a.item.quantity)
      .map(({ item, plan }, index) =>
        index === 0 && units !== null && (isPerUnit(plan) || plan.addon)
          ? { ...item, quantity: units }
          : item,
      );
    const listed = monthlyListed(billing, subscription, items);
    // A subscription that cost nothing does not show what the plan is worth.
    if (listed?.amount) return listed.amount;
  }
  return null;
}

function findListPrice({ plan: key, units }: PlanUnits, currency: string, { catalog, priceList }: Pricing) {
  const plan = planByKey(catalog, key);
  const offers = priceList.prices.flatMap((price) => {
    const { id, product, lookupKey, interval, unitAmount, metered } = price;
    if (!plan || price.currency !== currency || planForPrice(catalog, price) !== plan) return [];
    if (!interval || !unitAmount || metered || isTrialPriceOf(catalog, plan, price)) return [];
    const names = priceNamesOf(catalog, plan);
    const index = names.findIndex((name) => [id, product, lookupKey].includes(name));
    // A price whose lookup key has moved on still belongs to the plan, but is no longer sold.
    const place = index < 0 ? names.length : index;
    const months = monthsIn(interval);
    return [{ months, place, amount: Math.round((unitAmount * (units ?? 1)) / months) }];
  });
  // Prefer monthly to yearly, then the config's order. A product's highest price is usually its current one.
  const [offer] = offers.sort(
    (a, b) => Math.abs(a.months - 1) - Math.abs(b.months - 1) || a.place - b.place || b.amount - a.amount,
  );
  return offer?.amount ?? null;
}

/**
 * What `more` costs beyond `less`, in the first of `currencies` that prices both. A plan with no monthly price
 * in any currency, such as a lifetime one, counts as nothing. Null if that holds for all of `more`.
 */
export function priceDifference(
  more: PlanUnits[],
  less: PlanUnits[],
  currencies: string[],
  pricing: Pricing,
): Money | null {
  const hasPrice = (wanted: PlanUnits) =>
    currencies.some((currency) => priceInCurrency(wanted, currency, pricing) !== null);
  const [added, removed] = [more.filter(hasPrice), less.filter(hasPrice)];
  if (added.length === 0) return null;
  for (const currency of currencies) {
    const total = (plans: PlanUnits[]) =>
      plans.reduce((amount, wanted) => amount + (priceInCurrency(wanted, currency, pricing) ?? NaN), 0);
    const amount = total(added) - total(removed);
    if (!Number.isNaN(amount)) return { amount: Math.max(0, amount), currency };
  }
  return null;
}
