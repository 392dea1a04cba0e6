import type { Generated } from "kysely";
import type { DecisionReason } from "~/sdk/protocol";

export type ReportTables = {
  /** The latest reports, so that one that is sent again counts once. */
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
    /** In shadow mode, the app's own answer, which is the one that it used. */
    app_allowed: number | null;
  };

  /** A row lasts until the two answers agree again. */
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

  /** The version that the app last acted on, and the last one that was stale when it did. */
  acted_versions: {
    account_id: string;
    version: number;
    at: number;
    stale_version: number | null;
    stale_at: number | null;
  };
};
