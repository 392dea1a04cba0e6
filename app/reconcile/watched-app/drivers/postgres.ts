import pg from "pg";
import { findTlsRemedy, parsePostgresUrl } from "~db/postgres/url";
import {
  ansiQuote,
  CONNECT_TIMEOUT_MS,
  cellText,
  type OpenDriver,
  ROWS_PER_BATCH,
  STATEMENT_TIMEOUT_MS,
  withRemedy,
} from "./driver";
import { toPostgresValues } from "./postgres-parameters";
import { checkRowSecurity, explainUnchangedRow } from "./row-security";

/** The error codes for a value that does not fit the column's type, such as "ws_1" for an integer id. */
const WRONG_TYPE = ["22P02", "22003"];

export const openPostgresApp: OpenDriver = async (url, purpose) => {
  const client = await connect(url).catch((error) => {
    throw withRemedy(error, findTlsRemedy(error));
  });

  async function run(text: string, values: unknown[] = [], timeoutMs = STATEMENT_TIMEOUT_MS) {
    // The extended protocol allows only one statement, so a query cannot escape the read-only transaction by
    // committing.
    const query = {
      text,
      values,
      rowMode: "array",
      queryMode: "extended",
      query_timeout: timeoutMs,
    } as const;
    const { fields, rows, rowCount } = await client.query(query);
    return {
      headings: fields.map(({ name }) => name),
      rows: rows.map((row) => row.map(cellText)),
      changed: rowCount ?? 0,
    };
  }

  // Settings stay inside the transaction, so they cannot leak to the app through a connection pooler.
  async function begin(timeoutMs = STATEMENT_TIMEOUT_MS) {
    await run(purpose === "read" ? "begin read only" : "begin");
    await run(`select set_config('statement_timeout', '${timeoutMs}', true),
      set_config('application_name', coalesce(nullif(current_setting('application_name'), ''), 'paidup'), true)`);
  }

  async function select(text: string, values: string[]) {
    await begin();
    try {
      const table = await run(text, values);
      return { ...table, hiddenRowsWarning: await checkRowSecurity(run, text, values) };
    } finally {
      await run("rollback");
    }
  }

  return {
    quote: ansiQuote,
    placeholder: (position) => `$${position}`,

    async *stream(query) {
      const timeoutMs = 10 * STATEMENT_TIMEOUT_MS;
      await begin(timeoutMs);
      await run(`declare paidup_rows no scroll cursor for ${query}`);
      const runSlowly = (text: string, values?: unknown[]) => run(text, values, timeoutMs);
      const fetchBatch = () => runSlowly(`fetch ${ROWS_PER_BATCH} from paidup_rows`);
      let batch = await fetchBatch();
      yield { ...batch, hiddenRowsWarning: await checkRowSecurity(runSlowly, query, []) };
      while (batch.rows.length === ROWS_PER_BATCH) {
        batch = await fetchBatch();
        yield batch;
      }
      await run("rollback");
    },

    async lookUp(query, column, values) {
      const list = values.map((_, index) => `$${index + 1}`).join(", ");
      try {
        return await select(query(`${column} in (${list})`), values);
      } catch (error) {
        if (!(error instanceof pg.DatabaseError) || !WRONG_TYPE.includes(error.code ?? "")) throw error;
        // The cast prevents use of the column's index, so this is only the fallback.
        return select(query(`cast(${column} as text) in (${list})`), values);
      }
    },

    async update(statements, confirm) {
      await begin();
      const changed: number[] = [];
      for (const statement of statements)
        changed.push((await run(statement.text, await toPostgresValues(client, run, statement))).changed);
      await confirm(changed, changed.some(Boolean) ? undefined : await explainUnchangedRow(run));
      await run("commit");
    },

    // Closing the connection rolls back any uncommitted work.
    close: () => client.end(),
  };
};

async function connect(url: string): Promise<pg.Client> {
  const client = new pg.Client({
    ...parsePostgresUrl(url),
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    types: { getTypeParser: () => String },
  });
  // A lost connection also fails the current query, and is reported there.
  client.on("error", () => {});
  await client.connect();
  return client;
}
