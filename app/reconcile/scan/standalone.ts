// Runs a scan with no server: reads Stripe into a temporary database and compares it with the users.

import type { Catalog } from "~/model/catalog";
import type { Price } from "~/model/facts";
import type { Config } from "~/platform/config/config";
import { draftConfig } from "~/platform/config/draft";
import type { StripeClient } from "~/stripe/client";
import { fetchPrices, fetchProducts } from "~/stripe/products";
import { withTemporaryDatabase } from "~db/sqlite/temporary";
import { draftScanPlans, type ScanPlans } from "./drafted-plans";
import type { UserExport } from "./export";
import { readStripeForScan, type StripeScanOptions } from "./read-stripe";
import { type Scan, scanUsers } from "./scan";

/** What is needed to turn the words of an export into plans. */
export type UserReading = {
  catalog: Catalog;
  planValues: Record<string, string>;
  prices: Price[];
  now: number;
};

export type ScanProgress =
  | { step: "users" | "comparing" }
  | { step: "stripe"; lists: Parameters<NonNullable<StripeScanOptions["onProgress"]>>[0] };

export type StandaloneScanOptions = {
  stripe: StripeClient;
  config: Config | null;
  /**
   * Called before the long read of Stripe, so that a bad file is refused early. With no config it is called
   * again if Stripe's data changed the catalog, so it must remember any answers that it asked for.
   */
  readUsers(reading: UserReading): Promise<UserExport>;
  onProgress?(progress: ScanProgress): void;
};

/** `draft` is the text of a config that holds all that was inferred, or null if there is a config. */
export async function scanStandalone({
  stripe,
  config,
  readUsers,
  onProgress,
}: StandaloneScanOptions): Promise<{ scan: Scan; draft: string | null }> {
  const now = Date.now();
  onProgress?.({ step: "users" });
  const products = config ? [] : await fetchProducts(stripe);
  const plans: ScanPlans = config
    ? { catalog: config.catalogFor(now), planValues: config.app.planValues, notes: [] }
    : draftScanPlans(products, now);
  const prices = config ? await fetchPrices(stripe) : products.flatMap(({ prices }) => prices);
  const users = await readUsers({ catalog: plans.catalog, planValues: plans.planValues, prices, now });

  const scan = await withTemporaryDatabase(async (db) => {
    const { warnings, unknownCustomers } = await readStripeForScan(stripe, db, {
      catalog: plans.optionalPlans ?? plans.catalog,
      now,
      expected: users.rows.flatMap(({ customers }) => customers),
      onProgress: (lists) => onProgress?.({ step: "stripe", lists }),
    });
    onProgress?.({ step: "comparing" });
    return scanUsers(users, { ...plans, unknownCustomers, facts: db.read, now: Date.now() }, [
      ...plans.notes,
      ...warnings,
    ]);
  });
  return { scan, draft: config ? null : draftConfig(products) };
}
