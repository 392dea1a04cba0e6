// What the leak ledger is computed from: one account, or one payer with no account, at one time.
import type { AppRow } from "../app/row";
import type { Billing } from "../billing";
import type { Catalog } from "../catalog";
import type { StoredEntitlement } from "../entitlement";
import type { FindingKind, FindingState, Problem } from "../findings";
import type { PriceList } from "../list-prices";
import type { OverrideCategory, OverrideTarget } from "../overrides";
import type { LeakInterval } from "./kinds";

export type LeakFinding = Omit<Problem, "key" | "email"> & {
  id: string;
  origin: "facts" | "drift" | "app" | "session";
  state: FindingState;
  /** Its problem still exists, even if it was dismissed. */
  isLive: boolean;
  openedAt: number;
  closedAt: number | null;
  /** Why it closed, where that was not because somebody paid, left or was given the right access. */
  closedBy: "absorbed" | "overtaken" | "config" | "link" | null;
  /** Whether the customer's real access is known to be wrong. If `pending`, a leak may go on but not begin. */
  proof: "established" | "pending" | "none";
};

export type LeakSnapshot = {
  at: number;
  account: string | null;
  billing: Billing;
  /** Null for a payer with no account, and for an account that has never been settled. */
  standing: StoredEntitlement | null;
  /** Ended ones too, since `standing` may be an earlier version. */
  overrides: (OverrideTarget & { id: string; category: OverrideCategory })[];
  /** Closed ones too. */
  findings: LeakFinding[];
  /** The watched app's row, as last read. */
  row: Pick<AppRow, "plan" | "fields"> | null;
  catalog: Catalog;
  priceList: PriceList;
  /** For a payer that was unlinked: until when its lockout was counted under the account that it had. */
  countedUntil?: number;
  /** When PaidUp was first started. */
  installedAt: number;
  /** An edit of the plans is what changed the entitlement. */
  followsConfigEdit: boolean;
  /** It was rebuilt afterwards, with today's Stripe data, which does not show the coupons of the time. */
  isRebuilt: boolean;
};

/** One reason for which an account leaks. Of an account's candidates, the ledger counts one. */
export type LeakCandidate = Pick<LeakInterval, "kind" | "monthly" | "what" | "payer"> & {
  finding: LeakFinding | null;
};

export const KEPT_WITHOUT_PAYMENT: FindingKind[] = ["refunded_active", "not_collecting", "unpaid_invoice"];

export const isOpenAt = ({ since, closedAt }: LeakFinding, at: number) =>
  since <= at && (closedAt === null || closedAt > at);
