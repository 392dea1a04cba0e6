// Inserts many rows with one prepared statement. Kysely takes longer to build a query than the database takes
// to run it.
import { type Insertable, sql } from "kysely";
import type { Sql, SqliteEngine } from "./database";
import { encodeArray } from "./postgres/arrays";
import type { Tables } from "./tables";

type Column<Table extends keyof Tables> = keyof Tables[Table] & string;
type Rows<Table extends keyof Tables> = readonly Insertable<Tables[Table]>[];
type Row = Record<string, unknown>;

/** A column that is set in any row is inserted as null in the rows that omit it. */
export async function insertAll<Table extends keyof Tables>(
  tx: Sql,
  table: Table,
  rows: Rows<Table>,
): Promise<void> {
  await insert(tx, table, rows, "");
}

/** Skips the rows whose `key` already exists, and returns the keys of the inserted rows. */
export async function insertNew<Table extends keyof Tables>(
  tx: Sql,
  table: Table,
  rows: Rows<Table>,
  key: Column<Table>,
): Promise<Set<unknown>> {
  return new Set(await insert(tx, table, rows, `on conflict ("${key}") do nothing`, key));
}

/** If a row's `key` exists, updates the columns in `set`; with `lower`, only if that column decreases. */
export async function upsertAll<Table extends keyof Tables>(
  tx: Sql,
  table: Table,
  rows: Rows<Table>,
  { key, set, lower }: { key: Column<Table>[]; set: Column<Table>[]; lower?: Column<Table> },
): Promise<void> {
  if (tx.engine.name === "sqlite" && table === "facts" && rows.length > 0 && !lower)
    return upsertInTwoSteps(tx.engine, table, rows, key, set);
  const changes = set.map((column) => `"${column}" = excluded."${column}"`).join(", ");
  const condition = lower ? ` where excluded."${lower}" < "${table}"."${lower}"` : "";
  await insert(tx, table, rows, `on conflict (${quoted(key)}) do update set ${changes}${condition}`);
}

/**
 * `accounts` and `facts` have the search index's triggers. On such a table, SQLite copies every page that a
 * statement changes, in case it aborts halfway, which doubles its time. `or fail` prevents that, and the write's
 * savepoint undoes a failure anyway. An upsert's update cannot say `or fail`, so it is a statement of its own.
 */
function upsertInTwoSteps(
  engine: SqliteEngine,
  table: string,
  rows: readonly Row[],
  key: string[],
  set: string[],
) {
  const columns = listColumns(rows);
  const add = prepareInsert(engine, table, columns, `on conflict (${quoted(key)}) do nothing`);
  const equal = (column: string) => `"${column}" = ?`;
  const update = engine.prepare(
    `update or fail "${table}" set ${set.map(equal).join(", ")} where ${key.map(equal).join(" and ")}`,
  );
  const updated = [...set, ...key];
  for (const row of rows)
    if (add.run(...valuesOf(row, columns)).changes === 0) update.run(...valuesOf(row, updated));
}

/** The argument of kysely's `doUpdateSet` that sets each column to the value that was to be inserted. */
export function newValuesOf<Column extends string>(...columns: Column[]) {
  return Object.fromEntries(columns.map((column) => [column, sql.ref(`excluded.${column}`)])) as Record<
    Column,
    ReturnType<typeof sql.ref<never>>
  >;
}

const quoted = (columns: string[]) => columns.map((column) => `"${column}"`).join(", ");

const valuesOf = (row: Row, columns: string[]) => columns.map((column) => row[column] ?? null);

function listColumns(rows: readonly Row[]): string[] {
  const named = new Set<string>();
  for (const row of rows) for (const column in row) if (row[column] !== undefined) named.add(column);
  return [...named];
}

function prepareInsert(engine: SqliteEngine, table: string, columns: string[], onConflict: string) {
  const values = columns.map(() => "?").join(", ");
  return engine.prepare(
    `insert or fail into "${table}" (${quoted(columns)}) values (${values}) ${onConflict}`,
  );
}

async function insert(
  { engine }: Sql,
  table: string,
  rows: readonly Row[],
  onConflict: string,
  returning?: string,
): Promise<unknown[]> {
  if (rows.length === 0) return [];
  const columns = listColumns(rows);

  if (engine.name === "sqlite") {
    const statement = prepareInsert(engine, table, columns, onConflict);
    const added = rows.filter((row) => statement.run(...valuesOf(row, columns)).changes > 0);
    return returning ? added.map((row) => row[returning]) : [];
  }
  const types = await engine.columnTypes(table);
  const lists = columns.map((column, index) => `$${index + 1}::${types.get(column)}[]`).join(", ");
  const { rows: added } = await engine.query(
    `insert into "${table}" (${quoted(columns)}) select * from unnest(${lists}) ${onConflict}${returning ? ` returning "${returning}"` : ""}`,
    columns.map((column) =>
      encodeArray(
        types.get(column),
        rows.map((row) => row[column] ?? null),
      ),
    ),
  );
  return returning ? added.map((row) => row[returning]) : [];
}
