// Nothing is set on the session, so nothing can reach the app through a proxy that shares connections.
import type { Connection, ConnectionOptions, FieldPacket, ResultSetHeader, RowDataPacket } from "mysql2";
import mysql from "mysql2";
import { errorCode, errorMessage } from "~/platform/errors";
import { classifyTlsFailure } from "~db/tls";
import {
  CONNECT_TIMEOUT_MS,
  cellText,
  type OpenDriver,
  ROWS_PER_BATCH,
  type SqlParameter,
  STATEMENT_TIMEOUT_MS,
  type TextTable,
  withRemedy,
} from "./driver";
import { findMysqlTlsRemedy, parseMysqlUrl } from "./mysql-url";

/** A server with `sql_select_limit` silently cuts off each result that has no LIMIT of its own. */
const NO_LIMIT = 1_000_000_000;
/** PlanetScale, which runs Vitess, refuses a result of more than 100,000 rows with this message. */
const TOO_MANY_ROWS = /row count exceeded/i;
/** Vitess's own default limit. */
const ROWS_PER_PAGE = 10_000;
/** A query that cannot be a subquery, such as one with two columns of one name, cannot be counted. */
const NOT_A_SUBQUERY = ["ER_DUP_FIELDNAME", "ER_PARSE_ERROR"];
/** A statement such as DROP would end the read-only transaction, and then run. MySQL executes `/*!` comments. */
const IS_SELECT =
  /^(?:[\s(]|(?:#|--(?=\s))[^\n]*\n|\/\*(?!M?!)(?:(?!\*\/)[\s\S])*\*\/)*(?:select|with|table)\b/i;

const IS_INSERT = /^(?:\s|#[^\n]*\n|\/\*(?:(?!\*\/)[\s\S])*\*\/)*(?:insert|replace)\b/i;

type MysqlValue = string | boolean | null;

export const openMysqlApp: OpenDriver = async (url, purpose) => {
  const connection = await connect(url).catch((error) => {
    throw withRemedy(error, findMysqlTlsRemedy(error));
  });
  const client = connection.promise();
  const quote = (name: string) => mysql.escapeId(name, true);
  const send = (sql: string) => client.query({ sql, timeout: STATEMENT_TIMEOUT_MS });
  const begin = () => send(`start transaction read ${purpose === "read" ? "only" : "write"}`);

  async function execute<Result extends RowDataPacket[] | ResultSetHeader>(
    sql: string,
    values: MysqlValue[],
    timeout = STATEMENT_TIMEOUT_MS,
  ) {
    const result = await client.execute<Result>({ sql, timeout }, values);
    client.unprepare(sql);
    return result;
  }

  async function select(sql: string, values: MysqlValue[] = [], timeout?: number): Promise<TextTable> {
    await begin();
    const [rows, fields] = await execute<RowDataPacket[]>(sql, values, timeout);
    await send("rollback");
    return {
      headings: fields.map(({ name }) => name),
      rows: rows.map((row) => Object.values(row).map(cellText)),
    };
  }

  async function* streamWhole(sql: string): AsyncGenerator<TextTable> {
    await begin();
    let headings: string[] = [];
    let rows: TextTable["rows"] = [];
    let count = 0;
    const query = connection.query({ sql, timeout: 10 * STATEMENT_TIMEOUT_MS });
    query.on("fields", (fields?: FieldPacket[]) => {
      headings = fields?.map(({ name }) => name) ?? [];
    });
    // mysql2 tells the stream nothing of a lost connection, and still times out a query that was abandoned.
    const stream = query.on("error", () => {}).stream({ highWaterMark: ROWS_PER_BATCH });
    connection.once("error", (error) => stream.destroy(error));
    for await (const row of stream) {
      count += 1;
      if (rows.push(Object.values(row).map(cellText)) < ROWS_PER_BATCH) continue;
      yield { headings, rows };
      rows = [];
    }
    // A proxy's limit is a round number, so such a result may have been cut off without an error.
    if (count > 0 && rows.length === 0) await assertComplete(sql, count);
    await send("rollback");
    yield { headings, rows };
  }

  async function assertComplete(sql: string, count: number): Promise<void> {
    const counting = `select count(*) from (${sql}\n) app_rows`;
    const total = await execute<RowDataPacket[]>(counting, [], 10 * STATEMENT_TIMEOUT_MS).then(
      ([rows]) => Number(rows[0]?.[0]),
      (error) => {
        if (NOT_A_SUBQUERY.includes(errorCode(error))) return count;
        throw error;
      },
    );
    if (total > count) throw new Error(`the server sent only ${count} of the query's ${total} rows`);
  }

  /**
   * Each page starts at the last id of the one before, which may have more rows. Only a page with nothing new
   * ends the read, because the server's limit may be less than a page.
   */
  async function* streamPages(sql: string, findIdColumn: (headings: string[]) => number) {
    const source = `select * from (${sql}\n) app_rows`;
    const { headings } = await select(`${source} limit 0`);
    const idColumn = findIdColumn(headings);
    const id = quote(headings[idColumn] ?? "");
    yield { headings, rows: [] };

    let previous: TextTable["rows"] = [];
    for (;;) {
      const from = previous.slice(-1).map((row) => row[idColumn] ?? null);
      const page = `${source} ${from.length > 0 ? `where ${id} >= ?` : ""} order by ${id} limit ${ROWS_PER_PAGE}`;
      const { rows } = await select(page, from, 10 * STATEMENT_TIMEOUT_MS);
      const seen = new Set(previous.map((row) => JSON.stringify(row)));
      const fresh = rows.filter((row) => !seen.has(JSON.stringify(row)));
      if (rows.length === ROWS_PER_PAGE && rows.at(-1)?.[idColumn] === rows[0]?.[idColumn])
        throw new Error(`the query returns more than ${ROWS_PER_PAGE} rows with one id`);
      if (fresh.length === 0) return;
      for (let start = 0; start < fresh.length; start += ROWS_PER_BATCH)
        yield { headings, rows: fresh.slice(start, start + ROWS_PER_BATCH) };
      previous = rows;
    }
  }

  return {
    quote,
    placeholder: () => "?",

    // Pages are only the fallback, because a query that groups its rows is run in full for each page.
    async *stream(sql, findIdColumn) {
      if (!IS_SELECT.test(sql)) throw new Error("app.query must be a SELECT statement");
      const limit = Number((await select("select @@sql_select_limit limit 1")).rows[0]?.[0]);
      if (limit > 0 && limit < NO_LIMIT) return yield* streamPages(sql, findIdColumn);
      try {
        yield* streamWhole(sql);
      } catch (error) {
        if (!TOO_MANY_ROWS.test(errorMessage(error))) throw error;
        await send("rollback");
        yield* streamPages(sql, findIdColumn);
      }
    },

    lookUp: (query, column, values) =>
      select(`${query(`${column} in (${values.map(() => "?").join(", ")})`)} limit ${NO_LIMIT}`, values),

    async update(statements, confirm) {
      await begin();
      const changed: number[] = [];
      for (const { text, parameters } of statements) {
        const [result] = await execute<ResultSetHeader>(text, parameters.map(toMysqlValue));
        changed.push(countChangedRows(text, result));
      }
      await confirm(changed);
      await send("commit");
    },

    // Closing the connection rolls back any uncommitted work.
    close: async () => connection.destroy(),
  };
};

/** A time is bound in UTC with no zone, which is how DATETIME columns are read. */
function toMysqlValue(value: SqlParameter): MysqlValue {
  if (value instanceof Date) return value.toISOString().slice(0, 19).replace("T", " ");
  if (Array.isArray(value)) return value.join(",");
  return typeof value === "number" ? String(value) : value;
}

/**
 * MySQL counts a row twice if an upsert updates or replaces it. `info` begins with the number of records, and is
 * empty for an insert of one.
 */
function countChangedRows(statement: string, { affectedRows, info }: ResultSetHeader): number {
  const records = Number(/\d+/.exec(info)?.[0] ?? 1);
  return IS_INSERT.test(statement) && records === 1 && affectedRows === 2 ? 1 : affectedRows;
}

async function connect(url: string): Promise<Connection> {
  const { options, isTlsOptional } = parseMysqlUrl(url);
  return connectWith(options).catch((error) => {
    if (!isTlsOptional || classifyTlsFailure(error) !== "not_offered") throw error;
    return connectWith({ uri: options.uri });
  });
}

async function connectWith(options: ConnectionOptions): Promise<Connection> {
  const connection = mysql.createConnection({
    ...options,
    connectTimeout: CONNECT_TIMEOUT_MS,
    supportBigNumbers: true,
    bigNumberStrings: true,
    dateStrings: true,
    rowsAsArray: true,
  });
  // A lost connection also fails the current query, and is reported there.
  connection.on("error", () => {});
  try {
    await connection.promise().connect();
    return connection;
  } catch (error) {
    connection.destroy();
    throw error;
  }
}
