// Sets up a PostgreSQL database: the schema, the migrations, and what SQLite has built in.
import { AppError, errorCode } from "~/platform/errors";
import type { Sql } from "../database";
import { migrate, pendingMigrations } from "../migrate";
import { DISABLE_TIMEOUTS, type Query, SCHEMA } from "./connection";
import { WRITE_LOCK } from "./transactions";
import { INSTALL_TRIGRAMS, TRIGRAMS_ARE_UP_TO_DATE } from "./trigrams";

const MIN_SERVER_VERSION = 14;
const DEADLOCK = "40P01";
const MAX_ATTEMPTS = 5;

const HELPERS = String.raw`
  create schema if not exists ${SCHEMA};
  create or replace function refuse_change() returns trigger language plpgsql as
    $$ begin raise exception '% is append-only', tg_table_name; end $$;
  -- The json type refuses the escapes of NUL and of half a surrogate pair, which text from outside may have.
  create or replace function text_in_json(text, text) returns text language sql immutable strict as
    $$ select regexp_replace($1, '\\u(0000|d[89a-f]..)', '\\ufffd', 'g')::json ->> $2 $$;
  drop operator if exists ->> (text, text);
  create operator ->> (leftarg = text, rightarg = text, function = text_in_json)`;

/** Without it, each claim sorts all the jobs that are due at the same time. SQLite's indexes end in `seq`. */
const JOB_ORDER_INDEX = "jobs_in_order";

/**
 * Brings the schema up to date. Meanwhile, intake waits, as do all writes that take the write lock. The caller
 * must then close the connection, which releases the lock.
 */
export async function installPostgresSchema(query: Query, db: Sql): Promise<void> {
  await assertUsable(query);
  if (await isUpToDate(query, db)) return;

  await query(DISABLE_TIMEOUTS);
  await query(`set lock_timeout = 0; select pg_advisory_lock(${WRITE_LOCK})`);
  for (let attempt = 1; ; attempt++) {
    try {
      return await upgradeSchema(query, db);
    } catch (error) {
      // The reads of processes that are still serving lock tables in any order.
      if (errorCode(error) !== DEADLOCK || attempt === MAX_ATTEMPTS) throw error;
      await query("rollback");
    }
  }
}

async function upgradeSchema(query: Query, db: Sql): Promise<void> {
  await query(`begin; ${HELPERS}`);
  // Intake does not take the write lock. It writes to `events` first, so it waits there and holds no other table.
  const { rows } = await query("select to_regclass('events') is not null as found");
  if (rows[0].found) await query("lock table events");
  await migrate(db);
  await query(INSTALL_TRIGRAMS);
  await query(`create index if not exists ${JOB_ORDER_INDEX} on jobs (lane, run_at, seq); commit`);
}

async function assertUsable(query: Query): Promise<void> {
  const { rows } = await query(`select
    current_setting('server_version_num')::int / 10000 as version,
    current_setting('server_encoding') as encoding,
    current_setting('transaction_read_only') = 'on' as read_only`);
  const { version, encoding, read_only: readOnly } = rows[0];
  const problem =
    (version < MIN_SERVER_VERSION &&
      `is PostgreSQL ${version}, and PaidUp needs ${MIN_SERVER_VERSION} or later`) ||
    (encoding !== "UTF8" && `has the encoding ${encoding}, and PaidUp needs UTF8`) ||
    (readOnly && "is read-only");
  if (problem) throw new AppError("setup", `The database in PAIDUP_DATABASE_URL ${problem}.`);
}

/** Most starts have nothing to migrate, and must not block the processes that are already serving. */
async function isUpToDate(query: Query, db: Sql): Promise<boolean> {
  const { rows } = await query(
    `select to_regclass('${JOB_ORDER_INDEX}') is not null and ${TRIGRAMS_ARE_UP_TO_DATE} as installed`,
  );
  return rows[0].installed && (await pendingMigrations(db)).length === 0;
}
