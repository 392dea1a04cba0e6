import type { FieldPacket, ResultSetHeader, RowDataPacket } from "mysql2";
import mysql from "mysql2";
import {
  CONNECT_TIMEOUT_MS,
  cellText,
  type OpenDriver,
  ROWS_PER_BATCH,
  STATEMENT_TIMEOUT_MS,
} from "./driver";

export const openMysqlApp: OpenDriver = async (url, purpose) => {
  const connection = mysql.createConnection({
    uri: url.replace(/^mariadb:/, "mysql:"),
    connectTimeout: CONNECT_TIMEOUT_MS,
    supportBigNumbers: true,
    bigNumberStrings: true,
    dateStrings: true,
    rowsAsArray: true,
  });
  // A lost connection also fails the current query, and is reported there.
  connection.on("error", () => {});
  const client = connection.promise();
  const timeout = STATEMENT_TIMEOUT_MS;
  try {
    await client.query({
      sql: `set session transaction read ${purpose === "read" ? "only" : "write"}`,
      timeout,
    });
  } catch (error) {
    connection.destroy();
    throw error;
  }

  return {
    quote: (name) => mysql.escapeId(name, true),
    placeholder: () => "?",

    async *stream(sql) {
      let headings: string[] = [];
      let rows: (string | null)[][] = [];
      const query = connection.query({ sql, timeout: 10 * timeout });
      query.on("fields", (fields?: FieldPacket[]) => {
        headings = fields?.map(({ name }) => name) ?? [];
      });
      for await (const row of query.stream({ highWaterMark: ROWS_PER_BATCH })) {
        if (rows.push(Object.values(row).map(cellText)) < ROWS_PER_BATCH) continue;
        yield { headings, rows };
        rows = [];
      }
      yield { headings, rows };
    },

    async lookUp(query, column, values) {
      const sql = query(`${column} in (${values.map(() => "?").join(", ")})`);
      const [rows, fields] = await client.execute<RowDataPacket[]>({ sql, timeout }, values);
      return {
        headings: fields.map(({ name }) => name),
        rows: rows.map((row) => Object.values(row).map(cellText)),
      };
    },

    async update(sql, parameters, confirm) {
      await client.beginTransaction();
      const [{ affectedRows }] = await client.execute<ResultSetHeader>({ sql, timeout }, parameters);
      await confirm(affectedRows);
      await client.commit();
    },

    // Closing the connection rolls back any uncommitted work.
    close: async () => connection.destroy(),
  };
};
