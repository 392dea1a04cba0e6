// The `jobs` table. On SQLite it is the whole queue. On PostgreSQL it holds the jobs whose time has not come.

import { type Job, LANES, type Lane, LEASE_MS } from "~/platform/jobs/types";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { fromJson, toJson } from "~db/json";
import type { SqliteEngine } from "~db/sqlite/statements";

/** `seq` is set for a job that has had one. */
export type Entry = {
  seq?: number;
  lane: Lane;
  key: string | null;
  job: Job;
  runAt: number;
  attempts: number;
};

/** `seq` names the job, and stays the same when it is tried again. `id` is pg-boss's. */
export type Claimed<Kind extends Job = Job> = { seq: number; job: Kind; attempt: number; id?: string };

export async function insertRows(tx: Sql, entries: Entry[]): Promise<void> {
  const rows = entries.map(({ seq, lane, key, job, runAt, attempts }) => ({
    seq,
    lane,
    key,
    job: toJson(job),
    run_at: runAt,
    attempts,
  }));
  await upsertAll(tx, "jobs", rows, { key: ["key"], set: ["run_at"], lower: "run_at" });
}

/** Oldest first. */
export function dueRows(db: Sql, lane: Lane, now: number) {
  return db
    .selectFrom("jobs")
    .select("seq")
    .where("lane", "=", lane)
    .where("run_at", "<=", now)
    .where((eb) => eb.or([eb("leased_until", "is", null), eb("leased_until", "<", now)]))
    .orderBy("run_at")
    .orderBy("seq");
}

/** It is asked after every commit, so it is a kept statement. */
export function lanesWithDueRows({ prepare }: SqliteEngine, lanes: Lane[], now: number): Lane[] {
  const due = prepare(
    "select 1 from jobs where lane = ? and run_at <= ? and coalesce(leased_until, 0) < ? limit 1",
  );
  return lanes.filter((lane) => due.get(lane, now, now));
}

/** Frees each job's key, so that the same work asked for again meanwhile is done again. */
export async function leaseRows(tx: Sql, lane: Lane, limit: number, now: number): Promise<Claimed[]> {
  const rows = await tx
    .updateTable("jobs")
    .set((eb) => ({ key: null, leased_until: now + LEASE_MS, attempts: eb("attempts", "+", 1) }))
    .where("seq", "in", dueRows(tx, lane, now).limit(limit))
    .returning(["seq", "job", "attempts"])
    .execute();
  return rows
    .map(({ seq, job, attempts }) => ({ seq, job: fromJson(job), attempt: attempts }))
    .sort((a, b) => a.seq - b.seq);
}

const seqsOf = (jobs: Claimed[]) => jobs.map(({ seq }) => seq);

export async function extendRowLeases(tx: Sql, jobs: Claimed[], now: number): Promise<void> {
  const leased = tx
    .updateTable("jobs")
    .set({ leased_until: now + LEASE_MS })
    .where("leased_until", "is not", null);
  await inChunks(seqsOf(jobs), (chunk) => leased.where("seq", "in", chunk).execute());
}

export async function deleteRows(tx: Sql, jobs: Claimed[]): Promise<void> {
  await inChunks(seqsOf(jobs), (chunk) => tx.deleteFrom("jobs").where("seq", "in", chunk).execute());
}

export async function postponeRow(tx: Sql, { seq }: Claimed, runAt: number): Promise<void> {
  await tx.updateTable("jobs").set({ run_at: runAt, leased_until: null }).where("seq", "=", seq).execute();
}

/** For a job that comes back from pg-boss. A worker that lost its lease may bring it a second time. */
export async function returnRow(tx: Sql, lane: Lane, { seq, job, attempt }: Claimed, runAt: number) {
  await tx
    .insertInto("jobs")
    .values({ seq, lane, job: toJson(job), run_at: runAt, attempts: attempt })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** Makes the jobs due now that wait for a time up to `until`. */
export async function bringForward(tx: Sql, now: number, until: number): Promise<void> {
  await tx
    .updateTable("jobs")
    .set({ run_at: now })
    .where("lane", "in", LANES)
    .where("run_at", ">", now)
    .where("run_at", "<=", until)
    .execute();
}
