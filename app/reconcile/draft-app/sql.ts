// Pieces of SQL that differ between the databases.
import { MIN_UNIX_MS } from "~/reconcile/watched-app/field-values";
import type { Reader } from "./reader";
import type { Column } from "./schema";

type HasDialect = Pick<Reader, "dialect">;

export function literal({ dialect }: HasDialect, value: string | null): string {
  if (value === null) return "null";
  return `'${(dialect === "mysql" ? value.replaceAll("\\", "\\\\") : value).replaceAll("'", "''")}'`;
}

/** A null among `values` matches a null. */
export function isOneOf(reader: HasDialect, expression: string, values: (string | null)[]): string {
  const words = values.flatMap((value) => (value === null ? [] : literal(reader, value)));
  const parts = [
    ...(words.length > 0 ? [`${expression} in (${words.join(", ")})`] : []),
    ...(values.includes(null) ? [`${expression} is null`] : []),
  ];
  return parts.length > 1 ? `(${parts.join(" or ")})` : (parts[0] ?? "1 = 0");
}

/** A row is marked as deleted by a time, or else by a flag. */
export const isDeletionTime = ({ plain }: Column) => plain.endsWith("at");

export function isNotDeleted(mark: Column, prefix: string): string {
  const cell = prefix + mark.sql;
  if (isDeletionTime(mark)) return `${cell} is null`;
  return mark.kind === "boolean" ? `${cell} is not true` : `coalesce(${cell}, 0) = 0`;
}

const needsCast = ({ dialect }: HasDialect, { type }: Column) =>
  dialect === "postgres" && !/^(text|character)/.test(type);

/** PostgreSQL does not convert between text and an enum, a uuid or a number by itself. */
export const asText = (reader: HasDialect, column: Column, expression = column.sql) =>
  needsCast(reader, column) ? `cast(${expression} as text)` : expression;

/** A parameter is made text first, or its value would have to fit the type even where it is not used. */
export function asTypeOf(reader: HasDialect, column: Column, text: string): string {
  if (!needsCast(reader, column)) return text;
  return `cast(${/^(case |')/.test(text) ? text : `cast(${text} as text)`} as ${column.type})`;
}

const LINE_LENGTH = 90;

/** Joins with commas, on several lines if the list is long. */
export function toList(items: string[]): string {
  const lines: string[] = [];
  for (const item of items) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + item.length < LINE_LENGTH)
      lines[lines.length - 1] = `${last}, ${item}`;
    else lines.push(item);
  }
  return lines.join(",\n  ");
}

/** PostgreSQL cannot tell the type of a parameter that is only tested for null. */
export const isGiven = ({ dialect }: HasDialect, parameter: string) =>
  `${dialect === "postgres" ? `cast(${parameter} as text)` : parameter} is not null`;

export const UTC_NOW = {
  postgres: "(now() at time zone 'utc')",
  mysql: "utc_timestamp()",
  sqlite: "datetime('now')",
};

export const NEW_ID = {
  postgres: "gen_random_uuid()",
  mysql: "uuid()",
  sqlite: "lower(hex(randomblob(16)))",
};

/** A `select` of values with a condition needs a table on MariaDB and older MySQL. */
export const fromNothing = ({ dialect }: HasDialect) => (dialect === "mysql" ? " from dual" : "");

/** The expressions that put a time into one column, in the form that the app stores there. */
type TimeFormat = { now: string; periodEnd: string; cancelAt: string | null };

/** SQLite has no type for times, so only a stored value shows the form. */
export async function findTimeFormat(reader: Reader, column: Column): Promise<TimeFormat> {
  const { dialect } = reader;
  const example =
    dialect === "sqlite" || column.kind === "number" ? await findStoredTime(reader, column) : undefined;
  if (example === undefined ? column.kind === "number" : /^\d+(\.\d+)?$/.test(example)) {
    const scale = Number(example) >= MIN_UNIX_MS ? " * 1000" : "";
    const now = {
      postgres: "cast(extract(epoch from now()) as bigint)",
      mysql: "unix_timestamp()",
      sqlite: "unixepoch()",
    }[dialect];
    const end = dialect === "postgres" ? "cast(:period_end_unix as bigint)" : ":period_end_unix";
    return { now: now + scale, periodEnd: end + scale, cancelAt: null };
  }
  const plain = { now: UTC_NOW[dialect], periodEnd: ":period_end", cancelAt: ":cancel_at" };
  if (dialect === "sqlite") {
    return example?.includes(" ")
      ? { ...plain, periodEnd: "datetime(:period_end)", cancelAt: "datetime(:cancel_at)" }
      : { ...plain, now: "strftime('%Y-%m-%dT%H:%M:%fZ')" };
  }
  if (isMysqlTimestamp(reader, column))
    return { now: "now()", periodEnd: "from_unixtime(:period_end_unix)", cancelAt: ":cancel_at" };
  return column.type === "timestamp with time zone" ? { ...plain, now: "now()" } : plain;
}

/** MySQL shows such a column in the session's time zone. */
export const isMysqlTimestamp = ({ dialect }: HasDialect, { type }: Column) =>
  dialect === "mysql" && type.startsWith("timestamp");

/** If the column is empty, another time of the same type shows how the app stores them. */
async function findStoredTime(reader: Reader, column: Column): Promise<string | undefined> {
  const others = column.table.columns.filter(
    ({ type, plain }) => type === column.type && /^(created|updated)(at)?$|periodstart$/.test(plain),
  );
  for (const each of [column, ...others]) {
    const example = (await reader.sample(each)).find((value) => value !== "0");
    if (example) return example;
  }
  return undefined;
}
