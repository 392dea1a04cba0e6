import type { FindingView } from "~/billing/findings/list";
import { formatDate } from "~/platform/format";
import { fieldToWrite, UNWRITABLE_SUMMARY } from "~/reconcile/fix/fields";
import { actorName } from "~/ui/labels";
import { useRootData } from "~/ui/shell/root-data";
import { useUnwritableNote } from "./fix-button";
import { describeFix } from "./fix-text";

/** Says what has been decided on a finding, and how its fix is going. */
export function FixNote({ finding }: { finding: FindingView }) {
  const { state, fix, closed, snooze, isHeld } = finding;
  const isUnwritable = useUnwritableNote()(fieldToWrite(finding)) !== null;
  const { now, signedIn } = useRootData();
  const quiet = "mt-0.5 text-muted";
  if (closed) {
    return (
      <p className={quiet}>
        {state === "dismissed" && `Dismissed by ${actorName(closed.by)}. Reason: `}
        {closed.note}
      </p>
    );
  }

  const progress = isHeld
    ? "The automatic fix is held for an admin's review."
    : describeFix(finding, signedIn?.autoFix ?? "none", now);
  return (
    <>
      {snooze && snooze.until > now && (
        <p className={quiet}>
          Snoozed until {formatDate(snooze.until)}: {snooze.reason}
        </p>
      )}
      {progress ? (
        <p className={`mt-1 font-medium ${fix?.state === "failed" ? "text-bad" : "text-ink"}`}>{progress}</p>
      ) : (
        isUnwritable && <p className={quiet}>{UNWRITABLE_SUMMARY}</p>
      )}
    </>
  );
}
