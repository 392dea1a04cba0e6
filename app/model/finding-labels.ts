import type { FindingKind } from "./findings";

export const FINDING_KIND_LABELS: Record<FindingKind, string> = {
  locked_out: "Locked out",
  unpaid_access: "Unpaid access",
  wrong_plan: "Wrong plan",
  unlinked_payer: "No account",
  link_conflict: "Link conflict",
  unknown_price: "Unknown price",
  double_billed: "Billed twice",
  credit_gap: "Credit gap",
  refunded_active: "Refunded, still active",
  not_collecting: "Not collecting",
  stale_session: "Stale session",
  unpaid_invoice: "Unpaid invoice",
  unused_payment: "Unused payment",
  field_mismatch: "Wrong value in the app",
  over_limit: "Uses more than is paid for",
  unknown_customer: "Unknown Stripe customer",
  unreadable_row: "Unreadable row",
};
