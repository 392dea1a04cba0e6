// Inserts many rows with one prepared statement. Kysely takes longer to build a query than the database takes
// to run it.
import { type Insertable, sql } from "kysely";
import type { Sql } from "./database";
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
  const changes = set.map((column) => `"${column}" = excluded."${column}"`).join(", ");
  const condition = lower ? ` where excluded."${lower}" < "${table}"."${lower}"` : "";
  await insert(tx, table, rows, `on conflict (${quoted(key)}) do update set ${changes}${condition}`);
}

/** The argument of kysely's `doUpdateSet` that sets each column to the value that was to be inserted. */
export function newValuesOf<Column extends string>(...columns: Column[]) {
  return Object.fromEntries(columns.map((column) => [column, sql.ref(`excluded.${column}`)])) as Record<
    Column,
    ReturnType<typeof sql.ref<never>>
  >;
}

const quoted = (columns: string[]) => columns.map((column) => `"${column}"`).join(", ");

async function insert(
  { engine }: Sql,
  table: string,
  rows: readonly Row[],
  onConflict: string,
  returning?: string,
): Promise<unknown[]> {
  if (rows.length === 0) return [];
  const named = new Set<string>();
  for (const row of rows) for (const column in row) if (row[column] !== undefined) named.add(column);
  const columns = [...named];
  const start = `insert into "${table}" (${quoted(columns)})`;

  if (engine.name === "sqlite") {
    const statement = engine.prepare(`${start} values (${columns.map(() => "?").join(", ")}) ${onConflict}`);
    const added = rows.filter(
      (row) => statement.run(...columns.map((column) => row[column] ?? null)).changes > 0,
    );
    return returning ? added.map((row) => row[returning]) : [];
  }
  const types = await engine.columnTypes(table);
  const lists = columns.map((column, index) => `$${index + 1}::${types.get(column)}[]`).join(", ");
  const { rows: added } = await engine.query(
    `${start} select * from unnest(${lists}) ${onConflict}${returning ? ` returning "${returning}"` : ""}`,
    columns.map((column) =>
      encodeArray(
        types.get(column),
        rows.map((row) => row[column] ?? null),
      ),
    ),
  );
  return returning ? added.map((row) => row[returning]) : [];
}
