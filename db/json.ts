import { sql } from "kysely";

/** A text column that holds a `T` as JSON. Only `toJson` makes one, so reading needs no validation. */
export type Json<T> = string & { readonly holds?: T };

export function toJson<T>(value: T): Json<T> {
  return JSON.stringify(value);
}

export function fromJson<T>(text: Json<T>): T {
  return JSON.parse(text);
}

/** Selects one field of a JSON column. Databases differ in this syntax, so it is written only here. */
export function textInJson(column: string, field: string) {
  return sql<string | null>`(${sql.ref(column)} ->> ${sql.lit(field)})`;
}

/** Selects the first item of a field that is a list of texts. */
export function firstTextInJson(engine: "sqlite" | "postgres", column: string, field: string) {
  const list = textInJson(column, field);
  return engine === "postgres"
    ? sql<string | null>`(${list}::json ->> 0)`
    : sql<string | null>`(${list} ->> 0)`;
}
