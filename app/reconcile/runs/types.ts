import type { CatalogImpact } from "~/model/access-change";

/** A `full` run is a catch-up, a sweep and a comparison. A `dry_run` sweeps and changes nothing. */
export type RunKind = "full" | "catch_up" | "dry_run";
export type RunState = "running" | "done" | "held" | "failed";
export type Repair = "all" | "grants" | "none";

export const LISTS = [
  "prices",
  "archived_prices",
  "customers",
  "subscriptions",
  "invoices",
  "open_invoices",
  "checkouts",
  "open_checkouts",
  "refunds",
  "disputes",
] as const;
export type ListName = (typeof LISTS)[number];

/** A span of `created`, in Stripe's seconds, and the last object read of it. A null bound is none. */
export type ListRange = { gte: number | null; lt: number | null; cursor: string | null };

export type ListProgress = {
  read: number;
  /** `forbidden`: the key may not read it, and the run went on without. */
  state: "reading" | "done" | "forbidden";
  /** What is left to read. */
  ranges: ListRange[];
  /** All objects made since then are read. */
  since: number | null;
};

/** A run's progress, which is also where it resumes after a crash. */
export type RunReport = {
  phase: "waiting" | "catching_up" | "reading" | "comparing" | "finished";
  /** The first run. It loads what Stripe has, and does not call that drift. */
  isImport: boolean;
  repair: Repair;
  requests: number;
  /** The user's own app, where it is watched. */
  app?: { rows: number; rowsBefore: number; readAt: number; tooFew: boolean };
  /** Why the app could not be compared. */
  appError?: string;
  /** Someone has confirmed that the app really has far fewer rows than before. */
  acceptFewerRows?: boolean;
  /** `listed`: the key may read Stripe's events, and all were read. */
  events: { read: number; recovered: number; listed?: true };
  lists: Partial<Record<ListName, ListProgress>>;
  /** Accounts with a paid grant when the run began, for the brake. */
  paying: number;
  compared: number;
  /** Accounts whose access or credits differed from Stripe's facts, by what became of the difference. */
  changes: { applied: number; held: number; left: number; preview: number };
  /** Findings open when it finished, or that would be after a dry run. */
  openFindings: number;
  /** In a dry run, what the config file's catalog would do, if it is not the one in force. */
  catalogImpact: CatalogImpact | null;
  warnings: string[];
  /** Customers with an object that could not be understood. Nothing is taken from them. */
  unsure?: string[];
};
