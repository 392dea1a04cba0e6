// The tables of an app's database, in one form for PostgreSQL, MySQL and SQLite.
import { compareText, groupBy } from "~/model/collections";
import { errorCode } from "~/platform/errors";
import { normalizeHeading } from "~/reconcile/watched-app/columns";
import { COLUMN_QUERIES, CONSTRAINT_QUERIES, MYSQL_CHECK_QUERY } from "./catalog-queries";
import type { Reader } from "./reader";

export type Table = {
  /** With its schema, if a query needs that. */
  name: string;
  /** The name in lower case, with no schema or punctuation. */
  plain: string;
  /** The quoted name. */
  sql: string;
  kind: "table" | "view" | "no_rollback";
  columns: Column[];
  key?: Column;
};

export type Column = {
  table: Table;
  name: string;
  plain: string;
  sql: string;
  /** As the database spells it. */
  type: string;
  kind: "text" | "number" | "boolean" | "time" | "other";
  nullable: boolean;
  /** The default, as the database spells it. */
  fallback: string | null;
  computed: boolean;
  writable: boolean;
  unique: boolean;
  /** Unique among the rows of a partial index. */
  partlyUnique?: boolean;
  /** The only values that an enum or a CHECK constraint allows. */
  allowed: string[] | null;
  references?: Column;
  /** The table that a foreign key names, even if the role may not read it. */
  target?: string;
};

const KINDS: [RegExp, Column["kind"]][] = [
  [/\[\]$|^(json|interval|bytea|point|.*blob|.*binary)/, "other"],
  [/^(bool|tinyint\(1\)|bit\(1\))/, "boolean"],
  [/^(timestamp|datetime|date)\b/, "time"],
  [/^((tiny|small|medium|big)?int(eger)?|numeric|decimal|real|double|float)\b/, "number"],
];

const STRING = /'((?:[^']|'')*)'/g;
const listStrings = (sql: string) =>
  [...sql.matchAll(STRING)].map(([, text = ""]) => text.replaceAll("''", "'"));

export const nameOf = ({ table, name }: Column) => `${table.name}.${name}`;

export const findColumn = (table: Table | undefined, plain: RegExp) =>
  table?.columns.find((column) => plain.test(column.plain));

export async function readSchema(reader: Reader): Promise<Table[]> {
  // SQLite ignores the case of names, so a foreign key may spell one differently.
  const fold = (name = "") => (reader.dialect === "sqlite" ? name.toLowerCase() : name);
  const idOf = (space?: string, relation?: string) => JSON.stringify([space, fold(relation)]);
  const rows = (await reader.select(COLUMN_QUERIES[reader.dialect])).toSorted(
    (a, b) => Number(a.place) - Number(b.place),
  );
  const tables = new Map<string, Table>();
  for (const [id, columns] of groupBy(rows, ({ space, relation }) => idOf(space, relation))) {
    const { space = "", relation = "", needs_space, kind } = columns[0] ?? {};
    const parts = needs_space === "1" ? [space, relation] : [relation];
    const table: Table = {
      name: parts.join("."),
      plain: normalizeHeading(relation),
      sql: parts.map(reader.quote).join("."),
      kind: kind === "table" || kind === "no_rollback" ? kind : "view",
      columns: [],
    };
    table.columns = columns.map(({ name = "", type = "", labels, fallback = null, ...flags }) => ({
      table,
      name,
      plain: normalizeHeading(name),
      sql: reader.quote(name),
      type,
      kind: labels ? "text" : (KINDS.find(([pattern]) => pattern.test(type.toLowerCase()))?.[1] ?? "text"),
      nullable: flags.nullable === "1",
      fallback,
      computed: flags.computed === "1",
      writable: flags.writable === "1",
      unique: false,
      allowed: labels ? listStrings(labels) : null,
    }));
    tables.set(id, table);
  }

  const columnOf = (table?: Table, name?: string) =>
    table?.columns.find((each) => fold(each.name) === fold(name));
  const constraints = [
    ...(await reader.select(CONSTRAINT_QUERIES[reader.dialect])),
    ...(await readMysqlChecks(reader)),
  ];
  // A foreign key that names no column means the primary key, so those come first.
  for (const row of constraints.sort((a, b) => Number(b.kind === "primary") - Number(a.kind === "primary"))) {
    const table = tables.get(idOf(row.space, row.relation));
    const column = columnOf(table, row.name);
    if (table && row.kind === "check") applyChecks(table, row.definition ?? "");
    if (!table || !column || row.kind === "check") continue;
    if (row.kind === "primary") table.key = column;
    if (row.kind === "partial") column.partlyUnique = true;
    else if (row.kind !== "foreign") column.unique = true;
    else {
      column.target = idOf(row.to_space, row.to_relation);
      const target = tables.get(column.target);
      column.references = row.to_name === undefined ? target?.key : columnOf(target, row.to_name);
    }
  }
  const all = [...tables.values()].sort((a, b) => compareText(a.name, b.name));
  for (const table of all) table.key ??= findColumn(table, /^id$/);
  return all;
}

async function readMysqlChecks(reader: Reader) {
  if (reader.dialect !== "mysql") return [];
  const rows = await reader.select(MYSQL_CHECK_QUERY).catch((error) => {
    if (errorCode(error) !== "ER_UNKNOWN_TABLE") throw error;
    return [];
  });
  // MySQL shows a string as _utf8mb4\'text\'.
  return rows.map((row): typeof row => ({
    ...row,
    definition: `check ${row.definition?.replaceAll("\\'", "'")}`,
  }));
}

/** Matches `check (plan in ('a', 'b'))`, and PostgreSQL's `CHECK ((plan)::text = ANY (ARRAY['a'::text]))`. */
const LIST_CHECK =
  /check[\s(]+(?:["`[]([^"`\]]+)["`\]]|(\w+))(?:\)?::\w+)?\s*(?:in\s*\(|= ANY \(+ARRAY\[)((?:'(?:[^']|'')*'|[^')\]])*)/gi;

function applyChecks(table: Table, definition: string): void {
  for (const [, quoted, bare, list = ""] of definition.matchAll(LIST_CHECK)) {
    const column = table.columns.find(({ name }) => name === (quoted ?? bare));
    const values = listStrings(list);
    if (column && values.length > 0) column.allowed = values;
  }
}
