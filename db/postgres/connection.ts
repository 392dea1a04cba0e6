// Configures PostgreSQL connections to accept and return values as SQLite does.
import pg from "pg";
import { SECOND } from "~/model/time";
import { AppError, errorCode, errorMessage } from "~/platform/errors";

/** PaidUp's tables have a schema of their own, so the database may be shared with an app. */
export const SCHEMA = "paidup";

const CONNECT_TIMEOUT_MS = 10 * SECOND;
const MAX_PREPARED_STATEMENTS = 500;
/** A multi-row insert has different SQL for each row count, so it is not worth preparing. */
const MAX_PREPARED_PARAMETERS = 64;

/**
 * The timeouts release the locks of a frozen or disconnected process within half a minute. The server does
 * not count as idle while it sends rows or waits for the rest of a statement, so the TCP timeouts cover those
 * cases.
 *
 * A prepared statement planned on a nearly empty table would keep scanning the whole table as it grows, until
 * the server next analyses it. So indexes are always preferred, as in SQLite.
 */
const SESSION_SETTINGS = `
  set search_path = ${SCHEMA};
  set default_transaction_isolation = 'read committed';
  set lock_timeout = '10s';
  set idle_in_transaction_session_timeout = '30s';
  set tcp_user_timeout = '30s';
  set tcp_keepalives_idle = '10s';
  set tcp_keepalives_interval = '5s';
  set jit = off;
  set enable_seqscan = off;
  select set_config(name, 'lz4', false) from pg_settings where name = 'default_toast_compression' and 'lz4' = any(enumvals);
  select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off'`;

/**
 * For upgrades and backups. Hosting providers often set these timeouts. `transaction_timeout` exists only
 * since PostgreSQL 17.
 */
export const DISABLE_TIMEOUTS = `select set_config(name, '0', false) from pg_settings
  where name in ('statement_timeout', 'transaction_timeout')`;

export type QueryResult = Pick<pg.QueryResult, "rows" | "rowCount" | "command">;
export type Query = (text: string, values?: readonly unknown[]) => Promise<QueryResult>;

export function clientConfig(url: string): pg.ClientConfig {
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  types.setTypeParser(pg.types.builtins.NUMERIC, Number);
  types.setTypeParser(pg.types.builtins.BOOL, (text) => Number(text === "t"));
  return {
    connectionString: url,
    types,
    pipeline: true,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10 * SECOND,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    fallback_application_name: "paidup",
  };
}

export async function prepareSession(client: pg.ClientBase): Promise<void> {
  // A lost connection fails the query that uses it. Without a listener, the error would also crash the
  // process.
  client.on("error", () => {});
  await client.query(SESSION_SETTINGS);
}

/** `destroyConnections` fails queries that wait on an unresponsive server. TCP would take minutes. */
export function createPool(url: string, max: number): pg.Pool & { destroyConnections(): void } {
  const pool = new pg.Pool({ ...clientConfig(url), max, onConnect: prepareSession });
  const clients = new Set<pg.PoolClient>();
  pool.on("connect", (client) => clients.add(client));
  pool.on("remove", (client) => clients.delete(client));
  pool.on("error", () => {});
  return Object.assign(pool, {
    destroyConnections() {
      for (const client of clients) client.connection.stream.destroy();
    },
  });
}

const statementNames = new Map<string, string>();

export function createQueryFunction(client: pg.ClientBase): Query {
  return (text, values = []) => {
    const shouldPrepare = values.length > 0 && values.length <= MAX_PREPARED_PARAMETERS;
    if (shouldPrepare && !statementNames.has(text) && statementNames.size < MAX_PREPARED_STATEMENTS)
      statementNames.set(text, `s${statementNames.size}`);
    return client.query({ text, name: statementNames.get(text), values: values.map(storable) });
  };
}

/** PostgreSQL's text cannot hold NUL. */
export const withoutNul = (text: string) => (text.includes("\0") ? text.replaceAll("\0", "\uFFFD") : text);

function storable(value: unknown): unknown {
  if (typeof value === "string") return withoutNul(value);
  return Array.isArray(value) ? value.map(storable) : value;
}

/**
 * Matches the SQLSTATE classes for connections, resources, shutdowns and I/O; a lock timeout; a read-only
 * standby; and system network errors. Other Node.js `ERR_` codes indicate bugs, not outages.
 */
const OUTAGE_CODES = /^(08|53|57P|58|55P03|25006|25P03|E[A-Z]+$|EAI_|ERR_(SSL|TLS|SOCKET|STREAM))/;
/** The pg client's own errors have no code. */
const OUTAGE_MESSAGES = /^(Connection terminated|Client .* not queryable|timeout|Query read timeout)/;

export const isOutage = (error: unknown) =>
  OUTAGE_CODES.test(errorCode(error)) || OUTAGE_MESSAGES.test(errorMessage(error));

export function wrapOutageError(error: unknown): unknown {
  if (!isOutage(error)) return error;
  return new AppError("unavailable", `The database is unavailable (${errorMessage(error)}).`);
}
