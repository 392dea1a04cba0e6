import type { Catalog } from "~/model/catalog";
import type { PriceNames } from "~/model/facts";
import type { AppConfig, AppWatchConfig } from "~/platform/config/app";

export type WatchedApp = AppWatchConfig &
  Pick<AppConfig, "planValues" | "exempt"> & {
    catalog: Catalog;
    /** Returns Stripe's prices, for an app that stores ids which the config does not list. */
    loadPrices?: () => Promise<PriceNames[]>;
    /** Called with the headings of the columns that are not compared. */
    onIgnoredColumns?: (headings: string[]) => void;
    /** The keys in a connector's last complete listing, and what is called with those of a new one. */
    listedColumns?: string[];
    onListedColumns?: (headings: string[]) => void;
    /** Ends the waits between a connector's retries. */
    signal?: AbortSignal;
  };

/** An app that is read with SQL. */
export type DatabaseApp = Extract<WatchedApp, { database: string }>;

export type AppRowLookup = Partial<Record<"id" | "customer" | "email", string[]>>;

/** Called if the app may have left rows out, in which case a missing row is no evidence. */
export type OnHiddenRows = (warning: string) => void;
