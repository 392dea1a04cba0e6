import type { Logger } from "pino";
import type { Config } from "~/platform/config/config";
import type { Settings, StripeSettings } from "~/platform/config/settings";
import { createCatalogReader } from "~/platform/install/catalogs";
import type { Clock } from "~/model/time";
import type { Services } from "~/services";
import { type ClientOptions, createStripeClient, type StripeClient } from "~/stripe/client";
import { ownPace, sharedPace } from "~/stripe/rate-limit";
import type { Database } from "~db/database";
import { openDatabase } from "~db/open";
import type { SqliteOptions } from "~db/sqlite";
import { createLog } from "~/platform/log";

/** A fifth of Stripe's limit in live mode, and less than half in test mode. The rest is the user's own. */
const DEFAULT_REQUESTS_PER_SECOND = { live: 20, test: 10 };

export const systemClock: Clock = { now: () => Date.now() };

export type ServiceOptions = {
  settings: Settings;
  config: Config;
  clock?: Clock;
  log?: Logger;
  sqlite?: SqliteOptions;
  stripe?: Pick<ClientOptions, "fetch" | "backoffMs">;
};

/** Opens and migrates the database. Call `adoptCatalog` before settling anything. */
export async function openServices({ settings, config, ...options }: ServiceOptions): Promise<Services> {
  const db = await openDatabase(settings.databaseUrl, { ...options.sqlite, clock: options.clock });
  const clock = options.clock ?? db.clock;
  return {
    settings,
    config,
    clock,
    db,
    log: options.log ?? createLog(settings.logLevel),
    stripe: openStripe(settings.stripe, config, { clock, db, ...options.stripe }),
    catalog: createCatalogReader(),
  };
}

export function openStripe(
  settings: StripeSettings,
  config: Config | null,
  { db, ...options }: Partial<ClientOptions> & { db?: Database } = {},
): StripeClient {
  const requestsPerSecond = config?.reconcile.requestsPerSecond ?? DEFAULT_REQUESTS_PER_SECOND[settings.mode];
  const pace = db ? sharedPace(db, requestsPerSecond) : ownPace(requestsPerSecond);
  return createStripeClient({ ...settings, clock: systemClock, pace, ...options });
}
