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

/** Summarises a run's result in a sentence or two. */
export function summarizeRun({ kind, state, error, report }: Run): string {
  if (state === "running") return PHASES[report.phase];
  if (state === "failed") return error ?? "It could not finish.";

  const { events, changes, openFindings } = report;
  const open = openFindings > 0 ? ` ${formatCount(openFindings, "finding")} left open.` : "";
  if (report.isImport && kind === "full")
    return `Imported ${formatCount(report.lists.customers?.read ?? 0, "customer")}.${open}`;

  const parts = [
    events.recovered > 0 && `recovered ${formatCount(events.recovered, "missed event")}`,
    changes.applied > 0 && `repaired ${formatCount(changes.applied, "account")}`,
    changes.held > 0 && `held back changes to ${formatCount(changes.held, "account")}`,
    changes.left > 0 && `left ${formatCount(changes.left, "account")} for staff to fix`,
    changes.preview > 0 && `would change ${formatCount(changes.preview, "account")}`,
  ].filter((part) => part !== false);

  const nothing = kind === "catch_up" ? "no event was missed" : "no drift";
  const text = parts.join(", ") || nothing;
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.${kind === "catch_up" ? "" : open}`;
}
