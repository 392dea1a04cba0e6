import type Sqlite from "better-sqlite3";
import type { Kysely } from "kysely";
import type { Clock } from "~/model/time";
import type { ColumnTypes } from "./postgres/arrays";
import type { Query } from "./postgres/connection";
import type { Tables } from "./tables";

/** On PostgreSQL, a process needs a connection for its session, one to read and one to write. */
export const MIN_DATABASE_CONNECTIONS = 3;

/** Runs queries. Inside `write` it is the transaction. Outside, it reads committed data. */
export type Sql = Kysely<Tables> & { readonly engine: SqliteEngine | PostgresEngine };

/**
 * Which writes may run concurrently with a write on PostgreSQL. On SQLite every write is exclusive.
 * - `exclusive`: only `none` writes, across all processes.
 * - `row`, the default: other `row` writes too. It must lock whatever it reads in order to change it (see `locks.ts`).
 * - `none`: any write. Each statement must be correct regardless of what happened since the previous one.
 */
export type LockMode = "exclusive" | "row" | "none";

export type Database = {
  read: Sql;
  /**
   * Runs `work` atomically and resolves once it is on disk. Other writers may be waiting, so `work` must
   * never call the network or `write` itself. Unless the lock mode is `exclusive`, `work` may be rolled back
   * and run again.
   */
  write<T>(work: (tx: Sql) => Promise<T>, lockMode?: LockMode): Promise<T>;
  /**
   * Calls `listener` soon after a commit by any process. One call may cover several commits. Returns an
   * unsubscribe function.
   */
  onCommit(listener: () => void): () => void;
  /** Runs `work` under a lock that ends if this process dies. Null if another process holds the lock. */
  withTryLock<T>(name: string, work: () => Promise<T>): Promise<T | null>;
  /** Wall-clock time that all the processes on this database agree on. */
  clock: Clock;
  close(): Promise<void>;
};

/** A read-only, point-in-time view of a database. No migrations run, so its schema may be older. */
export type DatabaseSnapshot = { sql: Sql; close(): Promise<void> };

export type SqliteEngine = { name: "sqlite"; prepare(text: string): Sqlite.Statement };

export type PostgresEngine = {
  name: "postgres";
  /** Null outside a write. */
  lockMode: LockMode | null;
  /** The names that this write has locked. */
  held: Set<string>;
  query: Query;
  columnTypes: ColumnTypes;
};
