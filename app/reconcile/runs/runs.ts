import type { Selectable } from "kysely";
import { selectCompleteRuns } from "~/billing/sync/last-run";
import type { ChangeDirection } from "~/model/access-change";
import type { Access } from "~/model/entitlement";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { leaseExpiry } from "~/platform/jobs/lease";
import type { Services } from "~/platform/services";
import { resetBrake } from "~/reconcile/brake/brake";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson, toJson } from "~db/json";
import { lockNames } from "~db/locks";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { countFailedSweeps } from "./retries";
import type { RunKind, RunReport, RunState } from "./types";

export type Run = {
  seq: number;
  id: string;
  kind: RunKind;
  state: RunState;
  /** Who requested the run. `schedule` for scheduled runs. */
  actor: string;
  releases: string | null;
  requestedAt: number;
  startedAt: number | null;
  finishedAt: number | null;
  report: RunReport;
  error: string | null;
};

export function toRun(row: Selectable<Tables["runs"]>): Run {
  const { seq, id, kind, state, actor, releases, error } = row;
  const times = { requestedAt: row.requested_at, startedAt: row.started_at, finishedAt: row.finished_at };
  return { seq, id, kind, state, actor, releases, ...times, report: fromJson(row.report), error };
}

/** `owner` reserves the run for one process, so that it uses that process's key and config. */
export type RunRequest = {
  kind: RunKind;
  actor: string;
  releases?: string;
  owner?: string;
  acceptFewerRows?: boolean;
  retry?: RunReport["retry"];
};

/** Makes one write at a time decide whether to queue a run or to start one. */
export const lockRuns = (tx: Sql) => lockNames(tx, ["the queue of runs"]);

export async function queueRun(
  tx: Sql,
  services: Services,
  { kind, actor, releases, owner, acceptFewerRows, retry }: RunRequest,
): Promise<string> {
  await lockRuns(tx);
  // Reuse a queued run that has not started, since it will read everything that this one would. A retry
  // may stop early, and a release recovers no events, so neither is reused.
  const waiting = tx
    .selectFrom("runs")
    .select(["id", "report"])
    .where("state", "=", "running")
    .where("started_at", "is", null)
    .where("releases", "is", null);
  const same = await waiting.where("kind", "=", kind).where("lease_owner", "is", null).executeTakeFirst();
  if (same && !fromJson(same.report).retry && !releases && !owner && !acceptFewerRows) return same.id;

  const now = services.clock.now();
  const id = newId("run");
  const previous = kind === "full" ? await findLatestRun(tx, { kinds: ["full"], finished: true }) : null;
  const report: RunReport = {
    phase: "waiting",
    isImport: false,
    repair: services.config.reconcile.repair,
    acceptFewerRows,
    retry,
    earlierFailedSweeps: countFailedSweeps(previous) || undefined,
    requests: 0,
    events: { read: 0, recovered: 0 },
    lists: {},
    paying: 0,
    compared: 0,
    changes: { applied: 0, held: 0, left: 0, preview: 0 },
    openFindings: 0,
    catalogImpact: null,
    warnings: [],
  };
  const lease = owner ? { lease_owner: owner, leased_until: leaseExpiry(services) } : {};
  await tx
    .insertInto("runs")
    .values({
      id,
      kind,
      state: "running",
      actor,
      releases,
      requested_at: now,
      report: toJson(report),
      ...lease,
    })
    .execute();
  return id;
}

/** Queues a run for a worker to execute, and returns its id. */
export function requestRun(services: Services, request: Omit<RunRequest, "releases">): Promise<string> {
  return services.db.write(async (tx) => {
    const id = await queueRun(tx, services, request);
    const { actor, kind, acceptFewerRows } = request;
    if (actor === "schedule") return id;
    await recordAudit(tx, {
      at: services.clock.now(),
      actor,
      action: "run.requested",
      subject: id,
      details: { kind, ...(acceptFewerRows && { acceptFewerRows }) },
    });
    return id;
  });
}

