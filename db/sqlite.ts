import Sqlite from "better-sqlite3";
import { Kysely, SqliteDialect } from "kysely";
import { LRUCache } from "lru-cache";
import type { Database, Sql } from "./database";
import { GroupCommit } from "./group-commit";

const KEPT_STATEMENTS = 1000;

export type SqliteOptions = {
  /** A pause before each commit, which gives a server on the same file its turn to write. */
  pauseMs?: number;
  /**
   * Only for data that can be made again, such as a simulation's. It skips the flush to disk, and never ends
   * a group of writes by the real time, which would make the order of the work depend on the machine's load.
   */
  disposable?: boolean;
};

/** One connection writes and another reads, so a read never waits for a write or sees half of one. */
export function openSqlite(file: string, { pauseMs = 0, disposable = false }: SqliteOptions = {}): Database {
  const writer = new Sqlite(file);
  try {
    writer.pragma("journal_mode = WAL");
    writer.pragma(`synchronous = ${disposable ? "OFF" : "FULL"}`);
    writer.pragma("foreign_keys = ON");
    writer.pragma("temp_store = MEMORY");
    writer.pragma("busy_timeout = 0");
  } catch (error) {
    writer.close();
    throw error;
  }
  const reader = new Sqlite(file, { readonly: true });
  const commits = new GroupCommit(
    writer,
    withKeptStatements(writer),
    pauseMs,
    disposable ? Infinity : undefined,
  );

  return {
    read: withKeptStatements(reader),
    write: (work) => commits.write(work),
    onCommit(listener) {
      commits.listeners.add(listener);
      return () => commits.listeners.delete(listener);
    },
    async close() {
      await commits.idle();
      reader.close();
      writer.close();
    },
  };
}

function withKeptStatements(connection: Sqlite.Database): Sql {
  const statements = new LRUCache<string, Sqlite.Statement>({
    max: KEPT_STATEMENTS,
    memoMethod: (text) => connection.prepare(text),
  });
  const database = {
    prepare: (text: string) => statements.memo(text),
    close: () => connection.close(),
    get inTransaction() {
      return connection.inTransaction;
    },
  };
  return new Kysely({ dialect: new SqliteDialect({ database }) });
}
