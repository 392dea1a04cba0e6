import { type RawBuilder, sql } from "kysely";
import { distinct } from "~/model/collections";
import { searchKey } from "~/model/text";
import type { Sql } from "./database";
import { HAS_TRIGRAM_INDEXES, INDEXED_TEXTS } from "./postgres/trigrams";
import { type Searched, selectCandidates } from "./sqlite/trigrams";

/** Whether a column stored as a `searchKey` contains the text, ignoring case. */
export function keyContains(column: string, text: string) {
  return likeAnyKey(sql.ref(column), text);
}

/**
 * Whether any column contains the text, ignoring ASCII case. SQLite's `like` already ignores case as `lower`
 * would, in half the time.
 */
export function contains({ engine }: Sql, column: string, text: string) {
  if (engine.name === "sqlite") return keyContains(column, text);
  return likeAnyKey(sql`lower(${sql.ref(column)})`, text);
}

/** A condition that a trigram index serves. Every row that contains the text meets it, and others may. */
export async function buildIndexCondition(db: Sql, searched: Searched, text: string) {
  const always = sql<boolean>`true`;
  if (db.engine.name === "sqlite") {
    const ids = await selectCandidates(db, searched, listSearchKeys(text));
    return ids
      ? sql<boolean>`${sql.ref(searched === "accounts" ? "accounts.id" : "facts.payer")} in ${ids}`
      : always;
  }
  // pg_trgm ignores all but letters and digits, and reading its whole index is slower than scanning the table.
  if (!/[\p{L}\p{N}]{3}/u.test(text)) return always;
  return likeAnyKey(sql.raw(INDEXED_TEXTS[searched]), text);
}

export async function hasSearchIndex(db: Sql): Promise<boolean> {
  if (db.engine.name === "sqlite") return true;
  return (await sql`select 1 where ${sql.raw(HAS_TRIGRAM_INDEXES)}`.execute(db)).rows.length > 0;
}

/** Does what the databases' `lower` does. */
export const lowerAscii = (text: string) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

const escapeForLike = (text: string) => text.replaceAll(/[!%_]/g, "!$&");

/**
 * The ways in which a stored text may spell this part of it. Most texts have one. A capital sigma has two small
 * forms, by whether it ends a word, and an id keeps its capitals that are not ASCII.
 */
export function listSearchKeys(text: string): string[] {
  const key = searchKey(text);
  return distinct([key, key.replace(/ς$/, "σ"), lowerAscii(text)]);
}

function likeAnyKey(value: RawBuilder<unknown>, text: string) {
  const tests = listSearchKeys(text).map((key) => sql`${value} like ${`%${escapeForLike(key)}%`} escape '!'`);
  return sql<boolean>`(${sql.join(tests, sql` or `)})`;
}
