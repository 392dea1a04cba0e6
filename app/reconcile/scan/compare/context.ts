// What a scan compares the rows with, and what it finds.

import type { Billing } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { computeEntitlement, type Override } from "~/model/entitle";
import { accessAt } from "~/model/entitlement";
import type { Problem } from "~/model/findings";
import type { Sql } from "~db/database";
import type { Doubt } from "../infer/doubts";
import type { UserRow } from "../users/user-row";
import { idOf, type MatchedBy } from "./match";
import type { StoredScanData } from "./stored";

export type ScanFinding = Problem & { row: number | null; matchedBy: MatchedBy | null };

export type ScanContext = {
  catalog: Catalog;
  /** Holds Stripe's facts: the install's own database, or a temporary one. */
  facts: Sql;
  now: number;
  stored?: StoredScanData;
  /** The customers that Stripe was asked for, and has never had. */
  unknownCustomers?: Set<string>;
  /**
   * Plans that can explain a paid row, but that a row is never required to have. Without a config, a one-time
   * product could be a credit pack or merchandise.
   */
  optionalPlans?: Catalog;
  /** A problem that one of these doubts is not reported, and counts as not judged. */
  doubts?: Doubt[];
  /** What to ask if Stripe's side has none of the rows' customers. */
  noCustomersHint?: string;
};

export const nameOf = (row: UserRow) => row.id ?? row.email ?? row.customers[0] ?? "";

export const accountOf = (row: UserRow, stored?: StoredScanData) =>
  idOf(row) ?? stored?.accounts.get(row) ?? nameOf(row);

export function accessOf(
  billing: Billing,
  catalog: Catalog,
  now: number,
  overrides: Override[] = [],
  credits = 0,
) {
  return accessAt(
    computeEntitlement({ billing, overrides, credits, resourcesUntil: null }, catalog, now),
    now,
  );
}
