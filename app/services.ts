import type { Logger } from "pino";
import type { Config } from "./platform/config/config";
import type { Settings } from "./platform/config/settings";
import type { CatalogReader } from "./platform/install/catalogs";
import type { Playground } from "./demo/playground/types";
import type { Clock } from "~/model/time";
import type { StripeClient } from "~/stripe/client";
import type { Database } from "~db/database";

/** What operations work with. It is passed in, never global, so tests and the demo bring their own. */
export type Services = {
  db: Database;
  clock: Clock;
  log: Logger;
  stripe: StripeClient;
  settings: Settings;
  /** The file as this process read it. Access is decided by `catalog`, which can lag behind it. */
  config: Config;
  /** Reads the catalog in force. */
  catalog: CatalogReader;
  /** Only in the demo. */
  playground?: Playground;
};
