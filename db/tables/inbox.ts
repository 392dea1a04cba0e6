import type { Generated } from "kysely";
import type { Job, Lane } from "~/platform/jobs/types";
import type { Json } from "../json";

export type EventState = "pending" | "processed" | "ignored" | "failed" | "dead";

/** `imported` events were listed by the first run. They predate PaidUp, so they do not count as missed. */
export type EventOrigin = "webhook" | "recovered" | "imported";

export type DeliveryOutcome = "accepted" | "duplicate" | "refused" | "recovered";

export type DeliveryRefusal =
  | "no_signature"
  | "malformed_signature"
  | "wrong_signature"
  | "stale_signature"
  | "not_json"
  | "not_an_event"
  | "too_large";

export type InboxTables = {
  events: {
    seq: Generated<number>;
    id: string;
    /** A name under `sources` in the config, or null for Stripe. */
    source: string | null;
    type: string;
    origin: EventOrigin;
    run_id: string | null;
    livemode: number | null;
    api_version: string | null;
    customer: string | null;
    object_id: string | null;
    /** The id of the same change as a thin event, or as a snapshot event if this one is thin. */
    twin_id: string | null;
    created_at: number;
    received_at: number;
    state: EventState;
    reason: string | null;
    /** How many endpoints had not accepted the event when Stripe was asked. Null if it was not asked. */
    failed_deliveries: number | null;
    /** The id of the HTTP request that delivered it, for logging. */
    request: string | null;
    /** 1 while it waits in the journal for its first attempt. Later attempts have jobs. */
    queued: 1 | null;
    /** 0 while the indexes by customer and object leave it out. See `log-indexes.ts`. */
    indexed: Generated<0 | 1>;
  };

  event_payloads: { event_id: string; body: Buffer; headers: Json<Record<string, string>> };

  event_attempts: {
    seq: Generated<number>;
    event_id: string;
    at: number;
    trigger: "arrival" | "retry" | "replay";
    state: EventState;
    message: string;
    account_id: string | null;
    /** The entitlement version that this attempt created, if any. */
    version: number | null;
  };

  /** For a refused delivery, `event_id`, `type` and `customer` come from the unverified body. */
  deliveries: {
    seq: Generated<number>;
    at: number;
    /** Null for Stripe. */
    source: string | null;
    outcome: DeliveryOutcome;
    refusal: DeliveryRefusal | null;
    message: string | null;
    event_id: string | null;
    type: string | null;
    customer: string | null;
    /** Only for a refused thin event, whose id is not the one that a run recovers. */
    object_id: string | null;
    bytes: number;
    /** 0 while the indexes by customer and event leave it out. See `log-indexes.ts`. */
    indexed: Generated<0 | 1>;
  };

  jobs: {
    seq: Generated<number>;
    lane: Lane;
    /** Waiting jobs with the same key are merged. Cleared when a worker claims the job. */
    key: string | null;
    job: Json<Job>;
    run_at: number;
    attempts: number;
    leased_until: number | null;
  };
};
