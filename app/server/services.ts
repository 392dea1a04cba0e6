import type { Logger } from "pino";
import type { Clock } from "~/model/time";
import { openCheckedClock } from "~/platform/clock/watch";
import type { Config } from "~/platform/config/config";
import type { Settings } from "~/platform/config/settings";
import { createCatalogReader } from "~/platform/install/catalogs";
import { createLog } from "~/platform/log";
import type { Services } from "~/platform/services";
import { explainDrift } from "~/reconcile/diagnose/drift";
import {
  createStripeClient,
  type StripeClient,
  type StripeClientOptions,
  type StripeSettings,
} from "~/stripe/client";
import { prioritize, type WaitForSlot } from "~/stripe/priorities";
import { createLocalRateLimiter, createSharedRateLimiter } from "~/stripe/rate-limit";
import type { Database } from "~db/database";
import { openDatabase } from "~db/open";
import type { SqliteOptions } from "~db/sqlite";

/** A fifth of Stripe's limit in live mode, and under half in test mode. The rest is left for the user. */
const DEFAULT_REQUESTS_PER_SECOND = { live: 20, test: 10 };

export const systemClock: Clock = { now: () => Date.now() };

export type ServiceOptions = {
  settings: Settings;
  config: Config;
  clock?: Clock;
  log?: Logger;
  sqlite?: SqliteOptions;
  stripe?: Pick<StripeClientOptions, "fetch" | "backoffMs">;
};

/** Opens and migrates the database. Call `adoptCatalog` before settling anything. */
export async function openServices({ settings, config, ...options }: ServiceOptions): Promise<Services> {
  const db = await openDatabase(settings.databaseUrl, {
    ...options.sqlite,
    connections: settings.databaseConnections,
  });
  const checkedClock = options.clock ? null : await openCheckedClock(db.read, db.clock);
  const clock = options.clock ?? checkedClock ?? db.clock;
  const onStripeTime = checkedClock?.compare.bind(checkedClock);
  const services: Services = {
    settings,
    config,
    clock,
    checkedClock,
    db,
    log: options.log ?? createLog(settings.logLevel),
    stripe: openStripe(settings.stripe, () => services.config, {
      clock,
      db,
      onStripeTime,
      ...options.stripe,
    }),
    catalog: createCatalogReader(),
    explainDrift,
  };
  return services;
}

/** If `config` is a function, the rate limit follows the config that it returns. */
export function openStripe(
  settings: StripeSettings,
  config: Config | null | (() => Config),
  { db, ...options }: Partial<StripeClientOptions> & { db?: Database } = {},
): StripeClient {
  let limit: { rate: number; wait: WaitForSlot } | undefined;
  const waitForSlot: WaitForSlot = (...request) => {
    const current = typeof config === "function" ? config() : config;
    const rate = current?.reconcile.requestsPerSecond ?? DEFAULT_REQUESTS_PER_SECOND[settings.mode];
    if (limit?.rate !== rate) {
      const pace = db ? createSharedRateLimiter(db, rate) : createLocalRateLimiter(rate);
      limit = { rate, wait: prioritize(pace, rate) };
    }
    return limit.wait(...request);
  };
  return createStripeClient({ ...settings, clock: systemClock, waitForSlot, ...options });
}
