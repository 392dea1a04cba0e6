// The kinds of leak, and the interval that the leak ledger stores.
import { FINDING_CAUSES } from "../findings";
import type { Money } from "../money";

/** Most serious first. An account counts once at a time, under the first kind that applies to it. */
export const LEAK_KINDS = [
  "locked_out",
  "no_account",
  "double_billed",
  "refunded",
  "unpaid",
  "unbilled_seats",
  "grace",
  "overrides",
  "exempt",
  "coupons",
] as const;
export type LeakKind = (typeof LEAK_KINDS)[number];

/** Money that customers pay and may take back, money that they should pay, and money waived on purpose. */
export const LEAK_GROUPS = ["at_risk", "not_collected", "given_away"] as const;
export type LeakGroup = (typeof LEAK_GROUPS)[number];

/** Amounts of different groups are never added. */
export const GROUP_OF_LEAK: Record<LeakKind, LeakGroup> = {
  locked_out: "at_risk",
  no_account: "at_risk",
  double_billed: "at_risk",
  refunded: "not_collected",
  unpaid: "not_collected",
  unbilled_seats: "not_collected",
  grace: "given_away",
  overrides: "given_away",
  exempt: "given_away",
  coupons: "given_away",
};

/** After the causes come finding kinds that no webhook causes, and each serves as its own cause. */
export const LEAK_CAUSES = [
  ...FINDING_CAUSES,
  "double_billed",
  "refunded_active",
  "not_collecting",
  "unpaid_invoice",
  "unused_payment",
  "over_limit",
] as const;
export type LeakCause = (typeof LEAK_CAUSES)[number];

export const LEAK_ENDINGS = [
  /** A payer got access and still pays, or a customer with unpaid access began to pay. */
  "recovered",
  /** The access or the extra billing ended, and no revenue was gained. */
  "stopped",
  /** A payer who was at risk left. */
  "lost",
  /** Access that was given on purpose is now paid for, or staff said that it is paid outside Stripe. */
  "paid",
  "dismissed",
  /** An edit of the config ended it, which is neither a recovery nor a loss. */
  "config",
  /** It goes on in another interval, with another amount or kind. */
  "changed",
] as const;
export type LeakEnding = (typeof LEAK_ENDINGS)[number];

/** A time during which one account leaked one monthly amount. Once stored, it gains its end, and a better diagnosis of its cause. */
export type LeakInterval = {
  /** Null for a payer that has no account. */
  account: string | null;
  payer: string | null;
  kind: LeakKind;
  /** Null, like `finding` and `foundAt`, for what is given away. */
  cause: LeakCause | null;
  finding: string | null;
  /** A sentence, as it was true at the start. It holds no name, email or typed reason. */
  what: string;
  /** Null if there is no monthly price, or if it is not known. */
  monthly: Money | null;
  /** When this kind of leak began for the account, which may have been in an earlier interval. */
  since: number;
  foundAt: number | null;
  /** Set on a finding's first interval, unless the problem's start is unknown or before the install. */
  detectMs: number | null;
  /** What the account really paid per month at the start, in minor units. */
  collected: number;
  start: number;
  end: number | null;
  ending: LeakEnding | null;
  /**
   * The monthly revenue that was kept or gained at the end, in the currency of `monthly`. It is less than
   * `monthly` if the customer now pays less than that, and an interval that `changed` may have some too.
   */
  recovered: number;
};
