// What a row of the user's app is compared with, in scans and watched apps alike.

import type { Billing } from "../billing";
import { type Catalog, planByKey, rankOf } from "../catalog";
import { distinct } from "../collections";
import type { Override } from "../entitle";
import { type Access, allowanceOf } from "../entitlement";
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

/** How many units of its plan a row uses or, failing that, allows. Null if the row does not say. */
export function unitsOfRow(row: Pick<AppRow, "plan" | "fields"> | null, catalog: Catalog): number | null {
  const plan = planByKey(catalog, row?.plan ?? null);
  if (!row || !plan || !isPerUnit(plan)) return null;
  const { quantity = NO_LIMIT_QUANTITY, used = {} } = row.fields;
  const seats = seatFeatureOf(plan) ?? "";
  const [included, inUse] = [allowanceOf(plan.features, seats), allowanceOf(used, seats)];
  if (typeof included === "number" && typeof inUse === "number")
    return 1 + Math.ceil(Math.max(0, inUse - included) / (limitPerUnit(plan, seats) || Infinity));
  return quantity < NO_LIMIT_QUANTITY ? Math.max(1, quantity) : null;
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
