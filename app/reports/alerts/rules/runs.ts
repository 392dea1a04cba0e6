import { describeCatalogLoss } from "~/model/access-change";
import { formatCount } from "~/model/text";
import { MINUTE, SECOND } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { loadBacklog } from "~/platform/jobs/queue";
import { runPath } from "~/platform/paths";
import { loadHeldAccounts } from "~/reconcile/brake/brake";
import { loadRunHealth } from "~/reconcile/runs/health";
import { findHeldRun, findRunningRun } from "~/reconcile/runs/list";
import { listRuns, type Run } from "~/reconcile/runs/runs";
import type { Sql } from "~db/database";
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

export const detectHeldChanges: AlertRule = async (services) => {
  const catalog = await findHeldCatalog(services.db.read);
  const incidents = await detectHeldAccounts(services);
  if (!catalog) return incidents;
  const what = catalog.impact.correctsRules
    ? "this release's corrected rules, which"
    : `a changed ${catalog.impact.wasSaved ? "config file" : "catalog"} that`;
  const title = `The brake held ${what} ${describeCatalogLoss(catalog.impact)}`;
  return [...incidents, { ...HELD_NOTICE, about: "catalog", title, grewAt: catalog.heldAt }];
};

const HELD_NOTICE = {
  kind: "run_held",
  lines: ["Nobody loses access until an admin reviews it and releases it."],
  path: "/held",
} satisfies Partial<AlertIncident>;

/** The longest that an alert waits for further holds between runs. */
const MAX_WAIT_MS = 5 * MINUTE;
/** A hold this recent is probably one of a series, such as a script's cancellations. */
const QUIET_MS = 3 * SECOND;

/** A new alert waits while accounts are still being added, so that it gives the whole number. */
const detectHeldAccounts: AlertRule = async ({ db: { read: db }, config, clock }) => {
  const { accounts, since, latest } = await loadHeldAccounts(db, config);
  if (since === null || latest === null) return [];

  const now = clock.now();
  const running = await findRunningRun(db);
  const comparingSince = running?.report.phase === "comparing" ? running.startedAt : null;
  if (comparingSince !== null && since >= comparingSince) return [];

  const isOneRun = (await findHeldRun(db))?.report.changes.held === accounts;
  const mayGrow =
    (!isOneRun && now - latest < QUIET_MS) || (await hasRechecksDue(db, now + config.app.settleMs));
  if (mayGrow && since <= now && now - since < MAX_WAIT_MS) return [];

  const what = isOneRun ? "a run" : "changes";
  const title = `The brake held ${what} that would take access from ${formatCount(accounts, "account")}`;
  return [{ ...HELD_NOTICE, about: "run", title, grewAt: comparingSince === null ? latest : since }];
};

async function hasRechecksDue(db: Sql, by: number): Promise<boolean> {
  return (await loadBacklog(db, by)).some(({ lane }) => lane === "app");
}
