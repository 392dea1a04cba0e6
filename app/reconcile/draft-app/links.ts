// How tables refer to each other. Many frameworks declare no foreign keys, so names count too.
import type { Column, Table } from "./schema";

const ACCOUNT_TABLE =
  /(user|account|org|organi[sz]ation|team|workspace|tenant|profile|customer|member|client|subscriber|business|project)(e?s)?$|compan(y|ies)$|^(people|person)$/;

export const isAccountTable = (table: Table) => table.key !== undefined && ACCOUNT_TABLE.test(table.plain);

const SYNONYMS: Record<string, string[]> = { org: ["organization", "organisation"], organization: ["org"] };

function findTableFor(tables: Table[], noun: string): Table | undefined {
  const names = [noun, ...(Object.hasOwn(SYNONYMS, noun) ? (SYNONYMS[noun] ?? []) : [])].flatMap((name) => [
    name,
    `${name}s`,
    `${name}es`,
    name.replace(/y$/, "ies"),
  ]);
  const found = tables.filter(({ plain, kind }) => kind !== "view" && names.includes(plain));
  return found.find(({ name }) => !name.includes(".")) ?? found[0];
}

export function findReferencedColumn(tables: Table[], column: Column): Column | undefined {
  if (column.references) return column.references;
  // The role may not read Supabase's auth.users. A table with the same ids, such as profiles, takes its place.
  if (column.target) {
    const same = tables.filter(
      (table) =>
        table !== column.table &&
        table.key?.target === column.target &&
        /(user|profile)s?$/.test(table.plain),
    );
    return same[0]?.key;
  }
  const [, noun] = /^(.+)id$/.exec(column.plain) ?? [];
  const key = noun ? findTableFor(tables, noun)?.key : undefined;
  const isComparable = key?.kind === column.kind && (key.type === "uuid") === (column.type === "uuid");
  return isComparable && key.table !== column.table ? key : undefined;
}

/** `from` refers to `to`. */
export type Link = { from: Column; to: Column };

function listLinks(tables: Table[], table: Table): Link[] {
  return table.columns.flatMap((from) => {
    const to = findReferencedColumn(tables, from);
    return to && to.table !== table ? { from, to } : [];
  });
}

/** Leaves out a link such as `created_by`, which does not say whose row it is. */
export const listAccountLinks = (tables: Table[], table: Table) =>
  listLinks(tables, table).filter(
    ({ from, to }) => isAccountTable(to.table) && !/by(user)?(id)?$|^(inviter|referrer)/.test(from.plain),
  );
