// No lock that blocks the app is held across an `await`, and no wait for the app's locks blocks this process.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import Sqlite from "better-sqlite3";
import { sum } from "~/model/collections";
import { isBusy } from "~db/sqlite/group-commit";
import {
  ansiQuote,
  cellText,
  type OpenDriver,
  ROWS_PER_BATCH,
  type SqlParameter,
  type SqlStatement,
} from "./driver";

/** After this, the job or run fails and is retried. */
const LOCK_TIMEOUT_MS = 5000;
const LOCK_RETRY_MS = 25;
/** Without WAL, a commit needs the app's readers to finish. Only while it waits are new ones kept out. */
const COMMIT_WAIT_MS = 20;

/** Replaces SQLite's own busy timeout, which would block the event loop. */
async function retryWhileLocked<T>(attempt: () => T): Promise<T> {
  const deadline = performance.now() + LOCK_TIMEOUT_MS;
  for (; ; await sleep(LOCK_RETRY_MS)) {
    try {
      return attempt();
    } catch (error) {
      if (!isBusy(error) || performance.now() > deadline) throw error;
    }
  }
}

/** The driver binds a number as a real, which a text column would store as "5.0". */
function toSqliteValue(value: SqlParameter): string | bigint | null {
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) return value.join(",");
  return typeof value === "boolean" || typeof value === "number" ? BigInt(value) : value;
}

export const openSqliteApp: OpenDriver = async (url, purpose) => {
  const file = url.replace(/^(sqlite|file):(\/\/)?/, "");
  const db = new Sqlite(file, { readonly: purpose === "read", fileMustExist: true, timeout: 0 });
  const prepare = (query: string) => db.prepare<unknown[], unknown[]>(query).raw().safeIntegers();
  const headingsOf = (statement: ReturnType<typeof prepare>) => statement.columns().map(({ name }) => name);

  /** Starts a read that may go on for long without blocking the app's writes. */
  function beginLongRead(query: string) {
    const statement = prepare(query);
    const headings = headingsOf(statement);
    if (db.pragma("journal_mode", { simple: true }) !== "wal") {
      // Without WAL, a reader blocks every commit, so the result is copied at once and read from the copy.
      db.prepare(`create temp table paidup_rows as ${query}`).run();
      return { headings, cursor: prepare("select * from temp.paidup_rows").iterate() };
    }
    if (!db.inTransaction) db.exec("begin");
    db.pragma("schema_version");
    return { headings, cursor: statement.iterate() };
  }

  /** Returns the number of rows that each statement changed, and commits only if those are `expected`. */
  function write(statements: SqlStatement[], expected: number[] | null): number[] {
    db.exec("begin immediate");
    try {
      const changed = statements.map(
        ({ text, parameters }) => db.prepare(text).run(...parameters.map(toSqliteValue)).changes,
      );
      db.pragma(`busy_timeout = ${COMMIT_WAIT_MS}`);
      if (isDeepStrictEqual(changed, expected)) db.exec("commit");
      return changed;
    } finally {
      if (db.inTransaction) db.exec("rollback");
      db.pragma("busy_timeout = 0");
    }
  }

  return {
    quote: ansiQuote,
    placeholder: () => "?",

    async *stream(query) {
      const { headings, cursor } = await retryWhileLocked(() => beginLongRead(query));
      let rows: (string | null)[][] = [];
      for (const row of cursor) {
        if (rows.push(row.map(cellText)) < ROWS_PER_BATCH) continue;
        yield { headings, rows };
        rows = [];
      }
      yield { headings, rows };
    },

    lookUp(query, column, values) {
      // A computed column has no type affinity, so 7 does not equal '7' there. Bind both forms.
      const both = [...values, ...values.filter((value) => /^\d{1,18}$/.test(value)).map(BigInt)];
      return retryWhileLocked(() => {
        const statement = prepare(query(`${column} in (${both.map(() => "?").join(", ")})`));
        return {
          headings: headingsOf(statement),
          rows: statement.all(...both).map((row) => row.map(cellText)),
        };
      });
    },

    // A write locks the whole file. So the statements are tried and rolled back, and run again once confirmed.
    async update(statements, confirm) {
      const expected = await retryWhileLocked(() => write(statements, null));
      await confirm(expected);
      const changed = await retryWhileLocked(() => write(statements, expected));
      if (!isDeepStrictEqual(changed, expected))
        throw new Error(`app.fix would have changed ${sum(changed)} rows after all, so it was rolled back`);
    },

    close: async () => void db.close(),
  };
};
