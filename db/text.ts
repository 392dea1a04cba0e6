import { sql } from "kysely";
import { searchKey } from "~/model/text";
import type { Sql } from "./database";
import { HAS_TRIGRAM_INDEXES, INDEXED_TEXTS } from "./postgres/trigrams";
import { type Searched, selectCandidates } from "./sqlite/trigrams";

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

/** A condition that a trigram index serves. Every row that contains the text meets it, and others may. */
export async function buildIndexCondition(db: Sql, searched: Searched, text: string) {
  const always = sql<boolean>`true`;
  if (db.engine.name === "sqlite") {
    const ids = await selectCandidates(db, searched, searchKey(text));
    return ids
      ? sql<boolean>`${sql.ref(searched === "accounts" ? "accounts.id" : "facts.payer")} in ${ids}`
      : always;
  }
  // pg_trgm ignores all but letters and digits, and reading its whole index is slower than scanning the table.
  if (!/[\p{L}\p{N}]{3}/u.test(text)) return always;
  return sql<boolean>`${sql.raw(INDEXED_TEXTS[searched])} like ${patternFor(text)} escape '!'`;
}

export async function hasSearchIndex(db: Sql): Promise<boolean> {
  if (db.engine.name === "sqlite") return true;
  return (await sql`select 1 where ${sql.raw(HAS_TRIGRAM_INDEXES)}`.execute(db)).rows.length > 0;
}

/** Does what the databases' `lower` does. */
export const lowerAscii = (text: string) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

const escapeForLike = (text: string) => text.replaceAll(/[!%_]/g, "!$&");

const patternFor = (text: string) => `%${escapeForLike(searchKey(text))}%`;
