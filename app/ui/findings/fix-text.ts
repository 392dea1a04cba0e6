import type { Finding } from "~/billing/findings/findings";
import type { AppConfig } from "~/platform/config/app";
import { formatDateTime, formatRelative } from "~/platform/format";
import { fieldToWrite } from "~/reconcile/fix/fields";

type AutoFix = AppConfig["autoFix"];

/** Whether `app.autoFix` may take up a fix that failed. */
export const mayBeRetriedByRuns = (finding: Finding, autoFix: AutoFix) =>
  fieldToWrite(finding) !== null &&
  (autoFix === "all" || (autoFix === "grants" && Boolean(finding.evidence.stuck)));

/** Says in plain words how an open finding's fix is going, and what will happen next without anyone's asking. */
export function describeFix(finding: Finding, autoFix: AutoFix, now: number): string | null {
  const { fix, evidence } = finding;
  if (!fix) return null;
  const text = fix.summary ?? fix.note;
  // A webhook or a run makes the same change to PaidUp's own record that the fix would have made.
  const followsStripe =
    evidence.target && !evidence.awaitsApp
      ? " PaidUp's own record still follows Stripe, so a later webhook or run may make this change."
      : "";

  if (fix.retryAt !== null) {
    const when =
      fix.retryAt > now
        ? `${formatRelative(Math.max(fix.retryAt, now + SOON_MS), now)} (${formatDateTime(fix.retryAt)})`
        : "now";
    return `Not done yet. ${text} It will try again ${when}, unless you cancel the fix.`;
  }
  if (fix.state === "canceled") return `${text}${followsStripe}`;
  if (fix.state !== "failed") return text;
  return mayBeRetriedByRuns(finding, autoFix)
    ? `Not done. ${text} Automatic fixes are on, so PaidUp may try again later, unless you cancel the fix.`
    : `The fix failed, and will not be tried again unless you ask. ${text}${followsStripe}`;
}

/** A time that is nearer than this would read "just now". */
const SOON_MS = 10_000;
