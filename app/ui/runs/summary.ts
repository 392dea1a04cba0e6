import type { RunReport } from "~/reconcile/runs/types";
import { counted } from "~/model/text";
import type { Run } from "~/reconcile/runs/runs";

const PHASES: Record<RunReport["phase"], string> = {
  waiting: "Waiting for a worker.",
  catching_up: "Looking for missed events.",
  reading: "Reading Stripe's lists.",
  comparing: "Comparing accounts with Stripe.",
  finished: "Finishing.",
};

/** What a run came to, in a sentence or two. */
export function summaryOf({ kind, state, error, report }: Run): string {
  if (state === "running") return PHASES[report.phase];
  if (state === "failed") return error ?? "It could not finish.";

  const { events, changes, openFindings } = report;
  const open = openFindings > 0 ? ` ${counted(openFindings, "finding")} left open.` : "";
  if (report.isImport && kind === "full")
    return `Imported ${counted(report.lists.customers?.read ?? 0, "customer")}.${open}`;

  const parts = [
    events.recovered > 0 && `recovered ${counted(events.recovered, "missed event")}`,
    changes.applied > 0 && `repaired ${counted(changes.applied, "account")}`,
    changes.held > 0 && `held back changes to ${counted(changes.held, "account")}`,
    changes.left > 0 && `left ${counted(changes.left, "account")} for staff to fix`,
    changes.preview > 0 && `would change ${counted(changes.preview, "account")}`,
  ].filter((part) => part !== false);

  const nothing = kind === "catch_up" ? "no event was missed" : "no drift";
  const text = parts.join(", ") || nothing;
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.${kind === "catch_up" ? "" : open}`;
}
