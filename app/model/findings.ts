import type { Money } from "./money";
import type { Access } from "./entitlement";

export const FINDING_KINDS = [
  "locked_out",
  "unpaid_access",
  "wrong_plan",
  "unlinked_payer",
  "link_conflict",
  "unknown_price",
  "double_billed",
  "credit_gap",
  "refunded_active",
  "not_collecting",
  "stale_session",
] as const;
export type FindingKind = (typeof FINDING_KINDS)[number];

export const FINDING_CAUSES = [
  "endpoint_missing",
  "event_not_subscribed",
  "mode_mismatch",
  "never_delivered",
  "signature_failed",
  "handler_error",
  "silent_write",
  "no_account",
  "catalog_gap",
  "cached_session",
  "unknown",
] as const;
export type FindingCause = (typeof FINDING_CAUSES)[number];

export const FINDING_STATES = ["open", "resolved", "dismissed"] as const;
export type FindingState = (typeof FINDING_STATES)[number];

export type Evidence = {
  /** Set where the customer has less than they paid for: the ones that support calls stuck. */
  stuck?: boolean;
  /** The entitlement is right, and it is the app's own row or session that is wrong. */
  inApp?: boolean;
  /** Payers that only an email ties to the account. */
  matchedByEmail?: string[];
  /** Why it happened, in a sentence. */
  why?: string;
  /** The events behind `why`. */
  events?: string[];
  /** The Stripe objects concerned. */
  objects?: string[];
  /** The one account that has the payer's email. */
  suggestedAccount?: string;
  /** The accounts that claim the customer, the linked one first. */
  claimants?: string[];
  /** Payers with no account who may be this same person. */
  possiblySame?: string[];
  /** What the account should have. Reaching it closes the finding. */
  target?: { access: Access; credits: number };
};

/** Something wrong, as a comparison sees it. Stored, it is a finding. */
export type Problem = {
  /** The same for as long as it is the same problem. */
  key: string;
  kind: FindingKind;
  cause: FindingCause;
  account: string | null;
  payer: string | null;
  email: string | null;
  expected: string | null;
  actual: string | null;
  monthly: Money | null;
  since: number;
  message: string;
  evidence: Evidence;
};
