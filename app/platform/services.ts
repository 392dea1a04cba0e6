import type { Logger } from "pino";
import type { ArchiveLimits } from "~/model/archive";
import type { Catalog } from "~/model/catalog";
import type { SettleResult } from "~/model/decision";
import type { Problem } from "~/model/findings";
import type { Clock } from "~/model/time";
import type { CheckedClock } from "~/platform/clock/checked-clock";
import type { Config } from "~/platform/config/config";
import type { Settings } from "~/platform/config/settings";
import type { CatalogReader } from "~/platform/install/catalogs";
import type { StripeClient } from "~/stripe/client";
import type { Database, Sql } from "~db/database";

/** The dependencies of every operation. They are passed in, so tests and the demo can supply their own. */
export type Services = {
  db: Database;
  clock: Clock;
  /** The same clock, unless the caller supplied one of its own, as tests and the demo do. */
  checkedClock: CheckedClock | null;
  log: Logger;
  stripe: StripeClient;
  settings: Settings;
  /**
   * The settings in force. A server replaces them when its file changes, so read them at each use. Access follows
   * `catalog`, which can lag behind the file.
   */
  config: Config;
  /** The last valid version of this process's file, while it is not in force. */
  waitingConfig?: Config;
  /** Tests lower these, so that short histories are archived too. */
  archiveLimits?: ArchiveLimits;
  /** Reads the active catalog. */
  catalog: CatalogReader;
  /** Names the cause of a repair. Billing records repairs, but may not import the diagnosis. */
  explainDrift(
    db: Sql,
    settings: Settings,
    at: { catalog: Catalog; now: number },
    settled: SettleResult,
  ): Promise<Problem | null>;
};
