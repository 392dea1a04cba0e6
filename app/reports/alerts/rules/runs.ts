import { formatCount } from "~/model/text";
import { formatDateTime } from "~/platform/format";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { runPath } from "~/platform/paths";
import { listHeldAutoFixes } from "~/reconcile/fix/auto-fix";
import { loadRunHealth } from "~/reconcile/runs/health";
import { findHeldRun } from "~/reconcile/runs/list";
import { listRuns, type Run } from "~/reconcile/runs/runs";
import type { AlertIncident, AlertRule } from "../rule";

/** One hour of catch-ups. A single failed catch-up is covered by the next. */
const FAILED_CATCH_UPS = 4;

export const detectFailedRuns: AlertRule = async (services) => {
  const { state, last, nextAt, running } = await loadRunHealth(services);
  if (last && state === "failed")
    return [toFailedRunIncident("A run failed, so some drift may be unseen", last)];

  const filter: Parameters<typeof listRuns>[1] = { kinds: ["full", "catch_up"], finished: true };
  const { data: recent } = await listRuns(services.db.read, filter, { limit: FAILED_CATCH_UPS });
  if (recent[0] && recent.filter((run) => run.state === "failed").length === FAILED_CATCH_UPS)
    return [
      toFailedRunIncident("Catch-ups keep failing, so lost webhooks are not being recovered", recent[0]),
    ];

  if (state !== "stale" || nextAt === null) return [];
  const why = running ? "One has begun, and has not finished." : "None has begun.";
  return [
    {
      kind: "run_overdue",
      title: "A run is overdue, so some drift may be unseen",
      lines: [`It was due on ${formatDateTime(nextAt)}. ${why}`],
      path: "/runs",
    },
  ];
};

function toFailedRunIncident(title: string, { id, error }: Run): AlertIncident {
  return { kind: "run_failed", title, lines: error ? [error] : [], path: runPath(id) };
}

export const detectHeldChanges: AlertRule = async ({ db: { read: db }, config }) => {
  const run = await findHeldRun(db);
  const accounts = (run?.report.changes.held ?? 0) || (await listHeldAutoFixes(db, config.app)).length;
  const titles = {
    run:
      (run || accounts > 0) &&
      `The brake held a run that would take access from ${formatCount(accounts, "account")}`,
    catalog: (await findHeldCatalog(db)) && "The brake held a changed catalog that would take access away",
  };
  const lines = ["Nobody loses access until an admin reviews it and releases it."];
  return Object.entries(titles).flatMap(([about, title]): AlertIncident[] =>
    title ? [{ kind: "run_held", about, title, lines, path: "/held" }] : [],
  );
};
