// On PostgreSQL, PaidUp 0.1.0 kept its due jobs in pg-boss. This file moves them to the `jobs` table.
import { setTimeout as sleep } from "node:timers/promises";
import type PgBoss from "pg-boss";
import { sum } from "~/model/collections";
import { type Database, MIN_DATABASE_CONNECTIONS, type Sql } from "~db/database";
import { insertAll } from "~db/insert";
import type { Json } from "~db/json";
import { isPostgresUrl, withSnapshot } from "~db/open";
import { LEASE_MS } from "./lease";
import { type Job, LANES, type Lane } from "./types";

const BATCH_SIZE = 500;
const POLL_MS = 250;

type OldJobData = { runAt: number; job: Json<Job>; attempts: number };

/** Returns null if the database has no pg-boss schema. The client is never started, so it installs nothing. */
async function openOldQueue({ engine }: Sql): Promise<PgBoss | null> {
  if (engine.name !== "postgres") return null;
  const { default: PgBoss } = await import("pg-boss");
  const boss = new PgBoss({ db: { executeSql: engine.query }, schema: "paidup_queue" });
  return (await boss.isInstalled()) ? boss : null;
}

/** Counts the waiting, retrying and active jobs. */
export async function countOldQueueJobs(db: Sql): Promise<number> {
  const boss = await openOldQueue(db);
  if (!boss) return 0;
  return sum(await Promise.all(LANES.map((lane) => boss.getQueueSize(lane, { before: "completed" }))));
}

/**
 * Must be called repeatedly: an active job is moved only once its lease has expired, and a 0.1.0 process that
 * is still running adds more jobs.
 */
export async function takeOverOldQueue(db: Database): Promise<void> {
  if ((await countOldQueueJobs(db.read)) === 0) return;
  // `expire` opens a transaction of its own, so it cannot run inside a write.
  await (await openOldQueue(db.read))?.expire();
  for (const lane of LANES) while ((await db.write((tx) => moveBatch(tx, lane))) === BATCH_SIZE);
}

/** For commands that start no worker. It runs no migration, and 0.1.0 can run the moved jobs too. */
export async function drainOldQueue(url: string): Promise<void> {
  if (!isPostgresUrl(url) || (await withSnapshot(url, countOldQueueJobs)) === 0) return;
  const db = await (await import("~db/postgres")).openPostgres(url, {
    migrate: false,
    connections: MIN_DATABASE_CONNECTIONS,
  });
  try {
    // The jobs of a killed worker can be moved only when their leases expire.
    for (const deadline = Date.now() + 2 * LEASE_MS; Date.now() < deadline; await sleep(POLL_MS)) {
      await takeOverOldQueue(db);
      if ((await countOldQueueJobs(db.read)) === 0) return;
    }
  } finally {
    await db.close();
  }
}

async function moveBatch(tx: Sql, lane: Lane): Promise<number> {
  const boss = await openOldQueue(tx);
  const options = { batchSize: BATCH_SIZE, ignoreStartAfter: true, includeMetadata: true } as const;
  const jobs = await boss?.fetch<OldJobData>(lane, options);
  if (!boss || !jobs?.length) return 0;

  // The ids increase in the order in which the jobs were queued.
  jobs.sort((a, b) => (a.id < b.id ? -1 : 1));
  const rows = jobs.map(({ data, retryCount }) => ({
    lane,
    job: data.job,
    run_at: data.runAt,
    attempts: data.attempts + retryCount,
  }));
  await insertAll(tx, "jobs", rows);
  await boss.deleteJob(
    lane,
    jobs.map(({ id }) => id),
  );
  return jobs.length;
}
