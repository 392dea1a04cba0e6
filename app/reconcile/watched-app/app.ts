// Reads the rows of the watched app.
import { listKnownPrices } from "~/billing/facts/store";
import type { AppRow } from "~/model/app-row";
import type { Services } from "~/platform/services";
import { findDatabaseRows, readDatabaseRows } from "./database";
import type { AppRowLookup, OnHiddenRows, WatchedApp } from "./types";

export type { WatchedApp };

/** Returns this process's settings for reading the app, or null if no app is watched. */
export async function loadWatchedApp({ config, db, catalog }: Services): Promise<WatchedApp | null> {
  const { watch, planValues, exempt } = config.app;
  const loadPrices = () => listKnownPrices(db.read);
  return watch && { ...watch, planValues, exempt, catalog: await catalog(db.read), loadPrices };
}

/** Streams every row. One account may have several. */
export function readAppRows(app: WatchedApp, onHiddenRows?: OnHiddenRows): AsyncGenerator<AppRow[]> {
  return readDatabaseRows(app, onHiddenRows);
}

/** Every row of the accounts that have any of these ids, customers or emails. */
export function findAppRows(
  app: WatchedApp,
  lookup: AppRowLookup,
  onHiddenRows?: OnHiddenRows,
): Promise<AppRow[]> {
  return findDatabaseRows(app, lookup, onHiddenRows);
}
