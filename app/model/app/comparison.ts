// What a row of the user's app is compared with, in scans and watched apps alike.

import { type Billing, withPlans } from "../billing";
import { type Catalog, planByKey, planForPrice, priceNamesOf, rankOf } from "../catalog";
import { distinct } from "../collections";
import type { Override } from "../entitle";
import type { Access } from "../entitlement";
import type { Price } from "../facts";
import { monthsIn } from "../intervals";
import type { Money } from "../money";
import { monthlyListed } from "../monthly";
import { purchasesIn } from "../purchases";
import { isPerUnit, limitPerUnit, seatFeatureOf } from "../seats";
import type { AppRow } from "./row";

export type AppComparison = {
  account: string;
  /** Null if the app has no such row. */
  row: Pick<AppRow, "email" | "plan" | "fields"> | null;
  /** Includes the payers that are matched to the row only by email. */
  payers: string[];
  matchedByEmail: string[];
  billing: Billing;
  expected: Access;
  /** The access that the account would have without overrides. */
  paidFor: Access;
  /** Excludes revoked overrides. */
  overrides: Override[];
  /** The customer that the row names, if Stripe was asked and has never had it. */
  unknownCustomer?: string;
};

/** Nothing may be taken from an exempt account, unless staff have blocked it. */
export function isProtectedByExemption({ row, expected }: Pick<AppComparison, "row" | "expected">): boolean {
  return row?.fields.exempt !== undefined && expected.status !== "blocked";
}

export function rowMatchesPlan(
  row: Pick<AppRow, "plan">,
  { plan }: Pick<Access, "plan">,
  catalog: Catalog,
): boolean {
  return row.plan === null ? plan !== catalog.defaultPlan.key : row.plan === plan;
}

/** Whether writing `expected` to the row would reduce the account's access. */
export function wouldReduceAccess({ row, expected }: AppComparison, catalog: Catalog): boolean {
  return row !== null && rowShowsMoreThan(row, expected, catalog);
}

export function rowShowsMoreThan(row: Pick<AppRow, "plan">, expected: Access, catalog: Catalog): boolean {
  if (rowMatchesPlan(row, expected, catalog)) return false;
  return row.plan === null || rankOf(catalog, row.plan) > rankOf(catalog, expected.plan);
}

/** Apps store a quantity this high to mean that there is no limit. */
const NO_LIMIT_QUANTITY = 999;

/** How many units of its plan a row gives: its quantity or, if that sets no limit, those in use. */
export function unitsOfRow(row: AppComparison["row"], catalog: Catalog): number {
  const plan = planByKey(catalog, row?.plan ?? null);
  if (!row || !plan || !isPerUnit(plan)) return 1;
  const { quantity = NO_LIMIT_QUANTITY, used } = row.fields;
  if (quantity < NO_LIMIT_QUANTITY) return Math.max(1, quantity);
  const seats = seatFeatureOf(plan);
  const included = seats === null ? undefined : plan.features[seats];
  if (seats === null || typeof included !== "number") return 1;
  return 1 + Math.ceil(Math.max(0, (used?.[seats] ?? 0) - included) / limitPerUnit(plan, seats));
}

/** The plan's monthly list price on the customer's latest subscription to it, or else that of `units` units. */
export function estimatePlanPrice(
  key: string | null,
  billing: Billing,
  catalog: Catalog,
  prices: Price[],
  units = 1,
): Money | null {
  const isWantedPlan = (plan: { key: string; addon: boolean }) =>
    key === null ? !plan.addon : plan.key === key;
  for (const subscription of billing.subscriptions.toSorted((a, b) => b.createdAt - a.createdAt)) {
    const items = withPlans(billing, catalog, subscription.items).filter(({ plan }) => isWantedPlan(plan));
    const listed = monthlyListed(
      billing,
      subscription,
      items.map(({ item }) => item),
    );
    if (listed) return listed;
  }

  const plan = planByKey(catalog, key);
  const offers = prices.flatMap((price) => {
    const { id, product, lookupKey, interval, unitAmount, currency, metered } = price;
    if (!plan || planForPrice(catalog, price) !== plan || !interval || !unitAmount || !currency || metered)
      return [];
    const place = priceNamesOf(catalog, plan).findIndex((name) => [id, product, lookupKey].includes(name));
    return [
      {
        months: monthsIn(interval),
        place,
        amount: Math.round((unitAmount * units) / monthsIn(interval)),
        currency,
      },
    ];
  });
  // Prefer monthly to yearly, then the config's order. A product's highest price is usually its current one.
  const [offer] = offers.sort(
    (a, b) => Math.abs(a.months - 1) - Math.abs(b.months - 1) || a.place - b.place || b.amount - a.amount,
  );
  return offer ? { amount: offer.amount, currency: offer.currency } : null;
}

/** Returns the time of the last change in Stripe that an app would have to react to. */
export function lastStripeActivityAt(billing: Billing, now: number): number {
  const times = [
    ...billing.subscriptions.flatMap(({ createdAt, endedAt, cancelAt }) => [createdAt, endedAt, cancelAt]),
    ...billing.subscriptions.flatMap(({ items }) => items.map(({ periodStart }) => periodStart)),
    ...billing.invoices.map(({ paidAt }) => paidAt),
    ...billing.disputes.map(({ createdAt }) => createdAt),
    ...purchasesIn(billing).map(({ paidAt }) => paidAt),
  ];
  return Math.max(0, ...distinct(times).filter((time) => time <= now));
}
