import type { Catalog } from "~/model/catalog";
import type { AppConfig, AppWatchConfig } from "~/platform/config/app";

export type WatchedApp = AppWatchConfig & Pick<AppConfig, "planValues" | "exempt"> & { catalog: Catalog };

export type AppRowLookup = Partial<Record<"id" | "customer" | "email", string[]>>;

/** Called if the app may have left rows out, in which case a missing row is no evidence. */
export type OnHiddenRows = (warning: string) => void;
