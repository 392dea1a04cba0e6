import { existsSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { describeHeldCatalog } from "~/model/access-change";
import { loadConfig } from "~/platform/config/config";
import {
  readConfigPath,
  readDatabaseConnections,
  readDatabaseUrl,
  readEnvironment,
  readSettings,
} from "~/platform/config/settings";
import { AppError } from "~/platform/errors";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { chooseConfigToRead } from "~/platform/install/config-versions";
import { createLog } from "~/platform/log";
import type { Services } from "~/platform/services";
import { openServices, type ServiceOptions } from "~/server/services";
import type { Database } from "~db/database";
import { isPostgresUrl, openDatabase, withSnapshot } from "~db/open";
import { withProgress } from "./progress";

export function loadSettingsAndConfig(): Pick<ServiceOptions, "settings" | "config"> {
  const env = readEnvironment();
  return { settings: readSettings(env), config: loadConfig(readConfigPath(env), env) };
}

export async function loadHeldCatalogWarning({ db, waitingConfig }: Services): Promise<string | null> {
  const held = await findHeldCatalog(db.read);
  if (!held)
    return waitingConfig
      ? "The config file is an earlier version than that of a running server, whose version stays in force."
      : null;
  return `${describeHeldCatalog(held.impact)}, so the last one stays in force until an admin releases it in the dashboard.`;
}

/** Resolves on the first SIGINT or SIGTERM. Repeating the signal ends the process immediately. */
export function waitForStopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => resolve());
  });
}

export const databaseExists = (url: string) => url.includes("://") || existsSync(url);

/** For read-only commands. Opening a missing database would create an empty one, and mislead the user. */
async function assertDatabaseExists(url: string): Promise<void> {
  if (isPostgresUrl(url)) await withSnapshot(url, async () => {});
  if (databaseExists(url)) return;
  throw new AppError("setup", `There is no database at ${url}: check PAIDUP_DATABASE_URL.`);
}

export async function requireDatabaseUrl(): Promise<string> {
  const url = readDatabaseUrl(readEnvironment());
  await assertDatabaseExists(url);
  return url;
}

export async function withDatabase(work: (db: Database) => Promise<void>): Promise<void> {
  const connections = readDatabaseConnections(readEnvironment());
  const db = await withProgress("Opening the database…", async () =>
    openDatabase(await requireDatabaseUrl(), { connections }),
  );
  await work(db).finally(() => db.close());
}

export async function withServices(work: (services: Services) => Promise<void>): Promise<void> {
  const setup = loadSettingsAndConfig();
  await assertDatabaseExists(setup.settings.databaseUrl);
  const services = await withProgress("Opening the database…", () =>
    openServices({ ...setup, log: createLog("silent") }),
  );
  Object.assign(services, await chooseConfigToRead(services.db.read, setup.config, setup.settings));
  await work(services).finally(() => services.db.close());
}

/**
 * With spare memory, V8 lets the heap grow to four times its live size before it collects. The default here is
 * for commands that stream a whole Stripe account.
 */
export function collectGarbageSooner(growthPercent = 15): void {
  setFlagsFromString(`--heap-growing-percent=${growthPercent}`);
}
