import { sql } from "kysely";
import type { PastedText } from "~/model/pasted-text";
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

/** Whether a column is the text, or begins with it if the text is shortened, ignoring ASCII case. */
export function matchesId(column: string, { text, isShortened }: PastedText) {
  const pattern = escapeForLike(lowerAscii(text)) + (isShortened ? "%" : "");
  return sql<boolean>`lower(${sql.ref(column)}) like ${pattern} escape '!'`;
}

/** Does what the databases' `lower` does. */
export const lowerAscii = (text: string) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

const escapeForLike = (text: string) => text.replaceAll(/[!%_]/g, "!$&");

const patternFor = (text: string) => `%${escapeForLike(searchKey(text))}%`;
