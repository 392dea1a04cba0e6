// On PostgreSQL, jobs that are due run on pg-boss, one queue per lane. It has no heartbeat and no way to ask
// what is waiting, so those are statements on its `job` table.
import { randomBytes, randomInt } from "node:crypto";
import type { Insertable } from "kysely";
import type { Job, Lane } from "~/platform/jobs/types";
import type { Sql } from "~db/database";
import { fromJson, type Json, toJson } from "~db/json";
import type { PostgresEngine } from "~db/postgres/dialect";
import type { Tables } from "~db/tables";
import { type Claimed, dueRows, type Entry } from "./table";

const JOB = "paidup_queue.job";
const ROWS_HANDED_OVER_AT_ONCE = 500;
/** The priority of a job that had been waiting for its time, which came before that of the jobs sent since. */
const FELL_DUE_EARLIER = 1;

/** The job stays text, since jsonb refuses some of what JSON allows. */
type Data = { seq: number; runAt: number; job: Json<Job>; attempts: number };

const inWrite = ({ query }: PostgresEngine) => ({ db: { executeSql: query } });

const PROCESS_MARK = randomBytes(8).toString("hex");
let lastTick = 0;

/** pg-boss orders the jobs of one transaction by id, so ids rise. */
function nextId(): string {
  lastTick = Math.max(lastTick + 1, Date.now() * 1000);
  return lastTick.toString(16).padStart(16, "0") + PROCESS_MARK;
}

export async function send(engine: PostgresEngine, entries: Entry[], priority = 0): Promise<void> {
  for (let unsent = entries; unsent.length > 0; ) {
    const jobs = unsent.map(({ seq = randomInt(2 ** 47, 2 ** 48 - 1), lane, key, job, runAt, attempts }) => {
      const id = nextId();
      const data: Data = { seq, runAt, job: toJson(job), attempts };
      return { id, name: lane, data, priority, singletonKey: key === null ? id : toJson(key) };
    });
    await engine.boss.insert(jobs, inWrite(engine));

    // A job that was merged into a waiting one must not start before this write commits. One that started just
    // now is sent again.
    const keyed = unsent.filter(({ key }) => key !== null);
    if (keyed.length === 0) return;
    const { rows } = await engine.query(
      `select singleton_key from ${JOB}
       where name = any($1) and coalesce(singleton_key, '') = any($2) and state = 'created' and policy = 'short'
       for key share`,
      [[...new Set(keyed.map(({ lane }) => lane))], keyed.map(({ key }) => toJson(key))],
    );
    const waiting = new Set(rows.map((row) => row.singleton_key));
    unsent = keyed.filter(({ key }) => !waiting.has(toJson(key)));
  }
}

/** Also gives back the jobs of workers that have died, whose lanes are then due. */
export async function lanesWithWork(engine: PostgresEngine, lanes: Lane[], now: number): Promise<Lane[]> {
  // With the lanes as a parameter the server would plan it anew each time, which takes five times as long as running it.
  const { rows } = await engine.query(
    `select l.name as lane,
       (select 1 from jobs where lane = l.name and run_at <= $1 order by run_at limit 1) as scheduled,
       (select 1 from ${JOB} where name = l.name and state < 'active' order by priority desc limit 1) as waiting,
       (select 1 from ${JOB} where name = l.name and state = 'active' and started_on + expire_in < now()
        order by started_on limit 1) as abandoned
     from unnest('{${lanes.join()}}'::text[]) as l (name)`,
    [now],
  );
  if (rows.some((row) => row.abandoned)) await engine.boss.expire();
  return rows.filter((row) => row.scheduled || row.waiting || row.abandoned).map((row) => row.lane);
}

export async function fetch(tx: Sql, engine: PostgresEngine, lane: Lane, limit: number, now: number) {
  const due = await tx
    .deleteFrom("jobs")
    .where("seq", "in", dueRows(tx, lane, now).limit(ROWS_HANDED_OVER_AT_ONCE).forUpdate().skipLocked())
    .returningAll()
    .execute();
  await send(
    engine,
    due
      .sort((a, b) => a.run_at - b.run_at || a.seq - b.seq)
      .map(({ seq, key, job, run_at, attempts }) => ({
        seq,
        lane,
        key,
        job: fromJson(job),
        runAt: run_at,
        attempts,
      })),
    FELL_DUE_EARLIER,
  );

  const options = { batchSize: limit, ignoreStartAfter: true, includeMetadata: true } as const;
  const jobs = await engine.boss.fetch<Data>(lane, { ...options, ...inWrite(engine) });
  return jobs
    .sort((a, b) => b.priority - a.priority || (a.id < b.id ? -1 : 1))
    .map(
      ({ id, data, retryCount }): Claimed => ({
        id,
        seq: data.seq,
        job: fromJson(data.job),
        attempt: data.attempts + retryCount + 1,
      }),
    );
}

const idsOf = (jobs: Claimed[]) => jobs.flatMap(({ id }) => id ?? []);

/** A job that is locked is being finished, and waiting for it could deadlock. */
export async function keepAlive({ query }: PostgresEngine, lane: Lane, jobs: Claimed[]): Promise<void> {
  await query(
    `update ${JOB} set started_on = now() where name = $1 and id in
       (select id from ${JOB} where name = $1 and id = any($2) and state = 'active' for update skip locked)`,
    [lane, idsOf(jobs)],
  );
}

export async function remove(engine: PostgresEngine, lane: Lane, jobs: Claimed[]): Promise<void> {
  await engine.boss.deleteJob(lane, idsOf(jobs), inWrite(engine));
}

/** The jobs that are due or running, here and in `jobs`. One statement, so none is missed as it moves. */
export async function backlog({ query }: PostgresEngine, lanes: readonly Lane[], now: number) {
  const { rows } = await query(
    `select lane, count(*) as jobs, max(age) as age from (
       select lane, $2 - run_at as age from jobs where lane = any($1) and run_at <= $2
       union all select name, $2 - (data ->> 'runAt')::bigint from ${JOB}
     ) as due group by lane`,
    [lanes, now],
  );
  return rows.map(({ lane, jobs, age }): { lane: Lane; jobs: number; ageMs: number } => ({
    lane,
    jobs,
    ageMs: age,
  }));
}

export async function asRows({ query }: PostgresEngine): Promise<Insertable<Tables["jobs"]>[]> {
  const { rows } = await query(
    `select (data ->> 'seq')::bigint as seq, name as lane, data ->> 'job' as job, (data ->> 'attempts')::int as attempts,
       (data ->> 'runAt')::bigint as run_at
     from ${JOB} order by created_on, id`,
  );
  return rows;
}
