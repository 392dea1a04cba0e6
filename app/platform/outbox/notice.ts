export const ALERT_KINDS = [
  "locked_out",
  "dead_events",
  "signatures_failing",
  "events_missing",
  "run_failed",
  "run_held",
  "run_overdue",
  "override_ending",
  "approval_waiting",
  "dead_letters",
  "endpoint_disabled",
] as const;
export type AlertKind = (typeof ALERT_KINDS)[number];

/** What staff are told. It is all plain text, and each line may hold a customer's words. */
export type Notice = { title: string; lines: string[]; path: string };

const MAX_LINE_LENGTH = 300;

/** Keeps a stranger's text from starting a line of its own, or turning the text around it backwards. */
export function oneLine(text: string): string {
  const flat = text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu, " ").trim();
  const letters = [...flat];
  return letters.length > MAX_LINE_LENGTH ? `${letters.slice(0, MAX_LINE_LENGTH - 1).join("")}…` : flat;
}

/** One mailbox, with nothing in it that a mail header could read as a second. */
export function isMailbox(text: string): boolean {
  return text.length <= 254 && /^[^\s\p{C}@<>(),;:"\\[\]]+@[\p{L}\p{N}.-]+$/u.test(text);
}
