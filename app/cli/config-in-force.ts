// Lets the commands that only read see what the server sees.
import { withAddedPricesOf } from "~/model/catalog";
import type { Config } from "~/platform/config/config";
import { type Environment, readDatabaseUrl, readStripeSettings } from "~/platform/config/settings";
import { errorMessage } from "~/platform/errors";
import { findActiveCatalog, findHeldCatalog } from "~/platform/install/catalogs";
import { findConfigInForce } from "~/platform/install/config-versions";
import { withSnapshot } from "~db/open";
import { sanitizeForTerminal } from "./progress";
import { databaseExists } from "./setup";

/**
 * For a scan, which needs no database. If there is one, the file's catalog gains the prices that admins added,
 * and a file that waits for an admin gives way to what is in force.
 */
export async function withCatalogInForce(file: Config, env: Environment): Promise<Config> {
  const url = readDatabaseUrl(env);
  if (!databaseExists(url)) return file;
  try {
    return await withSnapshot(url, async (db) => {
      const [active, held] = [await findActiveCatalog(db), await findHeldCatalog(db)];
      if (!active) return file;
      if (!held)
        return { ...file, catalogFor: (start) => withAddedPricesOf(active.catalog, file.catalogFor(start)) };

      console.error("A changed config waits for an admin, so the plans in force are used.");
      const lastGood =
        held.impact.wasSaved && env.STRIPE_SECRET_KEY
          ? await findConfigInForce(db, { stripe: readStripeSettings(env) }, file.parseOther)
          : null;
      return { ...(lastGood ?? file), scan: file.scan, catalogFor: () => active.catalog };
    });
  } catch (error) {
    console.error(
      sanitizeForTerminal(
        `Warning: prices that were added in the dashboard are left out. ${errorMessage(error)}`,
      ),
    );
    return file;
  }
}
