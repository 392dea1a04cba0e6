// The words and colours for each state. Red and amber are kept for what needs a person.

import type { FindingCause, FindingKind } from "~/model/findings";
import type { MessageState } from "~/platform/outbox/types";
import type { RunState } from "~/reconcile/runs/types";
import type { Status } from "~/model/entitlement";
import { labelOf } from "~/model/text";
import type { DeliveryOutcome, EventState } from "~db/tables/inbox";
import type { Label } from "./kit/tone";

export const STATUSES: Record<Status, Label> = {
  active: { text: "Active", tone: "good" },
  trialing: { text: "Trial", tone: "accent" },
  grace: { text: "In grace", tone: "warn" },
  override: { text: "Override", tone: "accent" },
  blocked: { text: "Blocked", tone: "bad" },
  free: { text: "Default", tone: "neutral" },
};

export const OUTCOMES: Record<DeliveryOutcome, Label> = {
  accepted: { text: "Accepted", tone: "good" },
  duplicate: { text: "Duplicate", tone: "neutral" },
  refused: { text: "Refused", tone: "bad" },
  recovered: { text: "Recovered", tone: "accent" },
};

export const EVENT_STATES: Record<EventState, Label> = {
  pending: { text: "Pending", tone: "accent" },
  processed: { text: "Processed", tone: "good" },
  ignored: { text: "Ignored", tone: "neutral" },
  failed: { text: "Retrying", tone: "warn" },
  dead: { text: "Dead", tone: "bad" },
};

export const RUN_STATES: Record<RunState, Label> = {
  running: { text: "Running", tone: "accent" },
  done: { text: "Done", tone: "good" },
  held: { text: "Held", tone: "warn" },
  failed: { text: "Failed", tone: "bad" },
};

export const FINDING_KINDS: Record<FindingKind, string> = {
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
};

const STRIPE_TONES = new Map<string, Label["tone"]>([
  ["active", "good"],
  ["paid", "good"],
  ["trialing", "accent"],
  ["past_due", "warn"],
  ["unpaid", "warn"],
  ["disputed", "warn"],
]);

/** Stripe's word for a subscription or an invoice, which may be one that did not exist yet. */
export function stripeStatus(status: string): Label {
  return { text: labelOf(status), tone: STRIPE_TONES.get(status) ?? "neutral" };
}

export function textsOf(labels: Record<string, Label>): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).map(([name, { text }]) => [name, text]));
}

const ACTORS = new Map([
  ["system", "PaidUp"],
  ["schedule", "the schedule"],
  ["api", "the API"],
  ["cli", "the command line"],
]);

/** To follow "by". Staff go by their email. */
export const actorName = (actor: string | null) => ACTORS.get(actor ?? "system") ?? actor;

export const MESSAGE_STATES: Record<MessageState, Label> = {
  pending: { text: "Sending", tone: "accent" },
  delivered: { text: "Delivered", tone: "good" },
  failed: { text: "Retrying", tone: "warn" },
  dead: { text: "Dead letter", tone: "bad" },
  abandoned: { text: "Abandoned", tone: "neutral" },
};

export const CAUSES: Record<FindingCause, string> = {
  endpoint_missing: "No endpoint",
  event_not_subscribed: "Event not subscribed",
  mode_mismatch: "Test and live mixed up",
  never_delivered: "Never delivered",
  signature_failed: "Signature refused",
  handler_error: "Handler failed",
  silent_write: "Answered 200, wrote nothing",
  no_account: "No account named",
  catalog_gap: "Price in no plan",
  cached_session: "Old plan in a session",
  unknown: "No known cause",
};
