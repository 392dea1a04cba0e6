// Configures PostgreSQL connections to accept and return values as SQLite does.
import pg from "pg";
import { SECOND } from "~/model/time";
import { AppError, errorCode, errorMessage, isAppError } from "~/platform/errors";
import { findTlsRemedy, parsePostgresUrl } from "./url";

/** PaidUp's tables have a schema of their own, so the database may be shared with an app. */
export const SCHEMA = "paidup";

export const CONNECT_TIMEOUT_MS = 10 * SECOND;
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
 *
 * The name is not sent on connecting, because PgBouncer would leave it on a connection that the app shares.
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
  select set_config('application_name', 'paidup', false) where current_setting('application_name') = '';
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
    ...parsePostgresUrl(url),
    types,
    pipeline: true,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10 * SECOND,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
  };
}

/** A lost connection fails the query that uses it. Without a listener, it would also crash the process. */
export const ignoreErrorEvents = <Client extends pg.ClientBase>(client: Client) =>
  client.on("error", () => {});

/** For a connection's first statements. A full pooler accepts a client, and then makes them wait. */
export function queryWithTimeout(
  client: pg.ClientBase,
  text: string,
  timeoutMs = CONNECT_TIMEOUT_MS,
): Promise<QueryResult> {
  const query = { text, query_timeout: timeoutMs };
  return client.query(query);
}

export const isQueryTimeout = (error: unknown) => errorMessage(error) === "Query read timeout";

/** Only for a connection that is known to be PaidUp's own (see `pooler.ts`). */
export async function prepareSession(client: pg.ClientBase, timeoutMs?: number): Promise<void> {
  await queryWithTimeout(client, SESSION_SETTINGS, timeoutMs);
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

/** The words of PgBouncer, Supavisor, Pgpool-II and Neon's proxy, which do not use PostgreSQL's code. */
const POOLER_IS_FULL =
  /no more connections allowed|max ?client.* reached|too many (clients|connections|database connection attempts)/i;

export const isTooManyConnections = (error: unknown) =>
  errorCode(error) === "53300" || (error instanceof pg.DatabaseError && POOLER_IS_FULL.test(error.message));

/** A fatal error ends the connection, so no statement caused it. Poolers report their own failures so. */
const isFatal = (error: unknown) => error instanceof pg.DatabaseError && error.severity === "FATAL";

/** The other errors may quote a user's text. */
const isTlsFailure = (error: unknown) =>
  !isAppError(error) && !(error instanceof pg.DatabaseError) && findTlsRemedy(error) !== undefined;

export const isOutage = (error: unknown) =>
  OUTAGE_CODES.test(errorCode(error)) ||
  OUTAGE_MESSAGES.test(errorMessage(error)) ||
  isTooManyConnections(error) ||
  isFatal(error) ||
  isTlsFailure(error);

export function wrapOutageError(error: unknown): unknown {
  if (!isOutage(error)) return error;
  return new AppError("unavailable", `The database is unavailable (${errorMessage(error)}).`);
}

/** Returns what to change, for an error at start-up whose cause is not the address. */
export function findRemedy(error: unknown): string | undefined {
  if (isTooManyConnections(error))
    return "The server or its pooler has no free connection. Raise its limit, or lower PAIDUP_DATABASE_CONNECTIONS in PaidUp's other processes.";
  if (isQueryTimeout(error))
    return "It accepted the connection and then did not answer. If it is a pooler, its pool is probably full.";
  return findTlsRemedy(error);
}
