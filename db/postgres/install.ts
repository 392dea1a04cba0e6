// What a PostgreSQL database needs before the migrations: the schema, the queue, and what SQLite has built in.
import pg from "pg";
import PgBoss from "pg-boss";
import { LANES, LEASE_MS } from "~/platform/jobs/types";
import { Refusal } from "~/model/refusal";
import { SECOND } from "~/model/time";
import type { Sql } from "../database";
import { migrate, pendingMigrations } from "../migrate";
import { clientConfig, prepareSession, type Query, queryOn, SCHEMA, TAKE_ANY_TIME } from "./connection";
import { TURN_LOCK } from "./transactions";

export const QUEUE_SCHEMA = "paidup_queue";
const OLDEST_SERVER = 14;

const HELPERS = String.raw`
  create schema if not exists ${SCHEMA};
  create or replace function refuse_change() returns trigger language plpgsql as
    $$ begin raise exception '% is append-only', tg_table_name; end $$;
  -- The json type refuses the escapes of NUL and of half a surrogate pair, which text from outside may have.
  create or replace function text_in_json(text, text) returns text language sql immutable strict as
    $$ select regexp_replace($1, '\\u(0000|d[89a-f]..)', '\\ufffd', 'g')::json ->> $2 $$;
  drop operator if exists ->> (text, text);
  create operator ->> (leftarg = text, rightarg = text, function = text_in_json)`;

/** pg-boss sorts all of a queue's jobs for each fetch unless it has the first of these. */
const QUEUE_INDEXES = `
  create index if not exists job_in_order on ${QUEUE_SCHEMA}.job (name, priority desc, created_on, id) where state < 'active';
  create index if not exists job_in_hand on ${QUEUE_SCHEMA}.job (name, started_on) where state = 'active'`;

/** It starts no timers of its own: PaidUp's worker fetches, and asks it to expire leases. */
export function createBoss(query: Query): PgBoss {
  return new PgBoss({ db: { executeSql: query }, schema: QUEUE_SCHEMA, supervise: false, schedule: false });
}

/** Brings the database up to date, with every writer but the independent ones locked out meanwhile. */
export async function install(url: string, sqlFor: (query: Query) => Sql): Promise<void> {
  const client = new pg.Client(clientConfig(url));
  await client.connect();
  try {
    await prepareSession(client);
    const query = queryOn(client);
    await assertUsable(query);
    if (await isUpToDate(query, sqlFor(query))) return;

    await query(TAKE_ANY_TIME);
    await query(`set lock_timeout = 0; select pg_advisory_lock(${TURN_LOCK})`);
    await installQueue(query);
    await query(`begin; ${HELPERS}`);
    await migrate(sqlFor(query));
    await query("commit");
  } finally {
    await client.end();
  }
}

async function assertUsable(query: Query): Promise<void> {
  const { rows } = await query(`select
    current_setting('server_version_num')::int / 10000 as version,
    current_setting('server_encoding') as encoding,
    current_setting('transaction_read_only') = 'on' as read_only`);
  const { version, encoding, read_only: readOnly } = rows[0];
  const flaw =
    (version < OLDEST_SERVER && `is PostgreSQL ${version}, and PaidUp needs ${OLDEST_SERVER} or later`) ||
    (encoding !== "UTF8" && `has the encoding ${encoding}, and PaidUp needs UTF8`) ||
    (readOnly && "is read-only");
  if (flaw) throw new Refusal("setup", `The database in PAIDUP_DATABASE_URL ${flaw}.`);
}

/** Most starts have nothing to change, and must not hold up the processes that are serving. */
async function isUpToDate(query: Query, db: Sql): Promise<boolean> {
  const { rows } = await query("select to_regclass('migrations') is not null as installed");
  if (!rows[0].installed || (await pendingMigrations(db)).length > 0) return false;
  // Starting it runs its own migrations, if it has any, under its own lock.
  const queues = await (await createBoss(query).start()).getQueues();
  return LANES.every((lane) => queues.some(({ name }) => name === lane));
}

async function installQueue(query: Query): Promise<void> {
  const boss = await createBoss(query).start();
  // `short` keeps one waiting job per key. The retries are for leases that ran out; the worker counts failures.
  const terms = { policy: "short", expireInSeconds: LEASE_MS / SECOND, retryLimit: 2 ** 31 - 1 } as const;
  for (const name of LANES) await boss.createQueue(name, { name, ...terms });
  await query(QUEUE_INDEXES);
}
