import { formatCount } from "~/model/text";
import type { Run } from "~/reconcile/runs/runs";
import type { RunReport } from "~/reconcile/runs/types";

const PHASES: Record<RunReport["phase"], string> = {
  waiting: "Waiting for a worker.",
  catching_up: "Looking for missed events.",
  reading: "Reading Stripe's lists.",
  comparing: "Comparing accounts with Stripe.",
  finished: "Finishing.",
};

const accounts = (count: number) => formatCount(count, "account");

function toSentence(parts: (string | false)[]): string {
  const text = parts.filter((part) => part !== false).join(", ");
  return text && `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

const join = (...sentences: (string | false)[]) => sentences.filter(Boolean).join(" ");

/** Summarises a run's result in a sentence or two. A failed run's error is not part of it. */
export const summarizeRun = (run: Run) =>
  join(describeResult(run), run.kind === "dry_run" && "A dry run does not read your app.");

function describeResult({ kind, state, releases, report }: Run): string {
  if (state === "running") return PHASES[report.phase];
  const changes = describeChanges(report);
  if (state === "failed")
    return join(`The ${releases ? "release" : "run"} failed.`, changes && `Before that: ${changes}`);
  if (kind === "catch_up")
    return (
      changes || (report.events.forbidden ? "Stripe's events could not be read." : "No event was missed.")
    );

  const { openFindings, dismissedFindings = 0, isImport, lists } = report;
  const findings = formatCount(openFindings, "finding");
  const open =
    openFindings > 0 &&
    (kind === "dry_run" ? `A real run would leave ${findings} open.` : `${findings} left open.`);
  if (isImport && kind === "full")
    return join(`Imported ${formatCount(lists.customers?.read ?? 0, "customer")}.`, open);
  if (changes) return join(changes, open);

  const isPartial =
    Object.values(lists).some(({ state }) => state === "forbidden") ||
    report.unsure ||
    report.app?.mayHideRows;
  const extent = isPartial ? " in what could be read" : "";
  if (openFindings > 0 && kind === "dry_run") return join(`It would change no account.`, open);
  if (openFindings > 0)
    return `${findings} needed attention when it finished. The run itself changed no account.`;
  if (dismissedFindings > 0)
    return `No drift${extent}, apart from ${formatCount(dismissedFindings, "dismissed finding")}.`;
  return `No drift${extent}.`;
}

function describeChanges({ events, changes, applied }: RunReport): string {
  // A run of an earlier version did not record which way its changes went.
  const { gave = 0, removed = 0, credits = 0, notInApp = 0 } = applied ?? {};
  const changed = toSentence([
    events.recovered > 0 && `recovered ${formatCount(events.recovered, "missed event")}`,
    !applied && changes.applied > 0 && `changed ${accounts(changes.applied)}`,
    gave > 0 && `gave access to ${accounts(gave)}`,
    removed > 0 && `removed access from ${accounts(removed)}`,
    credits > 0 && `corrected the credits of ${accounts(credits)}`,
    changes.held > 0 && `held changes to ${accounts(changes.held)} for an admin's review`,
    changes.left > 0 && `left ${accounts(changes.left)} for staff to fix`,
    changes.preview > 0 && `would change ${accounts(changes.preview)}`,
  ]);
  return join(changed, describeAppLag(notInApp));
}

const describeAppLag = (count: number) =>
  count > 0 && `When the run ended, your app was not yet updated for ${accounts(count)}.`;

/** Says what became of the accounts that an admin released. */
export function describeRelease({ state, report }: Run): string {
  if (state === "running") return "The release is under way.";
  if (!report.release) return state === "failed" ? "The release failed." : "The release has finished.";
  const { shown, removed, queuedInApp, notInApp = 0 } = report.release;
  const ofShown = (count: number) => `${count} of the ${accounts(shown)} shown`;
  if (state === "failed")
    return removed === 0
      ? "The release failed, and none of the accounts shown lost access."
      : join(
          `The release failed after it had removed access from ${ofShown(removed)}.`,
          describeAppLag(notInApp),
        );

  const unchanged = shown - removed - queuedInApp;
  return join(
    (removed > 0 || queuedInApp === 0) && `Removed access from ${ofShown(removed)}.`,
    describeAppLag(notInApp),
    queuedInApp > 0 && `Asked for access to be removed in your app from ${ofShown(queuedInApp)}.`,
    unchanged > 0 && `It left ${accounts(unchanged)} unchanged.`,
    report.changes.held > 0 &&
      `It held changes to ${accounts(report.changes.held)} that nobody has reviewed.`,
  );
}
