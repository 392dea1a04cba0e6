// Finds the accounts and payers that have a text in their email, their name or the account's id.
import { type SelectQueryBuilder, sql } from "kysely";
import type { Sql } from "~db/database";
import { unindexed } from "~db/paging";
import type { Searched } from "~db/sqlite/trigrams";
import type { Tables } from "~db/tables";
import { buildIndexCondition, contains, keyContains } from "~db/text";

export const MAX_SEARCH_RESULTS = 50;

/** A text that is in over one row of forty fills a page from this many rows. */
const ROWS_READ_IN_ORDER = 2000;

/**
 * Returns the matching accounts first, then the matching payers that have not been shown yet. The cursor is
 * `a` for an account or `p` for a payer, plus the last id of a page.
 */
export async function findBySubstring(db: Sql, text: string, cursor: string) {
  const limit = MAX_SEARCH_RESULTS + 1;
  const [afterAccount, afterPayer] = cursor.startsWith("p") ? [null, cursor.slice(1)] : [cursor.slice(1), ""];
  const accountMatches = sql<boolean>`(${keyContains("accounts.email_key", text)}
    or ${keyContains("accounts.name_key", text)} or ${contains(db, "accounts.id", text)})`;

  const allAccounts = db.selectFrom("accounts");
  const accounts =
    afterAccount === null
      ? []
      : await listMatchingIds(db, allAccounts, allAccounts.where(accountMatches), {
          searched: "accounts",
          column: "accounts.id",
          text,
          after: afterAccount,
          limit,
        });

  const shownEarlier = db
    .selectFrom("links")
    .innerJoin("accounts", "accounts.id", "links.account_id")
    .innerJoin("links as others", "others.account_id", "links.account_id")
    .leftJoin("facts as earlier", (join) =>
      join.onRef("earlier.id", "=", "others.payer").onRef("others.payer", "<", "links.payer"),
    )
    .select("links.payer")
    // A shared customer may have accounts that were not shown.
    .where(({ not, exists, selectFrom }) =>
      not(
        exists(
          selectFrom("link_shares").select("object_id").whereRef("link_shares.payer", "=", "links.payer"),
        ),
      ),
    )
    .where("links.payer", "=", sql.ref<string>("facts.payer"))
    .where(({ or }) => or([accountMatches, keyContains("earlier.search_text", text)]));
  const allPayers = db.selectFrom("facts").where("search_text", "is not", null);
  const matchingPayers = allPayers
    .where(keyContains("search_text", text))
    .where(({ not, exists }) => not(exists(shownEarlier)));
  const payers = await listMatchingIds(db, allPayers, matchingPayers, {
    searched: "payers",
    column: "facts.payer",
    text,
    after: afterPayer,
    limit: limit - accounts.length,
  });

  const keys = [...accounts.map((id) => `a${id}`), ...payers.map((id) => `p${id}`)];
  return {
    accounts: accounts.slice(0, MAX_SEARCH_RESULTS),
    payers: payers.slice(0, Math.max(0, MAX_SEARCH_RESULTS - accounts.length)),
    next: keys.length > MAX_SEARCH_RESULTS ? (keys[MAX_SEARCH_RESULTS - 1] ?? null) : null,
  };
}

type Search = { searched: Searched; column: string; text: string; after: string; limit: number };

/** The index returns every match, in no order. So the first rows are read in order, in case the text is common. */
async function listMatchingIds<Table extends keyof Tables>(
  db: Sql,
  all: SelectQueryBuilder<Tables, Table, object>,
  matching: SelectQueryBuilder<Tables, Table, object>,
  { searched, column, text, after, limit }: Search,
): Promise<string[]> {
  if (limit === 0) return [];
  const id = sql.ref<string>(column);
  const read = async (query: typeof all) =>
    (await query.select(id.as("id")).$castTo<{ id: string }>().execute()).map((row) => row.id);

  const [last] = await read(all.where(id, ">", after).orderBy(id).offset(ROWS_READ_IN_ORDER).limit(1));
  const next = matching.where(id, ">", after).orderBy(id).limit(limit);
  const first = last === undefined ? [] : await read(next.where(id, "<=", last));
  if (first.length === limit) return first;

  const indexed = matching.where(await buildIndexCondition(db, searched, text));
  // SQLite sorts the index's ids and stops at the limit. PostgreSQL would read the table in order instead.
  const order = db.engine.name === "sqlite" ? id : unindexed(column);
  return read(indexed.where(unindexed(column), ">", after).orderBy(order).limit(limit));
}
