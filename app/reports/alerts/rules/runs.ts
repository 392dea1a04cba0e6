import { heldCatalog } from "~/platform/install/catalogs";
import { counted } from "~/model/text";
import { listRuns, type Run } from "~/reconcile/runs/runs";
import { formatMinute } from "~/platform/format";
import { runHealth } from "~/views/health";
import { heldRun } from "~/views/held";
import { runPath } from "~/platform/paths";
import { heldAutoFixes } from "~/reconcile/fix/auto-fix";
import type { Lookout, Trouble } from "~/reports/alerts/rule";

/** An hour's worth. One catch-up that fails is made up for by the next. */
const FAILED_CATCH_UPS = 4;

export const failedRuns: Lookout = async (services) => {
  const { state, last, nextAt, running } = await runHealth(services);
  if (last && state === "failed") return [failure("A run failed, so some drift may be unseen", last)];

  const filter: Parameters<typeof listRuns>[1] = { kinds: ["full", "catch_up"], finished: true };
  const { data: recent } = await listRuns(services.db.read, filter, { limit: FAILED_CATCH_UPS });
  if (recent[0] && recent.filter((run) => run.state === "failed").length === FAILED_CATCH_UPS)
    return [failure("Catch-ups keep failing, so lost webhooks are not being recovered", recent[0])];

  if (state !== "stale" || nextAt === null) return [];
  const why = running ? "One has begun, and has not finished." : "None has begun.";
  return [
    {
      kind: "run_overdue",
      title: "A run is overdue, so some drift may be unseen",
      lines: [`It was due on ${formatMinute(nextAt)}. ${why}`],
      path: "/runs",
    },
  ];
};

function failure(title: string, { id, error }: Run): Trouble {
  return { kind: "run_failed", title, lines: error ? [error] : [], path: runPath(id) };
}

export const heldChanges: Lookout = async ({ db: { read: db }, config }) => {
  const run = await heldRun(db);
  const accounts = (run?.report.changes.held ?? 0) || (await heldAutoFixes(db, config.app)).length;
  const titles = {
    run:
      (run || accounts > 0) &&
      `The brake held a run that would take access from ${counted(accounts, "account")}`,
    catalog: (await heldCatalog(db)) && "The brake held a changed catalog that would take access away",
  };
  const lines = ["Nobody loses access until an admin reviews it and releases it."];
  return Object.entries(titles).flatMap(([about, title]): Trouble[] =>
    title ? [{ kind: "run_held", about, title, lines, path: "/held" }] : [],
  );
};
