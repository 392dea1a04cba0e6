import type { OrderState } from "~/model/orders";
import type { DecisionReason } from "~/sdk/protocol";
import type { Label } from "../kit/tone";

export const REASONS: Record<DecisionReason, string> = {
  granted: "The account has it",
  not_in_plan: "Not in the plan",
  limit_reached: "The limit is reached",
  payment_overdue: "A payment is overdue",
  blocked: "Blocked by staff",
  unknown_account: "PaidUp does not know the account",
  unknown_feature: "No plan has this feature",
  unavailable: "PaidUp could not be reached",
};

export const ORDER_LABELS: Record<OrderState, Label> = {
  pending: { text: "Pending", tone: "accent" },
  paid: { text: "Paid", tone: "good" },
  failed: { text: "Failed", tone: "warn" },
  expired: { text: "Expired", tone: "neutral" },
};
