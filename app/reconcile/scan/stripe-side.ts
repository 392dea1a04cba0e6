// Stripe's side of a scan with no server. It comes from the API, or from Stripe's own export.

import type { Catalog } from "~/model/catalog";
import type { Price } from "~/model/facts";
import type { DraftProduct } from "~/model/inference/offers";
import type { StripeClient } from "~/stripe/client";
import { fetchPrices, fetchProducts } from "~/stripe/products";
import type { TemporaryDatabase } from "~db/sqlite/temporary";
import type { ScanContext } from "./compare/context";
import type { Doubt } from "./infer/doubts";
import { readStripeForScan, type StripeScanOptions } from "./read-stripe";
import type { ScanSource } from "./scan";
import type { UserRow } from "./users/user-row";

export type StripeSide = {
  /** For a scan with no config. */
  listProducts(): Promise<DraftProduct[]>;
  /** For a scan with a config. Returns its catalog, with any prices that this side had to match otherwise. */
  applyConfig(catalog: Catalog): Promise<{ catalog: Catalog; prices: Price[]; notes: string[] }>;
  /** These withhold the findings that would rest on what this side cannot show. `catalog` is a config's. */
  listDoubts(rows: UserRow[], catalog: Catalog | null): Doubt[];
  /** Stores the facts in `db`. */
  load(
    db: TemporaryDatabase,
    options: StripeScanOptions,
  ): Promise<
    { warnings: string[]; source?: ScanSource } & Pick<ScanContext, "unknownCustomers" | "noCustomersHint">
  >;
};

export const openLiveStripe = (stripe: StripeClient): StripeSide => ({
  listProducts: () => fetchProducts(stripe),
  applyConfig: async (catalog) => ({ catalog, prices: await fetchPrices(stripe), notes: [] }),
  listDoubts: () => [],
  load: (db, options) => readStripeForScan(stripe, db, options),
});
