// No lock that blocks the app is held across an `await`, and no wait for the app's locks blocks this process.
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { isBusy } from "~db/sqlite/group-commit";
import { ansiQuote, cellText, type OpenDriver, ROWS_PER_BATCH } from "./driver";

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

  /** Returns the number of changed rows, and commits only if that is `expected`. */
  function write(statement: string, parameters: unknown[], expected: number | null): number {
    db.exec("begin immediate");
    try {
      const { changes } = db.prepare(statement).run(...parameters);
      db.pragma(`busy_timeout = ${COMMIT_WAIT_MS}`);
      if (changes === expected) db.exec("commit");
      return changes;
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

    // A write locks the whole file. So the statement is tried and rolled back, and run again once confirmed.
    async update(statement, parameters, confirm) {
      const bound = parameters.map((value) => (typeof value === "boolean" ? BigInt(value) : value));
      const expected = await retryWhileLocked(() => write(statement, bound, null));
      await confirm(expected);
      const changed = await retryWhileLocked(() => write(statement, bound, expected));
      if (changed !== expected)
        throw new Error(`app.fix would have changed ${changed} rows after all, so it was rolled back`);
    },

    close: async () => void db.close(),
  };
};
