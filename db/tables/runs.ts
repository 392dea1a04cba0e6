import type { Generated } from "kysely";
import type { ChangeDirection } from "~/model/access-change";
import type { Access } from "~/model/entitlement";
import type { Fact } from "~/model/facts";
import type { Evidence, FieldValue, FindingCause, FindingKind, FindingState } from "~/model/findings";
import type { ObservedFact } from "~/model/ordering";
import type { RunKind, RunReport, RunState } from "~/reconcile/runs/types";
import type { Json } from "../json";

export type RunTables = {
  runs: {
    seq: Generated<number>;
    id: string;
    kind: RunKind;
    state: RunState;
    actor: string;
    /** The held run whose revocations this one may apply. */
    releases: string | null;
    requested_at: number;
    started_at: number | null;
    finished_at: number | null;
    lease_owner: string | null;
    leased_until: number | null;
    report: Json<RunReport>;
    error: string | null;
  };

  /** Facts read by the current run that differ from `facts`. Nothing here affects access. */
  staged_facts: {
    id: string;
    kind: Fact["kind"];
    payer: string | null;
    anchor: string | null;
    parent: string | null;
    sighting: Json<ObservedFact>;
  };

  run_changes: {
    seq: Generated<number>;
    run_id: string;
    account_id: string;
    /** `held` by the brake, `left` by the repair setting, or the `preview` of a dry run. */
    outcome: "applied" | "held" | "left" | "preview";
    direction: ChangeDirection;
    before: Json<Access>;
    after: Json<Access>;
    credits: number;
  };

  /** The last time that a sweep or `app.autoFix` took access from each account, for the brake. */
  revocations: {
    account_id: string;
    at: number;
    /** An admin has released the brake since, or released this revocation, so it does not count. */
    released: number;
  };

  findings: {
    seq: Generated<number>;
    id: string;
    /** Identifies the problem while it lasts, even if dismissed, so that it opens only one finding. */
    live_key: string | null;
    /**
     * Where the problem was seen: in the stored `facts` alone, as `drift` between Stripe and the entitlement,
     * in the `app`'s row, or in the app's `session`.
     */
    origin: "facts" | "drift" | "app" | "session";
    kind: FindingKind;
    cause: FindingCause;
    state: FindingState;
    account_id: string | null;
    payer: string | null;
    email: string | null;
    expected: string | null;
    actual: string | null;
    field: string | null;
    expected_value: Json<FieldValue> | null;
    actual_value: Json<FieldValue> | null;
    /** Per month. */
    amount: number | null;
    currency: string | null;
    /** Money that is not monthly. */
    total_amount: number | null;
    total_currency: string | null;
    message: string;
    evidence: Json<Evidence>;
    since: number;
    opened_at: number;
    run_id: string | null;
    closed_at: number | null;
    closed_by: string | null;
    close_note: string | null;
    /**
     * `applying` and `relayed` are still pending, but too late to cancel. With `relayed`, the events were resent to the app, which has not been reread yet. `waiting`
     * means that PaidUp has done all it can, and only the app can confirm the fix.
     */
    fix_state: "pending" | "applying" | "relayed" | "waiting" | "failed" | "no_effect" | "canceled" | null;
    fix_note: string | null;
    /** A plain sentence for support, if `fix_note` is technical. */
    fix_summary: string | null;
    /** Identifies the request that is in force. A job that was queued by any other request does nothing. */
    fix_request: string | null;
    /** When a pending fix whose last attempt failed is tried again. */
    fix_retry_at: number | null;
    /** Identifies the state and config on which the last fix reached the app. */
    fix_basis: string | null;
    /** When the brake first held this finding's fix. */
    held_at: number | null;
    /** The customer has less than they paid for. */
    stuck: Generated<number>;
    /** The finding stays open, but is hidden from the queue until this time. */
    snoozed_until: number | null;
    snooze_reason: string | null;
  };
};
