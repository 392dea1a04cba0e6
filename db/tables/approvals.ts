import type { Generated } from "kysely";
import type { Json } from "../json";
import type { BillingTables } from "./billing";

export type OverrideTerms = Pick<
  BillingTables["overrides"],
  "effect" | "plan" | "feature" | "reason" | "ticket" | "extends_id"
>;

export type ApprovalTables = {
  /** Apart from `overrides`, so that no query can take a waiting one for access. Approved, it keeps its id there. */
  override_requests: {
    seq: Generated<number>;
    id: string;
    account_id: string;
    terms: Json<OverrideTerms>;
    actor: string;
    created_at: number;
    expires_at: number;
    state: "waiting" | "approved" | "declined" | "withdrawn";
    decided_by: string | null;
    decided_at: number | null;
    decline_reason: string | null;
  };
};
