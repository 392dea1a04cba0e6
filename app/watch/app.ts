import type { WatchedApp } from "~/reconcile/watched-app/database";
import type { Services } from "~/services";

/** The app as this process is set up to read it, or null if it is not watched. */
export async function watchedApp({ config, db, catalog }: Services): Promise<WatchedApp | null> {
  const { watch, planValues } = config.app;
  return watch && { ...watch, planValues, catalog: await catalog(db.read) };
}
