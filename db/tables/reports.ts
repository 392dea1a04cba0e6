import type { Generated } from "kysely";
import type { DecisionReason } from "~/sdk/protocol";

export type ReportTables = {
  /** The keys of recent SDK reports, so that a resent report is counted once. */
  report_keys: { seq: Generated<number>; key: string };

  decisions: {
    seq: Generated<number>;
    account_id: string;
    at: number;
    feature: string;
    allowed: number;
    reason: DecisionReason;
    version: number | null;
    request_id: string | null;
    stale: number;
    /** In shadow mode, the result of the app's own check, which is the one that the app used. */
    app_allowed: number | null;
  };

  /** A row is kept until the app's check and PaidUp's agree again. */
  shadow_differences: {
    seq: Generated<number>;
    account_id: string;
    feature: string;
    app_allowed: number;
    reason: DecisionReason;
    request_id: string | null;
    times: number;
    first_at: number;
    last_at: number;
  };

  shadow_days: { day: number; feature: string; compared: number; differed: number };

  /** The version that the app last acted on, and the last version that was stale when the app acted on it. */
  acted_versions: {
    account_id: string;
    version: number;
    at: number;
    stale_version: number | null;
    stale_at: number | null;
  };
};
