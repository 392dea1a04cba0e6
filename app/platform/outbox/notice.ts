export const ALERT_KINDS = [
  "locked_out",
  "lockout_ahead",
  "payers_unidentified",
  "dead_events",
  "signatures_failing",
  "events_missing",
  "run_failed",
  "run_held",
  "run_overdue",
  "config_invalid",
  "override_ending",
  "approval_waiting",
  "relay_failing",
  "dead_letters",
  "endpoint_disabled",
  "unpaid_invoice",
  "unused_payment",
  "double_billed",
  "refunded_active",
  "billed_no_account",
] as const;
export type AlertKind = (typeof ALERT_KINDS)[number];

/** Why a problem that is still there is no longer alerted. */
export type AlertSilence = "snoozed" | "dismissed" | "muted" | "expired";

/** An alert for staff. It is all plain text, and any line may contain text written by a customer. */
export type AlertNotice = {
  title: string;
  lines: string[];
  /** Settings, event names, raw errors and what an engineer can do. They go under a heading of their own. */
  details?: string[];
  path: string;
};

export const ALERT_DETAILS_HEADING = "For engineers";

const MAX_LINE_LENGTH = 300;

/** Strips line breaks and bidirectional controls, so untrusted text cannot add a line or reverse others. */
export function toSingleLine(text: string): string {
  const flat = text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu, " ").trim();
  const characters = [...flat];
  return characters.length > MAX_LINE_LENGTH ? `${characters.slice(0, MAX_LINE_LENGTH - 1).join("")}…` : flat;
}

/** Whether the text is one email address, with nothing that a mail header could parse as a second. */
export function isMailbox(text: string): boolean {
  return text.length <= 254 && /^[^\s\p{C}@<>(),;:"\\[\]]+@[\p{L}\p{N}.-]+$/u.test(text);
}
