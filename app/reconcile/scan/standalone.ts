// Runs a scan with no server: reads Stripe into a temporary database and compares it with the users.

import type { Catalog } from "~/model/catalog";
import type { Price } from "~/model/facts";
import type { Config } from "~/platform/config/config";
import { AppError, isAppError } from "~/platform/errors";
import type { StripeClient } from "~/stripe/client";
import { withTemporaryDatabase } from "~db/sqlite/temporary";
import { checkDraft } from "./infer/check-draft";
import { doubtInference } from "./infer/doubts";
import {
  describeInference,
  inferFromProducts,
  inferFromSales,
  withEveryPrice,
  withoutUndecided,
} from "./infer/infer";
import type { StripeScanOptions } from "./read-stripe";
import { type Scan, scanUsers } from "./scan";
import { openStripeExport } from "./stripe-export";
import { openLiveStripe, type StripeSide } from "./stripe-side";
import type { UserExport } from "./users/export";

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

type StandaloneScanOptions = {
  /** Stripe's API, or the bytes of its subscriptions export. */
  stripe: StripeClient | Buffer;
  config: Config | null;
  /**
   * Called before the long read of Stripe, so that a bad file is refused early. With no config it is called
   * again if Stripe's data changed the catalog, so it must remember any answers that it asked for.
   */
  readUsers(reading: UserReading): Promise<UserExport>;
  onProgress?(progress: ScanProgress): void;
};

/** `draft` is the text of a config that holds all that was inferred, or null if there is a config. */
export async function scanStandalone(
  options: StandaloneScanOptions,
): Promise<{ scan: Scan; draft: string | null }> {
  const { stripe, config, onProgress } = options;
  const now = Date.now();
  onProgress?.({ step: "users" });
  const side = Buffer.isBuffer(stripe) ? await openStripeExport(stripe, now) : openLiveStripe(stripe);
  if (!config) return scanByInference(side, options, now);
  return { scan: await scanByConfig(side, config, options, now), draft: null };
}

function loadOptions(
  users: UserExport,
  catalog: Catalog,
  { onProgress }: StandaloneScanOptions,
  now: number,
) {
  const expected = users.rows.flatMap(({ customers }) => customers);
  return {
    catalog,
    now,
    expected,
    onProgress: (lists) => onProgress?.({ step: "stripe", lists }),
  } satisfies StripeScanOptions;
}

async function scanByConfig(side: StripeSide, config: Config, options: StandaloneScanOptions, now: number) {
  const { catalog, prices, notes } = await side.applyConfig(config.catalogFor(now));
  const users = await options.readUsers({ catalog, planValues: config.app.planValues, prices, now });
  return withTemporaryDatabase(async (db) => {
    const { warnings, source, ...known } = await side.load(db, loadOptions(users, catalog, options, now));
    options.onProgress?.({ step: "comparing" });
    const checked = config.scan.drafted
      ? await checkDraft(catalog, await side.listProducts(), db.read, users.rows, now)
      : { catalog, doubts: [], notes: [] };
    const doubts = [...side.listDoubts(users.rows, catalog), ...checked.doubts];
    const context = { ...known, ...checked, doubts, facts: db.read, now: Date.now() };
    return scanUsers(users, context, [...warnings, ...notes, ...checked.notes], source);
  });
}

async function scanByInference(side: StripeSide, options: StandaloneScanOptions, now: number) {
  const products = await side.listProducts();
  const prices = products.flatMap((product) => product.prices);
  const first = inferFromProducts(products, now);
  const users = await options
    .readUsers({ catalog: first.catalog, planValues: {}, prices, now })
    .catch((error) => {
      if (prices.length > 0 || !isAppError(error)) throw error;
      const cause =
        "Stripe has no prices for this key, so there are no plans to compare with. Is it for the other mode, or another Stripe account?";
      throw new AppError("invalid", `${cause} ${error.message}`);
    });

  return withTemporaryDatabase(async (db) => {
    const { warnings, source, ...known } = await side.load(
      db,
      loadOptions(users, withEveryPrice(first), options, now),
    );
    options.onProgress?.({ step: "comparing" });
    const final = await inferFromSales(first, db.read, users.rows, now);
    const { catalog, planValues } = final;
    const isSame = JSON.stringify(catalog.plans) === JSON.stringify(first.catalog.plans);
    // The first reading is dropped before the second, so that both are never in memory.
    if (!isSame) users.rows = [];
    const read = isSame ? users : await options.readUsers({ catalog, planValues, prices, now });

    const context = {
      ...known,
      catalog: withoutUndecided(final),
      optionalPlans: catalog,
      doubts: [...side.listDoubts(read.rows, null), doubtInference(final, read.rows, now)],
      facts: db.read,
      now: Date.now(),
    };
    const notes = [...warnings, ...describeInference(final)];
    return { scan: await scanUsers(read, context, notes, source), draft: final.draft };
  });
}
