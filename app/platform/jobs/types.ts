import type { Cause } from "~/model/cause";

/**
 * An object to read from Stripe. A `payment` is traced to the object that it paid for, and `offers_of_price`
 * lists the trial offers that charge a price.
 */
export type ObjectRef = {
  type:
    | "customer"
    | "subscription"
    | "invoice"
    | "checkout"
    | "price"
    | "charge"
    | "dispute"
    | "payment"
    | "credit_note"
    | "customer_charge"
    | "trial_offer"
    | "offers_of_price";
  id: string;
  /** For a trial offer, the price with which it is stored. */
  price?: string;
};

/** An account, or a payer that may have no account. */
export type Target = { account: string } | { payer: string };

/** A position in an iteration over all accounts and then over all unlinked payers. */
export type TargetCursor = { over: "accounts" | "payers"; after: string };

/** `request` is the id of the HTTP request that delivered the event, for logging. */
type ReceivedEventRef = { id: string; request?: string };

export type Job =
  /** Processes the next batch of the events that wait for their first attempt. */
  | { kind: "journal" }
  /** An event whose batch failed. */
  | ({ kind: "event" } & ReceivedEventRef)
  /** Events that arrived together. Only release 0.1.0 queued these. */
  | { kind: "events"; events: ReceivedEventRef[] }
  /** An event whose object must be read from Stripe first. `replayedBy` is set for a replay. */
  | { kind: "fetch_event"; id: string; request?: string; replayedBy?: string }
  | { kind: "timer"; target: Target }
  | { kind: "resettle" }
  | { kind: "prune" }
  /** Deletes an erased person's payloads and messages once they have been processed or sent. */
  | { kind: "scrub"; target: Target }
  /** Payloads and messages that mention an erased person, and were not yet processed or sent then. */
  | { kind: "scrub_mentions"; events: string[]; messages: string[] }
  /** Rechecks whether a session in the app is stale. */
  | { kind: "session"; account: string }
  /** With `ifMissing`, an object that was stored meanwhile is not read. `payer` is settled either way. */
  | { kind: "read"; ref: ObjectRef; cause: Cause; ifMissing?: boolean; payer?: string; wholePayer?: boolean }
  /** `shown` is the finding's fingerprint when a person asked for the fix. */
  | { kind: "fix"; finding: string; actor: string; request?: string; shown?: string }
  /** Sends the outbox messages that are due for one destination. */
  | { kind: "send"; destination: string }
  /** Rereads one row of the app. An `early` recheck does not replace the one after the settling time. */
  | { kind: "recheck"; target: Target; early?: boolean }
  /** Writes an override, or its end, to the app. `from` is the previous plan. */
  | { kind: "mend"; account: string; from: string; actor: string; cause: Cause };

export type JobOf<Kind extends Job["kind"]> = Extract<Job, { kind: Kind }>;

/**
 * Each lane has its own worker slots, so no lane delays or starves another.
 * - `local` jobs need no network, so a slow Stripe delays no grant.
 * - `timers` hold what is done because time has passed. They wait while the clock is not trusted.
 * - Jobs that read Stripe have a lane for each reason: `urgent` for a buyer who is waiting, `requested` for a
 *   person who clicked, `bulk` for fixes and replays made in bulk, `recovery` for the events that a run found,
 *   and `background` for confirming reads.
 * - A slow handler or database in the user's `app` delays only the jobs that use it.
 * - Customers' `endpoints` that hang delay no relay or alert in the `outbox` lane.
 */
export const LANES = [
  "timers",
  "local",
  "urgent",
  "requested",
  "bulk",
  "recovery",
  "background",
  "outbox",
  "endpoints",
  "app",
] as const;
export type Lane = (typeof LANES)[number];
