import type { CatalogImpact } from "~/model/access-change";
import type { ListProgress, StripeListName } from "~/stripe/list-progress";

/** A `full` run is a catch-up, a sweep and a comparison. A `dry_run` sweeps and changes nothing. */
export type RunKind = "full" | "catch_up" | "dry_run";
export type RunState = "running" | "done" | "held" | "failed";
export type RepairMode = "all" | "grants" | "none";

/** Of the accounts `shown` to the admin, how many lost access, and for how many `app.autoFix` queued that. */
export type ReleaseResult = {
  shown: number;
  removed: number;
  queuedInApp: number;
  /** How many of the `removed` still had a finding in the watched app when the run ended. */
  notInApp?: number;
};

/** A run's progress. After a crash, the run resumes from it. */
export type RunReport = {
  phase: "waiting" | "catching_up" | "reading" | "comparing" | "finished";
  /** True for the first run, which loads Stripe's data without reporting it as drift. */
  isImport: boolean;
  repair: RepairMode;
  requests: number;
  /** Set if an app is watched. With `mayHideRows`, an account that has no row is not compared. */
  app?: { rows: number; rowsBefore: number; readAt: number; tooFew: boolean; mayHideRows?: boolean };
  /** The fields for which the app's rows had values, such as `plan` and `used_seats`. */
  appFields?: string[];
  /** Why the app could not be compared. */
  appError?: string;
  /** Set once staff confirm that the app really has far fewer rows than before. */
  acceptFewerRows?: boolean;
  /**
   * Set if the schedule is retrying a failed run. `app` means that only the app could not be read, so Stripe
   * is swept again only once it can be.
   */
  retry?: "run" | "app";
  /** How many of the failed runs directly before this one failed during or after their sweep. */
  earlierFailedSweeps?: number;
  /** `listed` is set if all of Stripe's events were read, and `forbidden` if the API key may not read them. */
  events: { read: number; recovered: number; listed?: true; forbidden?: true };
  lists: Partial<Record<StripeListName, ListProgress>>;
  /** Accounts with a paid grant when the run began, for the brake. */
  paying: number;
  compared: number;
  /** Counts of accounts whose access or credits differed from Stripe's facts, by outcome. */
  changes: { applied: number; held: number; left: number; preview: number };
  /** The applied changes by what they did. `credits` counts those that changed only a balance. */
  applied?: {
    gave: number;
    removed: number;
    credits: number;
    /** How many of the accounts whose access changed still had a finding in the watched app. */
    notInApp?: number;
  };
  /** Set once a run that releases a held one has ended. */
  release?: ReleaseResult;
  /** Dismissed findings whose problem was still there when the run finished. */
  dismissedFindings?: number;
  /** Findings that were open when the run finished. For a dry run, those that would be. */
  openFindings: number;
  /** In a dry run, the effect of the config file's catalog, if it differs from the active catalog. */
  catalogImpact: CatalogImpact | null;
  warnings: string[];
  /** Customers with an object that could not be parsed. The run takes no access away from them. */
  unsure?: string[];
};
