import { type Catalog, planByKey, rankOf } from "./catalog";
import { type Access, allowanceOf } from "./entitlement";

export type Direction = "gain" | "loss" | "none";

/** Whether the account gets more or less. Where the plan changes, the catalog's order decides. */
export function directionOf(before: Access, after: Access, catalog: Catalog): Direction {
  if (before.plan !== after.plan && planByKey(catalog, before.plan)) {
    return rankOf(catalog, after.plan) > rankOf(catalog, before.plan) ? "gain" : "loss";
  }
  if (hasMore(before, after)) return "loss";
  return hasMore(after, before) ? "gain" : "none";
}

/** The features in which `a` gives more than `b`. */
export function surplus(a: Access, b: Access): string[] {
  const size = (allowance: true | number | undefined) => (allowance === true ? Infinity : (allowance ?? 0));
  return Object.keys(a.features).filter(
    (name) => size(a.features[name]) > size(allowanceOf(b.features, name)),
  );
}

const hasMore = (a: Access, b: Access) => surplus(a, b).length > 0;

export const sameAccess = (a: Access, b: Access) => a.plan === b.plan && !hasMore(a, b) && !hasMore(b, a);

export const BRAKE = { accounts: 10, shareOfPaying: 0.05 };

export function tripsBrake(losing: number, paying: number): boolean {
  return losing > BRAKE.accounts && losing > paying * BRAKE.shareOfPaying;
}

/** What putting a catalog in force would do. */
export type CatalogImpact = {
  paying: number;
  gaining: number;
  losing: number;
  /** The first of the accounts affected, losses before gains. */
  examples: { account: string; direction: Direction; from: string; to: string; loses: string[] }[];
};
