// The job queue. It is in the same database as the data, so a job commits with the change that created it.

import { sql } from "kysely";
import { sum } from "~/model/collections";
import { ENDPOINT_PREFIX } from "~/platform/outbox/types";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson, toJson } from "~db/json";
import { isUnleased } from "./lease";
import { type Job, LANES, type Lane, type Target } from "./types";

/** `lane` replaces the usual lane of the job's kind. */
export type ScheduledJob = { job: Job; runAt: number; lane?: Lane };

/** `seq` identifies the job, and stays the same across retries. */
export type ClaimedJob<Kind extends Job = Job> = { seq: number; job: Kind; attempt: number };

/** `ageMs` is the age of the oldest job. */
type LaneBacklog = { lane: Lane; jobs: number; ageMs: number };

const LANE_OF: Record<Job["kind"], Lane> = {
  journal: "local",
  event: "local",
  events: "local",
  timer: "timers",
  resettle: "local",
  session: "local",
  fetch_event: "urgent",
  fix: "requested",
  mend: "requested",
  read: "background",
  prune: "timers",
  scrub: "background",
  scrub_mentions: "background",
  send: "outbox",
  recheck: "app",
};

const laneOf = (job: Job): Lane =>
  job.kind === "send" && job.destination.startsWith(`${ENDPOINT_PREFIX}_`) ? "endpoints" : LANE_OF[job.kind];

/** A person waits for this many jobs, such as one payment's events. They leave more than that to run. */
const MAX_JOBS_WAITED_FOR = 10;

export const laneForRequest = (jobs: number): Lane => (jobs > MAX_JOBS_WAITED_FOR ? "bulk" : "requested");

const nameOf = (target: Target) =>
  "account" in target ? `account ${target.account}` : `payer ${target.payer}`;

function keyOf(job: Job): string | null {
  switch (job.kind) {
    case "timer":
    case "scrub":
      return `${job.kind} ${nameOf(job.target)}`;
    case "recheck":
      return `recheck ${job.early ? "early" : "settled"} ${nameOf(job.target)}`;
    case "read":
      return `read ${job.ref.type} ${job.ref.id} ${job.ifMissing ? "missing" : "now"} ${job.payer ?? ""}`;
    case "send":
      return `send ${job.destination}`;
    case "session":
      return `session ${job.account}`;
    case "journal":
    case "resettle":
    case "prune":
      return job.kind;
    default:
      return null;
  }
}

/**
 * Jobs with the same key are merged into one, which runs at the earliest of their times. Jobs in different
 * lanes are not merged, so a click never waits for the same work that was queued in bulk.
 */
export async function enqueue(tx: Sql, jobs: ScheduledJob[]): Promise<void> {
  const merged = new Map<string | number, Required<ScheduledJob> & { key: string | null }>();
  for (const [index, { job, runAt, lane = laneOf(job) }] of jobs.entries()) {
    const name = keyOf(job);
    const key = name === null || lane === laneOf(job) ? name : `${name} in ${lane}`;
    const earlier = merged.get(key ?? index);
    if (!earlier || runAt < earlier.runAt)
      merged.set(key ?? index, { key, job, lane, runAt: Math.ceil(runAt) });
  }
  const sharedKeys = [...merged.values()].flatMap(({ key, job }) =>
    key && (job.kind === "send" || job.kind === "journal") ? [key] : [],
  );
  for (const { key, run_at } of await shareWaitingJobs(tx, sharedKeys)) {
    if (key && run_at <= (merged.get(key)?.runAt ?? 0)) merged.delete(key);
  }
  const rows = [...merged.values()].map(({ key, job, lane, runAt }) => ({
    lane,
    key,
    job: toJson(job),
    run_at: runAt,
    attempts: 0,
  }));
  // On PostgreSQL this locks each waiting job that it merges into, so the job cannot start before the commit.
  await upsertAll(tx, "jobs", rows, { key: ["key"], set: ["run_at"], lower: "run_at" });
}

/**
 * Takes a shared lock on waiting jobs, which keeps them from starting before the commit. Concurrent writes
 * often queue the same `send` or `journal` job, and an upsert's exclusive lock would make them wait for each other.
 */
async function shareWaitingJobs(tx: Sql, keys: string[]) {
  if (tx.engine.name === "sqlite" || keys.length === 0) return [];
  return tx.selectFrom("jobs").select(["key", "run_at"]).where("key", "in", keys).forKeyShare().execute();
}

const LANE_VALUES = sql.raw(LANES.map((lane) => `('${lane}')`).join(", "));

