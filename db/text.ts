import { sql } from "kysely";
import { searchKey } from "~/model/text";
import type { Sql } from "./database";

/** Whether a column that is stored as a `searchKey` has the text in it, in any case. */
export function keyContains(column: string, text: string) {
  return sql<boolean>`${sql.ref(column)} like ${patternFor(text)} escape '!'`;
}

/** The same for any column, in ASCII. SQLite's `like` ignores case as far as its `lower` would, in half the time. */
export function contains({ engine }: Sql, column: string, text: string) {
  if (engine.name === "sqlite") return keyContains(column, text);
  return sql<boolean>`lower(${sql.ref(column)}) like ${patternFor(text)} escape '!'`;
}

const patternFor = (text: string) => `%${searchKey(text).replaceAll(/[!%_]/g, "!$&")}%`;
