import type { Cause } from "./cause";
import type { Access } from "./entitlement";
import type { Money } from "./money";
import type { PaidTime } from "./paid-time";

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
  "unpaid_invoice",
  "unused_payment",
  "field_mismatch",
  "over_limit",
  "unknown_customer",
  "unreadable_row",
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
  /** Set if the customer has less than they should. Support calls these customers stuck. */
  stuck?: boolean;
  /** When the app will end access that is due for longer. Until then, the customer does not count as stuck. */
  lockoutAt?: number;
  /** Set if the watched app has no such account. Nobody is known to be waiting for it, so it does not count as stuck. */
  noAccount?: true;
  /** Set if nothing shows when the problem began, so that it is dated from when it was first seen. */
  startUnknown?: true;
  /** Set if the entitlement is right and the app's own row or session is wrong. */
  inApp?: boolean;
  /** Set once `cause` has put the entitlement right, until the watched app's row has been judged. */
  awaitsApp?: { origin: "facts" | "drift"; cause: Cause };
  /** Why an open finding about the app can be neither confirmed nor closed for now, in a sentence. */
  doubt?: string;
  /** The fields that the app's handler may lower if the fix, which is meant to give, sends it an event. */
  relayMayLower?: ("plan" | "quantity" | "period_end" | "addons")[];
  /** Payers matched to the account only by email. */
  matchedByEmail?: string[];
  /** Why the problem happened, in a sentence. */
  why?: string;
  /** The events that support `why`. */
  events?: string[];
  /** The Stripe objects concerned. */
  objects?: string[];
  /** The only account with the payer's email. */
  suggestedAccount?: string;
  /** The accounts that claim the customer, with the linked account first. */
  claimants?: string[];
  /** Unlinked payers who may be the same person. */
  possiblySame?: string[];
  /** Payments with no invoice or Checkout, which may have been meant for this access. */
  barePayments?: { id: string; money: Money; at: number }[];
  /** The units of a purchase that were paid back, which the fix takes back. */
  returned?: { purchase: string; price: string; units: number };
  /** What an unused payment was for and no override gives yet. It is absent once that time is over. */
  timeToGive?: PaidTime[];
  /** Set if each of the payments that look like duplicates raises a limit, so that all may be meant. */
  addsUp?: boolean;
  /** What the account should have. The finding closes when the account reaches it. */
  target?: { access: Access; credits: number };
};

/** Whether the customer lacks something today. A warning in advance does not count, nor does a deleted account. */
export const isStuckNow = ({ stuck = false, lockoutAt, noAccount }: Evidence) =>
  stuck && lockoutAt === undefined && !noAccount;

/** A problem's start with its evidence. If `began` is null, the problem begins now, and the evidence says so. */
export function withStart(began: number | null, { startUnknown: _, ...evidence }: Evidence, now: number) {
  const flagged: Evidence = began === null ? { ...evidence, startUnknown: true } : evidence;
  return { since: Math.min(began ?? now, now), evidence: flagged };
}

/** A time is ISO 8601 text. */
export type FieldValue = string | number | string[] | null;

/** A problem detected by a comparison. Once stored, it is called a finding. */
export type Problem = {
  /** Identifies the problem, and stays the same for as long as the problem lasts. */
  key: string;
  kind: FindingKind;
  cause: FindingCause;
  account: string | null;
  payer: string | null;
  email: string | null;
  expected: string | null;
  actual: string | null;
  /** The field of the app's row, or the feature, that the problem is about. */
  field?: string | null;
  expectedValue?: FieldValue;
  actualValue?: FieldValue;
  monthly: Money | null;
  /** Money that is not monthly, such as an invoice's. */
  amount: Money | null;
  since: number;
  message: string;
  evidence: Evidence;
};
