import { sql } from "kysely";
import { searchKey } from "~/model/text";
import type { Sql } from "./database";

/** Whether a column stored as a `searchKey` contains the text, ignoring case. */
export function keyContains(column: string, text: string) {
  return sql<boolean>`${sql.ref(column)} like ${patternFor(text)} escape '!'`;
}

/**
 * Whether any column contains the text, ignoring ASCII case. SQLite's `like` already ignores case as `lower`
 * would, in half the time.
 */
export function contains({ engine }: Sql, column: string, text: string) {
  if (engine.name === "sqlite") return keyContains(column, text);
  return sql<boolean>`lower(${sql.ref(column)}) like ${patternFor(text)} escape '!'`;
}

const patternFor = (text: string) => `%${searchKey(text).replaceAll(/[!%_]/g, "!$&")}%`;
