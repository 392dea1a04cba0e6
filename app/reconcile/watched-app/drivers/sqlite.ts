import Sqlite from "better-sqlite3";
import { ansiQuote, cellText, type OpenDriver, ROWS_PER_BATCH } from "./driver";

/** SQLite blocks the event loop while it waits for a lock, so the wait is short. A job or run retries. */
const LOCK_WAIT_MS = 1000;

export const openSqliteApp: OpenDriver = async (url, purpose) => {
  const file = url.replace(/^(sqlite|file):(\/\/)?/, "");
  const db = new Sqlite(file, { readonly: purpose === "read", fileMustExist: true, timeout: LOCK_WAIT_MS });
  const prepare = (query: string) => db.prepare<unknown[], unknown[]>(query).raw().safeIntegers();
  const headingsOf = (statement: ReturnType<typeof prepare>) => statement.columns().map(({ name }) => name);

  return {
    quote: ansiQuote,
    placeholder: () => "?",

    async *stream(query) {
      const statement = prepare(query);
      const headings = headingsOf(statement);
      let rows: (string | null)[][] = [];
      for (const row of statement.iterate()) {
        if (rows.push(row.map(cellText)) < ROWS_PER_BATCH) continue;
        yield { headings, rows };
        rows = [];
      }
      yield { headings, rows };
    },

    async lookUp(query, column, values) {
      // A computed column has no type affinity, so 7 does not equal '7' there. Bind both forms.
      const both = [...values, ...values.filter((value) => /^\d{1,18}$/.test(value)).map(BigInt)];
      const statement = prepare(query(`${column} in (${both.map(() => "?").join(", ")})`));
      return {
        headings: headingsOf(statement),
        rows: statement.all(...both).map((row) => row.map(cellText)),
      };
    },

    async update(statement, parameters, confirm) {
      const bound = parameters.map((value) => (typeof value === "boolean" ? BigInt(value) : value));
      db.exec("begin immediate");
      try {
        await confirm(db.prepare(statement).run(...bound).changes);
        db.exec("commit");
      } finally {
        if (db.inTransaction) db.exec("rollback");
      }
    },

    close: async () => void db.close(),
  };
};
