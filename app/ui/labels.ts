// The label and colour of each state. Red and amber are reserved for states that need a person to act.

import type { Status } from "~/model/entitlement";
import type { OrderState } from "~/model/orders";
import { labelOf } from "~/model/text";
import type { MessageState } from "~/platform/outbox/types";
import type { RunState } from "~/reconcile/runs/types";
import type { DecisionReason } from "~/sdk/protocol";
import type { Label } from "~/ui/kit/tone";
import type { DeliveryOutcome, EventState } from "~db/tables/inbox";

export { FINDING_KIND_LABELS } from "~/model/finding-labels";
export { actorName } from "~/platform/audit/actors";

export const STATUS_LABELS: Record<Status, Label> = {
  active: { text: "Active", tone: "good" },
  trialing: { text: "Trial", tone: "accent" },
  grace: { text: "In grace", tone: "warn" },
  override: { text: "Override", tone: "accent" },
  blocked: { text: "Blocked", tone: "bad" },
  free: { text: "Default", tone: "neutral" },
};

export const DELIVERY_OUTCOME_LABELS: Record<DeliveryOutcome, Label> = {
  accepted: { text: "Accepted", tone: "good" },
  duplicate: { text: "Duplicate", tone: "neutral" },
  refused: { text: "Refused", tone: "bad" },
  recovered: { text: "Recovered", tone: "accent" },
};

export const EVENT_STATE_LABELS: Record<EventState, Label> = {
  pending: { text: "Pending", tone: "accent" },
  processed: { text: "Processed", tone: "good" },
  ignored: { text: "Ignored", tone: "neutral" },
  failed: { text: "Retrying", tone: "warn" },
  dead: { text: "Failed", tone: "bad" },
};

export const RUN_STATE_LABELS: Record<RunState, Label> = {
  running: { text: "Running", tone: "accent" },
  done: { text: "Done", tone: "good" },
  held: { text: "Held", tone: "warn" },
  failed: { text: "Failed", tone: "bad" },
};

const STRIPE_TONES = new Map<string, Label["tone"]>([
  ["active", "good"],
  ["paid", "good"],
  ["trialing", "accent"],
  ["past_due", "warn"],
  ["unpaid", "warn"],
  ["disputed", "warn"],
  ["uncollectible", "warn"],
]);

/** The label for a subscription's or invoice's status, including statuses that Stripe adds later. */
export function stripeStatusLabel(status: string): Label {
  return { text: labelOf(status), tone: STRIPE_TONES.get(status) ?? "neutral" };
}

export const MESSAGE_STATE_LABELS: Record<MessageState, Label> = {
  pending: { text: "Sending", tone: "accent" },
  delivered: { text: "Delivered", tone: "good" },
  failed: { text: "Retrying", tone: "warn" },
  dead: { text: "Failed", tone: "bad" },
  abandoned: { text: "Abandoned", tone: "neutral" },
};

export const DECISION_REASON_LABELS: Record<DecisionReason, string> = {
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
