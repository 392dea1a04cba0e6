import type Sqlite from "better-sqlite3";
import { Kysely, SqliteDialect, type SqliteStatement } from "kysely";
import { LRUCache } from "lru-cache";
import type { Sql, SqliteEngine } from "../database";
import type { Tables } from "../tables";

const MAX_CACHED_STATEMENTS = 1000;

export function createSqliteSql(connection: Sqlite.Database): Sql {
  const database = {
    prepare: cacheStatements((text) => withFastRowMapping(connection.prepare(text))),
    close: () => connection.close(),
    get inTransaction() {
      return connection.inTransaction;
    },
  };
  const engine: SqliteEngine = {
    name: "sqlite",
    prepare: cacheStatements((text) => connection.prepare(text)),
  };
  return Object.assign(new Kysely<Tables>({ dialect: new SqliteDialect({ database }) }), { engine });
}

function cacheStatements<Statement extends object>(
  prepare: (text: string) => Statement,
): (text: string) => Statement {
  const statements = new LRUCache<string, Statement>({ max: MAX_CACHED_STATEMENTS, memoMethod: prepare });
  return (text) => statements.memo(text);
}

/** Builds row objects from raw arrays. The driver takes longer to build one than SQLite takes to find it. */
function withFastRowMapping(statement: Sqlite.Statement<[readonly unknown[]], unknown[]>): SqliteStatement {
  if (!statement.reader) return statement;
  statement.raw();
  let names: string[] = [];
  function toRow(values: unknown[]) {
    // A migration can add a column to the result of a cached `select *`.
    if (names.length !== values.length) names = statement.columns().map(({ name }) => name);
    const row: Record<string, unknown> = {};
    names.forEach((name, index) => {
      row[name] = values[index];
    });
    return row;
  }
  return {
    reader: true,
    all: (parameters) => statement.all(parameters).map(toRow),
    run: (parameters) => statement.run(parameters),
    iterate() {
      throw new Error("Streaming is not supported. Read long lists a page at a time.");
    },
  };
}