/** Returns the lanes that have a job to claim. */
export async function listDueLanes(db: Sql, now: number): Promise<Lane[]> {
  // The lanes are inlined, because a list parameter would make PostgreSQL plan the query again on each poll.
  const { rows } = await sql<{ lane: Lane }>`
    select column1 as lane from (values ${LANE_VALUES}) as lanes
    where (select 1 from jobs where lane = column1 and run_at <= ${now} and ${isUnleased(now)} limit 1) = 1`.execute(
    db,
  );
  return rows.map(({ lane }) => lane);
}

const selectJobSeqs = (db: Sql) => db.selectFrom("jobs").select("seq");
const seqsOf = (jobs: ClaimedJob[]) => jobs.map(({ seq }) => seq);

/** Starts an update of the selected jobs, which skips those that another transaction has locked. */
function updateUnlocked(tx: Sql, selected: ReturnType<typeof selectJobSeqs>) {
  const update = tx.updateTable("jobs");
  if (tx.engine.name === "sqlite") return update.where("seq", "in", selected);
  // With `in`, PostgreSQL may run the subquery more than once, and so exceed its limit.
  return update.where(sql<boolean>`seq = any(array${selected.forUpdate().skipLocked()})`);
}

/** Leases the oldest due jobs. It clears their keys, so that work enqueued while they run is done again. */
export async function claimJobs(
  tx: Sql,
  { lane, limit, now, leasedUntil }: { lane: Lane; limit: number; now: number; leasedUntil: number },
): Promise<ClaimedJob[]> {
  const due = selectJobSeqs(tx).where("lane", "=", lane).where("run_at", "<=", now).where(isUnleased(now));
  const rows = await updateUnlocked(tx, due.orderBy("run_at").orderBy("seq").limit(limit))
    .set((eb) => ({ key: null, leased_until: leasedUntil, attempts: eb("attempts", "+", 1) }))
    .returning(["seq", "job", "attempts"])
    .execute();
  return rows
    .map(({ seq, job, attempts }) => ({ seq, job: fromJson(job), attempt: attempts }))
    .sort((a, b) => a.seq - b.seq);
}

/** A locked job is being completed or postponed, so it needs no renewal, and waiting for it could deadlock. */
export async function renewJobLeases(tx: Sql, jobs: ClaimedJob[], leasedUntil: number): Promise<void> {
  const leased = selectJobSeqs(tx).where("seq", "in", seqsOf(jobs)).where("leased_until", "is not", null);
  await updateUnlocked(tx, leased).set({ leased_until: leasedUntil }).execute();
}

/** A condition that holds if the job whose `seq` is in `column` is finished, postponed or abandoned. */
export const isJobNotRunning = (column: string, now: number) =>
  sql<boolean>`coalesce((select ${isUnleased(now)} from jobs where seq = ${sql.ref(column)}), true)`;

export async function completeJobs(tx: Sql, jobs: ClaimedJob[]): Promise<void> {
  await inChunks(seqsOf(jobs), (chunk) => tx.deleteFrom("jobs").where("seq", "in", chunk).execute());
}

export async function postponeJob(tx: Sql, { seq }: ClaimedJob, runAt: number): Promise<void> {
  await tx.updateTable("jobs").set({ run_at: runAt, leased_until: null }).where("seq", "=", seq).execute();
}

/** Makes every job that is scheduled between `now` and `until` due immediately. */
export async function bringJobsForward(tx: Sql, now: number, until: number): Promise<void> {
  await tx
    .updateTable("jobs")
    .set({ run_at: now })
    .where("lane", "in", LANES)
    .where("run_at", ">", now)
    .where("run_at", "<=", until)
    .execute();
}

/** Counts the due and running jobs in each lane that has any. */
export async function loadBacklog(db: Sql, now: number): Promise<LaneBacklog[]> {
  const rows = await db
    .selectFrom("jobs")
    .select(({ fn }) => ["lane", fn.countAll<number>().as("jobs"), fn.min("run_at").as("oldest")])
    .where("lane", "in", LANES)
    .where("run_at", "<=", now)
    .groupBy("lane")
    .execute();
  return rows.map(({ lane, jobs, oldest }) => ({ lane, jobs, ageMs: now - oldest }));
}

/** Only for a lane that stays short. */
export async function listJobsInLane(db: Sql, lane: Lane): Promise<Job[]> {
  const rows = await db.selectFrom("jobs").select("job").where("lane", "=", lane).execute();
  return rows.map(({ job }) => fromJson(job));
}

export async function countDueJobs(db: Sql, now: number): Promise<number> {
  return sum((await loadBacklog(db, now)).map(({ jobs }) => jobs));
}

/** Returns when the next job is due, for callers that control the clock. */
export async function nextDueAt(db: Sql): Promise<number | null> {
  const row = await db
    .selectFrom("jobs")
    .select((eb) => eb.fn.min<number | null>("run_at").as("at"))
    .executeTakeFirst();
  return row?.at ?? null;
}