/**
 * Allows the revocations that a run held, and returns the id of the run that will apply them. That run
 * rereads Stripe first, so an account that has paid since keeps its access.
 */
export function releaseHeldRun(services: Services, id: string, actor: string): Promise<string> {
  return services.db.write(async (tx) => {
    const { state, report } = await getRun(tx, id);
    if (state !== "held") throw new AppError("conflict", "This run holds nothing.");
    const earlier = await findReleasingRun(tx, id);
    if (earlier) throw new AppError("conflict", `This run was already released by ${earlier.actor}.`);

    if ((await findLastComparisonRun(tx))?.id !== id)
      throw new AppError("conflict", "A later run has replaced this one.");

    await resetBrake(tx);
    const release = await queueRun(tx, services, { kind: "full", actor, releases: id });
    const details = { accounts: report.changes.held, run: release };
    await recordAudit(tx, { at: services.clock.now(), actor, action: "run.released", subject: id, details });
    return release;
  }, "exclusive");
}

/** Returns the run that releases the given run, ignoring failed ones. */
async function findReleasingRun(db: Sql, id: string): Promise<Run | null> {
  const query = db.selectFrom("runs").selectAll().where("releases", "=", id).where("state", "!=", "failed");
  const row = await query.executeTakeFirst();
  return row ? toRun(row) : null;
}

/** Returns the latest attempt to release the given run, even one that failed. */
export async function findLatestRelease(db: Sql, id: string): Promise<Run | null> {
  const row = await db
    .selectFrom("runs")
    .selectAll()
    .where("releases", "=", id)
    .orderBy("seq", "desc")
    .executeTakeFirst();
  return row ? toRun(row) : null;
}

export async function getRun(db: Sql, id: string): Promise<Run> {
  const row = await db.selectFrom("runs").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row) throw new AppError("not_found", `There is no run "${id}".`);
  return toRun(row);
}

type RunFilter = { kinds?: RunKind[]; finished?: boolean };

export async function listRuns(
  db: Sql,
  { kinds, finished }: RunFilter,
  page: PageRequest,
): Promise<Page<Run>> {
  let query = db.selectFrom("runs").selectAll();
  if (kinds) query = query.where("kind", "in", kinds);
  if (finished !== undefined) query = query.where("state", finished ? "!=" : "=", "running");
  const { data, next } = await pageOfQuery(query, page);
  return { data: data.map(toRun), next };
}

export async function findLatestRun(db: Sql, filter: RunFilter): Promise<Run | null> {
  return (await listRuns(db, filter, { limit: 1 })).data[0] ?? null;
}

/** Returns the last full run that compared every account. */
export async function findLastComparisonRun(db: Sql): Promise<Run | null> {
  const compared = selectCompleteRuns(db).selectAll();
  const row = await compared.orderBy("seq", "desc").limit(1).executeTakeFirst();
  return row ? toRun(row) : null;
}

export async function countUnfinishedRuns(db: Sql): Promise<number> {
  const query = db.selectFrom("runs").select((eb) => eb.fn.countAll<number>().as("count"));
  return (await query.where("state", "=", "running").executeTakeFirstOrThrow()).count;
}

export type RunChange = {
  seq: number;
  account: string;
  outcome: Tables["run_changes"]["outcome"];
  direction: ChangeDirection;
  before: Access;
  after: Access;
  credits: number;
};

export async function listRunChanges(
  db: Sql,
  { run, outcome }: { run: string; outcome?: RunChange["outcome"] },
  page: PageRequest,
): Promise<Page<RunChange>> {
  let query = db.selectFrom("run_changes").selectAll().where("run_id", "=", run);
  if (outcome) query = query.where("outcome", "=", outcome);
  const { data: rows, next } = await pageOfQuery(query, page);
  return {
    data: rows.map(({ account_id, run_id: _, before, after, ...row }) => ({
      ...row,
      account: account_id,
      before: fromJson(before),
      after: fromJson(after),
    })),
    next,
  };
}
