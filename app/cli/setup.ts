import { existsSync } from "node:fs";
import { loadConfig } from "~/platform/config/config";
import { configPathIn, databaseUrlIn, readEnvironment, readSettings } from "~/platform/config/settings";
import { heldCatalog } from "~/platform/install/catalogs";
import { Refusal } from "~/model/refusal";
import { counted } from "~/model/text";
import type { ServiceOptions } from "~/server/services";
import type { Services } from "~/services";
import type { Database } from "~db/database";
import { isPostgresUrl, openDatabase } from "~db/open";
import { withSnapshot } from "~db/snapshot";

export function readSetup(): Pick<ServiceOptions, "settings" | "config"> {
  const env = readEnvironment();
  return { settings: readSettings(env), config: loadConfig(configPathIn(env), env) };
}

export async function heldCatalogNotice({ db }: Services): Promise<string | null> {
  const held = await heldCatalog(db.read);
  if (!held) return null;
  const effect = `would take access from ${counted(held.impact.losing, "account")}`;
  return `The changed catalog ${effect}, so the last one stays in force until an admin releases it in the dashboard.`;
}

/** Resolves at the first request to stop. A second one ends the process at once, as it would by default. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => resolve());
  });
}

export const databaseExists = (url: string) => url.includes("://") || existsSync(url);

/** For commands that only read. Opening would create a database, and its emptiness would pass for an answer. */
export async function assertDatabaseExists(url: string): Promise<void> {
  if (isPostgresUrl(url)) await withSnapshot(url, async () => {});
  if (databaseExists(url)) return;
  throw new Refusal("setup", `There is no database at ${url}: check PAIDUP_DATABASE_URL.`);
}

export async function withDatabase(work: (db: Database) => Promise<number>): Promise<number> {
  const url = databaseUrlIn(readEnvironment());
  await assertDatabaseExists(url);
  const db = await openDatabase(url);
  try {
    return await work(db);
  } finally {
    await db.close();
  }
}
