// SQLite's index for searching part of a text: an FTS5 table of trigrams for accounts, and one for payers.
// A trigger only appends the id of a new or changed row to a pending list, which a worker indexes later.
// A search reads the index and that list, so it never misses a row.
import { type RawBuilder, sql } from "kysely";
import type { Database, Sql } from "../database";

/** Separates and ends the texts. Two of it make every letter the start of a trigram. */
const END = sql`char(10, 10)`;

const TEXTS_OF = {
  accounts: (ids: RawBuilder<unknown>) => sql`
    select id, lower(concat_ws(${END}, id, email_key, name_key)) || ${END} from accounts where id in ${ids}`,
  payers: (ids: RawBuilder<unknown>) => sql`
    select payer, lower(group_concat(search_text, ${END})) || ${END} from facts
    where search_text is not null and payer in ${ids} group by payer`,
};

export type Searched = keyof typeof TEXTS_OF;
const SEARCHED: Searched[] = ["accounts", "payers"];

const tablesOf = (searched: Searched) => ({
  texts: sql.table(`search_${searched}`),
  index: sql.table(`search_${searched}_index`),
  terms: sql.table(`search_${searched}_terms`),
  pending: sql.table(`search_${searched}_pending`),
});

/** Beyond this, as after an import, scanning the table is quicker than looking up each pending row. */
const MAX_PENDING_SEARCHED = 10_000;
const ROWS_PER_WRITE = 250;

/** Ids are added at the end of the list and removed from its start. */
async function countPending(db: Sql, searched: Searched): Promise<number> {
  const { pending } = tablesOf(searched);
  const { rows } = await sql<{ count: number | null }>`
    select (select max(seq) from ${pending}) - (select min(seq) from ${pending}) + 1 as count`.execute(db);
  return rows[0]?.count ?? 0;
}

/** Selects ids that include every row with a key in its text. Null if the index is too far behind to help. */
export async function selectCandidates(db: Sql, searched: Searched, keys: string[]) {
  if ((await countPending(db, searched)) > MAX_PENDING_SEARCHED) return null;
  const { texts, pending } = tablesOf(searched);
  const matches = sql.join(
    keys.map((key) => selectIndexed(searched, key)),
    sql` union all `,
  );
  return sql`(select id from ${texts} where seq in (${matches}) union all select id from ${pending})`;
}

function selectIndexed(searched: Searched, key: string) {
  const { index, terms } = tablesOf(searched);
  const letters = [...key];
  const trigrams = new Set(letters.slice(2).map((_, start) => letters.slice(start, start + 3).join("")));
  const query = [...trigrams].map((trigram) => `"${trigram.replaceAll('"', '""')}"`).join(" ");
  // FTS5 matches nothing shorter than a trigram, so a shorter key is found as the start of one.
  return trigrams.size > 0
    ? sql`select rowid from ${index} where ${index} match ${query}`
    : sql`select doc from ${terms} where term >= ${key} and term <= ${`${key}\u{10ffff}\u{10ffff}`}`;
}

async function reindex(tx: Sql, searched: Searched, ids: RawBuilder<unknown>): Promise<void> {
  const { texts, index } = tablesOf(searched);
  const stored = sql`from ${texts} where id in ${ids} order by seq`;
  await sql`insert into ${index} (${index}, rowid, text) select 'delete', seq, text ${stored}`.execute(tx);
  await sql`delete from ${texts} where id in ${ids}`.execute(tx);
  await sql`insert into ${texts} (id, text) ${TEXTS_OF[searched](ids)}`.execute(tx);
  await sql`insert into ${index} (rowid, text) select seq, text ${stored}`.execute(tx);
}

/** Indexes a batch of the pending rows. Returns whether more are pending. */
export async function indexNextBatch(db: Database): Promise<boolean> {
  if (db.read.engine.name !== "sqlite") return false;
  let hasMore = false;
  for (const searched of SEARCHED) {
    const count = await countPending(db.read, searched);
    if (count === 0) continue;
    const { pending } = tablesOf(searched);
    const first = sql`from ${pending} order by seq limit ${sql.lit(ROWS_PER_WRITE)}`;
    await db.write(async (tx) => {
      await reindex(tx, searched, sql`(select id ${first})`);
      await sql`delete from ${pending} where seq in (select seq ${first})`.execute(tx);
    });
    hasMore ||= count > ROWS_PER_WRITE;
  }
  return hasMore;
}

/** Indexes these rows at once, which removes their earlier texts from the file. */
export async function reindexNow(tx: Sql, searched: Searched, ids: string[]): Promise<void> {
  if (tx.engine.name === "sqlite")
    await reindex(tx, searched, sql`(select value from json_each(${JSON.stringify(ids)}))`);
}
