// The job queue. It lives in the same database as the data, so a job commits with the change that made it.

import { type Job, LANES, type Lane, type Target } from "~/platform/jobs/types";
import { groupBy, sum } from "~/model/collections";
import { ENDPOINT_PREFIX } from "~/platform/outbox/types";
import type { Sql } from "~db/database";
import * as boss from "./boss";
import * as table from "./table";

export { bringForward, type Claimed } from "./table";
export type Due = { job: Job; runAt: number };
export type Backlog = { lane: Lane; jobs: number /** Of the oldest. */; ageMs: number };

const LANE_OF: Record<Job["kind"], Lane> = {
  event: "local",
  events: "local",
  timer: "local",
  resettle: "local",
  session: "local",
  fetch_event: "urgent",
  fix: "urgent",
  mend: "urgent",
  read: "background",
  prune: "background",
  scrub: "background",
  scrub_mentions: "background",
  send: "outbox",
  recheck: "app",
};

const laneOf = (job: Job): Lane =>
  job.kind === "send" && job.destination.startsWith(`${ENDPOINT_PREFIX}_`) ? "endpoints" : LANE_OF[job.kind];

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
    case "fix":
      return `fix ${job.finding}`;
    case "send":
      return `send ${job.destination}`;
    case "session":
      return `session ${job.account}`;
    case "resettle":
    case "prune":
      return job.kind;
    default:
      return null;
  }
}

/** Jobs that are the same work become one, which runs at the earliest of their times. */
export async function enqueue(tx: Sql, jobs: Due[]): Promise<void> {
  const merged = new Map<string | number, table.Entry>();
  for (const [index, { job, runAt }] of jobs.entries()) {
    const key = keyOf(job);
    const earlier = merged.get(key ?? index);
    if (!earlier || runAt < earlier.runAt)
      merged.set(key ?? index, { lane: laneOf(job), key, job, runAt: Math.ceil(runAt), attempts: 0 });
  }
  const entries = [...merged.values()];
  const { engine } = tx;
  if (engine.name === "sqlite") return table.insertRows(tx, entries);

  const now = engine.clock.now();
  await table.insertRows(
    tx,
    entries.filter(({ runAt }) => runAt > now),
  );
  await boss.send(
    engine,
    entries.filter(({ runAt }) => runAt <= now),
  );
}

/** Those of `lanes` that have a job to claim. */
export async function dueLanes({ engine }: Sql, lanes: Lane[], now: number): Promise<Lane[]> {
  return engine.name === "sqlite"
    ? table.lanesWithDueRows(engine, lanes, now)
    : boss.lanesWithWork(engine, lanes, now);
}

export function claim(tx: Sql, lane: Lane, limit: number, now: number): Promise<table.Claimed[]> {
  const { engine } = tx;
  return engine.name === "sqlite"
    ? table.leaseRows(tx, lane, limit, now)
    : boss.fetch(tx, engine, lane, limit, now);
}

const byLane = (jobs: table.Claimed[]) => groupBy(jobs, ({ job }) => laneOf(job));

export async function extendLeases(tx: Sql, jobs: table.Claimed[], now: number): Promise<void> {
  if (tx.engine.name === "sqlite") return table.extendRowLeases(tx, jobs, now);
  for (const [lane, own] of byLane(jobs)) await boss.keepAlive(tx.engine, lane, own);
}

export async function complete(tx: Sql, jobs: table.Claimed[]): Promise<void> {
  if (tx.engine.name === "sqlite") return table.deleteRows(tx, jobs);
  for (const [lane, own] of byLane(jobs)) await boss.remove(tx.engine, lane, own);
}

export async function postpone(tx: Sql, claimed: table.Claimed, runAt: number): Promise<void> {
  if (tx.engine.name === "sqlite") return table.postponeRow(tx, claimed, runAt);
  await complete(tx, [claimed]);
  await table.returnRow(tx, laneOf(claimed.job), claimed, runAt);
}

/** The jobs that are due or running, for each lane that has any. */
export async function backlogOf(db: Sql, now: number): Promise<Backlog[]> {
  if (db.engine.name === "postgres") return boss.backlog(db.engine, LANES, now);
  const rows = await db
    .selectFrom("jobs")
    .select(({ fn }) => ["lane", fn.countAll<number>().as("jobs"), fn.min("run_at").as("oldest")])
    .where("lane", "in", LANES)
    .where("run_at", "<=", now)
    .groupBy("lane")
    .execute();
  return rows.map(({ lane, jobs, oldest }) => ({ lane, jobs, ageMs: now - oldest }));
}

export async function countBusy(db: Sql, now: number): Promise<number> {
  return sum((await backlogOf(db, now)).map(({ jobs }) => jobs));
}

/** When the next job falls due, for callers that move the clock themselves. */
export async function nextDueAt(db: Sql, now: number): Promise<number | null> {
  if (db.engine.name === "postgres" && (await countBusy(db, now)) > 0) return now;
  const row = await db
    .selectFrom("jobs")
    .select((eb) => eb.fn.min<number | null>("run_at").as("at"))
    .executeTakeFirst();
  return row?.at ?? null;
}

/** For a backup: the jobs that pg-boss has, as rows of `jobs`. */
export const jobsOutsideTheTable = async ({ engine }: Sql) =>
  engine.name === "postgres" ? boss.asRows(engine) : [];
