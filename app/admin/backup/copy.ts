import { verifyChain } from "~/platform/audit/chain";
import { readTrail } from "~/platform/audit/trail";
import { Refusal } from "~/model/refusal";
import type { Sql } from "~db/database";
import { isPostgresUrl, nameOfDatabase, openDatabase } from "~db/open";
import { batchesOf, countRows, finishLoading, insertRows, tableNames } from "~db/rows";
import { withFileAlone } from "~db/sqlite/files";

/** What a copy holds, as read back from it. */
export type Contents = { rows: Record<string, number>; auditEntries: number; head: string };
export type OnProgress = (table: string, rows: number) => void;

/** Moves a SQLite install into an empty PostgreSQL database: all of it, or on any failure nothing. */
export async function copyTo(file: string, url: string, onProgress?: OnProgress): Promise<Contents> {
  if (isPostgresUrl(file))
    throw new Refusal(
      "setup",
      "PAIDUP_DATABASE_URL must name the SQLite file to copy from. To leave PostgreSQL, use backup.",
    );
  if (!isPostgresUrl(url))
    throw new Refusal("invalid", "The address to copy to must start with postgres://.");
  // Before an upgrade changes the file under a server that is still running.
  await withFileAlone(file, async () => {});
  await (await openDatabase(file)).close();

  const target = await openDatabase(url);
  try {
    return await withFileAlone(file, (source) =>
      target.write(async (tx) => {
        for (const table of await tableNames(tx)) {
          if ((await countRows(tx, table)) > 0)
            throw new Refusal(
              "conflict",
              `${nameOfDatabase(url)} already holds PaidUp's data. Name an empty database.`,
            );
        }
        return copyTables(source, tx, onProgress);
      }),
    );
  } finally {
    await target.close();
  }
}

/** Throws unless the copy has as many rows in each table, and an intact chain that ends in the same hash. */
export async function copyTables(source: Sql, tx: Sql, onProgress?: OnProgress): Promise<Contents> {
  const expected: Record<string, number> = {};
  for (const table of await tableNames(source)) {
    expected[table] = await countRows(source, table);
    let copied = 0;
    for await (const batch of batchesOf(source, table)) {
      await insertRows(tx, table, batch);
      copied += batch.length;
      onProgress?.(table, copied);
    }
  }
  const last = await source
    .selectFrom("audit")
    .select("hash")
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  await finishLoading(tx, source);

  const contents = await contentsOf(tx, last?.hash);
  const short = Object.keys(expected).find((table) => contents.rows[table] !== expected[table]);
  if (short)
    throw new Error(`The copy of ${short} has ${contents.rows[short]} rows, not ${expected[short]}.`);
  return contents;
}

export async function contentsOf(db: Sql, head?: string): Promise<Contents> {
  const verdict = await verifyChain(readTrail(db), head);
  if (!verdict.intact) throw new Refusal("invalid", `The audit trail is not intact. ${verdict.problem}`);
  const rows: Record<string, number> = {};
  for (const table of await tableNames(db)) rows[table] = await countRows(db, table);
  return { rows, auditEntries: verdict.entries, head: verdict.head };
}
