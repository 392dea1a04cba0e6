// Reads the rows of the watched app, with SQL or through its connector.
import { listKnownPrices } from "~/billing/facts/store";
import type { AppRow } from "~/model/app/row";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { connectTo } from "./connector/client";
import { findConnectorRows } from "./connector/find";
import { readConnectorRows } from "./connector/list";
import { findDatabaseRows, readDatabaseRows } from "./database";
import type { AppRowLookup, OnHiddenRows, WatchedApp } from "./types";

export type { WatchedApp };

/** Returns this process's settings for reading the app, or null if no app is watched. */
export async function loadWatchedApp({ config, db, catalog }: Services): Promise<WatchedApp | null> {
  const { watch, planValues, exempt } = config.app;
  const loadPrices = () => listKnownPrices(db.read);
  const listedColumns = watch?.connector && (await getState(db.read, "connectorColumns"));
  return (
    watch && { ...watch, planValues, exempt, catalog: await catalog(db.read), loadPrices, listedColumns }
  );
}

/** Streams every row. One account may have several. */
export function readAppRows(app: WatchedApp, onHiddenRows?: OnHiddenRows): AsyncGenerator<AppRow[]> {
  if (app.connector) return readConnectorRows(app, connectTo(app.connector, app.signal));
  return readDatabaseRows(app, onHiddenRows);
}

/** Every row of the accounts that have any of these ids, customers or emails. */
export function findAppRows(
  app: WatchedApp,
  lookup: AppRowLookup,
  onHiddenRows?: OnHiddenRows,
): Promise<AppRow[]> {
  if (app.connector) return findConnectorRows(app, connectTo(app.connector, app.signal), lookup);
  return findDatabaseRows(app, lookup, onHiddenRows);
}
