import type { Cause } from "~/model/cause";
import { SECOND } from "~/model/time";

/** A dead worker's jobs are taken up this long after its last heartbeat. */
export const LEASE_MS = 10 * SECOND;

/** An object to ask Stripe for. A `payment` is traced to whatever it paid for. */
export type ObjectRef = {
  type: "customer" | "subscription" | "invoice" | "checkout" | "price" | "charge" | "dispute" | "payment";
  id: string;
};

/** An account, or a payer that may have none. */
export type Target = { account: string } | { payer: string };

/** A place in the walk over all accounts, and then over all payers that have none. */
export type TargetCursor = { over: "accounts" | "payers"; after: string };

/** `request` is the id of the HTTP request that brought the event, for the log. */
export type Arrived = { id: string; request?: string };

export type Job =
  | ({ kind: "event" } & Arrived)
  /** Events that arrived together. If they fail together, each gets a job of its own. */
  | { kind: "events"; events: Arrived[] }
  /** An event whose object must be read from Stripe first. `replayedBy` is set for a replay. */
  | { kind: "fetch_event"; id: string; request?: string; replayedBy?: string }
  | { kind: "timer"; target: Target }
  | { kind: "resettle" }
  | { kind: "prune" }
  /** Drops the payloads and messages of someone who was erased, once they have been used. */
  | { kind: "scrub"; target: Target }
  /** Payloads and messages that name an erased person, and were still to be processed or sent. */
  | { kind: "scrub_mentions"; events: string[]; messages: string[] }
  /** Looks again at whether a session in the app is stale. */
  | { kind: "session"; account: string }
  /** With `ifMissing`, it is skipped if the object has arrived meanwhile. `payer` is settled either way. */
  | { kind: "read"; ref: ObjectRef; cause: Cause; ifMissing?: boolean; payer?: string; wholePayer?: boolean }
  | { kind: "fix"; finding: string; actor: string }
  /** Sends what is due to one destination of the outbox. */
  | { kind: "send"; destination: string }
  /** Reads one row of the app again. An `early` one does not stand in for the one that follows the settling time. */
  | { kind: "recheck"; target: Target; early?: boolean }
  /** Carries an override, or its end, into the app. `from` is the plan before. */
  | { kind: "mend"; account: string; from: string; actor: string; cause: Cause };

export const sizeOf = (job: Job) => (job.kind === "events" ? job.events.length : 1);

export type JobOf<Kind extends Job["kind"]> = Extract<Job, { kind: Kind }>;

/**
 * Lanes never wait for each other. `local` work needs no network, so a slow Stripe holds up no grant;
 * `urgent` reads, which someone is waiting for, do not queue behind the `background` ones;
 * the user's own handler and database, if slow, hold up only what is meant for them;
 * and customers' `endpoints`, however many hang, keep no relay or alert waiting in the `outbox`.
 */
export const LANES = ["local", "urgent", "background", "outbox", "endpoints", "app"] as const;
export type Lane = (typeof LANES)[number];
