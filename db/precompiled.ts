// For the few queries that every check runs. Kysely takes longer to build one than the database takes to run it.
import { type Compilable, type CompiledQuery, type RawBuilder, type SqlBool, sql } from "kysely";
import type { Sql } from "./database";

/** Returns a function that runs the query. It has at most one parameter, and its other values are literals. */
export function precompile<Row>(build: (db: Sql, parameter: RawBuilder<string>) => Compilable<Row>) {
  const compiled: Partial<Record<Sql["engine"]["name"], CompiledQuery<Row>>> = {};
  return async (db: Sql, value?: string | string[]): Promise<Row[]> => {
    const { name } = db.engine;
    compiled[name] ??= build(db, sql.val("")).compile();
    const parameter = Array.isArray(value) && name === "sqlite" ? JSON.stringify(value) : value;
    const parameters = parameter === undefined ? [] : [parameter];
    return (await db.executeQuery<Row>({ ...compiled[name], parameters })).rows;
  };
}

/** A condition for a parameter that is a list. */
export const isInList = ({ engine }: Sql, column: string, list: RawBuilder<string>) =>
  engine.name === "sqlite"
    ? sql<SqlBool>`${sql.ref(column)} in (select value from json_each(${list}))`
    : sql<SqlBool>`${sql.ref(column)} = any(${list})`;
