import { describeHeldCatalog, noteOrphanedOverrides } from "~/model/access-change";
import { formatCount } from "~/model/text";
import { MINUTE, SECOND } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { loadBacklog } from "~/platform/jobs/queue";
import { runPath } from "~/platform/paths";
import { isAnyAccountHeld, loadHeldAccounts } from "~/reconcile/brake/brake";
import { loadRunHealth } from "~/reconcile/runs/health";
import { findHeldRun, findRunningRun } from "~/reconcile/runs/list";
import { listRuns, type Run } from "~/reconcile/runs/runs";
import type { Sql } from "~db/database";
import type { AlertIncident, AlertRule, RemainderCheck } from "../rule";

/** One hour of catch-ups. A single failed catch-up is covered by the next. */
const FAILED_CATCH_UPS = 4;

export const detectFailedRuns: AlertRule = async (services) => {
  const { state, last, nextAt, running } = await loadRunHealth(services);
  if (last && state === "failed")
    return [toFailedRunIncident("The check against Stripe failed, so wrong access may go unnoticed", last)];

  const filter: Parameters<typeof listRuns>[1] = { kinds: ["full", "catch_up"], finished: true };
  const { data: recent } = await listRuns(services.db.read, filter, { limit: FAILED_CATCH_UPS });
  if (recent[0] && recent.filter((run) => run.state === "failed").length === FAILED_CATCH_UPS)
    return [toFailedRunIncident("PaidUp keeps failing to fetch missed events from Stripe", recent[0])];

  if (state !== "stale" || nextAt === null) return [];
  const why = running ? "One has begun, and has not finished." : "None has begun.";
  return [
    {
      kind: "run_overdue",
      title: "The check against Stripe is overdue, so wrong access may go unnoticed",
      lines: [`The run was due on ${formatDateTime(nextAt)}. ${why}`],
      path: "/runs",
    },
  ];
};

function toFailedRunIncident(title: string, { id, error }: Run): AlertIncident {
  return {
    kind: "run_failed",
    title,
    lines: ["Its report says how far it got."],
    details: error ? [error] : [],
    path: runPath(id),
  };
}

export const detectHeldChanges: AlertRule = async (services) => {
  const catalog = await findHeldCatalog(services.db.read);
  const incidents = await detectHeldAccounts(services);
  if (!catalog) return incidents;
  const title = `${describeHeldCatalog(catalog.impact)}, so it is held for an admin's review`;
  const lines = [`It does not apply until an admin releases it.${noteOrphanedOverrides(catalog.impact)}`];
  return [...incidents, { ...HELD_NOTICE, about: "catalog", title, lines, grewAt: catalog.heldAt }];
};

const HELD_NOTICE = {
  kind: "run_held",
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

  const title = `Removing access from ${formatCount(accounts, "account")} is held for an admin's review`;
  const lines = [
    "That is more than PaidUp removes without asking. They keep their access until an admin releases the change.",
  ];
  return [
    {
      ...HELD_NOTICE,
      about: "run",
      title,
      lines,
      cases: accounts,
      grewAt: comparingSince === null ? latest : since,
    },
  ];
};

async function hasRechecksDue(db: Sql, by: number): Promise<boolean> {
  return (await loadBacklog(db, by)).some(({ lane }) => lane === "app");
}

/** A failed run and an overdue one each take the other's place. */
export const checkRunFailureLeft: RemainderCheck = async (services) =>
  (await detectFailedRuns(services)).length > 0 ? "replaced" : null;

export const checkHeldAccountsLeft: RemainderCheck = async ({ db, config }, { about }) =>
  about === "run" && (await isAnyAccountHeld(db.read, config)) ? "pending" : null;
