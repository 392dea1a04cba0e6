// The words that migrations are written in. What differs between databases belongs here.
import { type ColumnDataType, type CreateTableBuilder, sql } from "kysely";
import type { Sql } from "./database";

const TYPES = { text: "text", int: "bigint", time: "bigint", bytes: "blob" } satisfies Record<
  string,
  ColumnDataType
>;
type Type = keyof typeof TYPES;

/** A type, with `?` if it may be null. `seq` is a rising primary key. */
type Column = Type | `${Type}?` | "seq";

export async function createTable(
  tx: Sql,
  name: string,
  columns: Record<string, Column>,
  primaryKey?: string[],
): Promise<void> {
  let table: CreateTableBuilder<string, string> = tx.schema.createTable(name);
  for (const [column, kind] of Object.entries(columns)) {
    if (kind === "seq")
      table = table.addColumn(column, "integer", (made) => made.primaryKey().autoIncrement());
    for (const [type, dataType] of Object.entries(TYPES)) {
      if (kind === type) table = table.addColumn(column, dataType, (made) => made.notNull());
      if (kind === `${type}?`) table = table.addColumn(column, dataType);
    }
  }
  if (primaryKey) table = table.addPrimaryKeyConstraint(`${name}_key`, primaryKey);
  await table.execute();
}

/** With no `fallback` for the rows that are there already, the column may be null. */
export async function addColumn(
  tx: Sql,
  table: string,
  column: string,
  type: Type,
  fallback?: number,
): Promise<void> {
  await tx.schema
    .alterTable(table)
    .addColumn(column, TYPES[type], (made) =>
      fallback === undefined ? made : made.notNull().defaultTo(fallback),
    )
    .execute();
}

/** `skipNulls` leaves out the rows whose first column is null. */
export async function createIndex(
  tx: Sql,
  table: string,
  columns: [string, ...string[]],
  { unique = false, skipNulls = false } = {},
): Promise<void> {
  let index = tx.schema
    .createIndex(`${table}_by_${columns.join("_")}`)
    .on(table)
    .columns(columns);
  if (unique) index = index.unique();
  if (skipNulls) index = index.where(sql.ref(columns[0]), "is not", null);
  await index.execute();
}

/** Makes the database itself refuse to change or remove a table's rows. */
export async function makeAppendOnly(tx: Sql, table: string): Promise<void> {
  for (const act of ["update", "delete"]) {
    await sql`
      create trigger ${sql.id(`${table}_no_${act}`)} before ${sql.raw(act)} on ${sql.table(table)}
      begin select raise(abort, ${sql.lit(`${table} is append-only`)}); end
    `.execute(tx);
  }
}
