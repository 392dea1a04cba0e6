import { createHash } from "node:crypto";
import { formatCount } from "~/model/text";
import { type ChainVerification, verifyChain } from "~/platform/audit/chain";
import { readAuditTrail } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Sql } from "~db/database";
import { isPostgresUrl, nameOfDatabase, openDatabase } from "~db/open";
import { countRows, finishLoading, insertTableRows, listTableNames, readTableBatches } from "~db/rows";
import { withExclusiveFile } from "~db/sqlite/files";

/** A summary of a copy, read back from the copy itself. */
export type DatabaseContents = { rows: Record<string, number>; audit: ChainVerification };
/** Called with a description of the present step. */
export type OnProgress = (step: string) => void;

/** Copies a SQLite install into an empty PostgreSQL database, atomically. */
export async function copyToPostgres(
  file: string,
  url: string,
  onProgress?: OnProgress,
): Promise<DatabaseContents> {
  if (isPostgresUrl(file))
    throw new AppError(
      "setup",
      "PAIDUP_DATABASE_URL must name the SQLite file to copy from. To leave PostgreSQL, use backup.",
    );
  if (!isPostgresUrl(url))
    throw new AppError("invalid", "The address to copy to must start with postgres://.");
  // Check that no server has the file open before migrating it.
  await withExclusiveFile(file, async () => {});
  await (await openDatabase(file)).close();

  const target = await openDatabase(url);
  try {
    return await withExclusiveFile(file, (source) =>
      target.write(async (tx) => {
        for (const table of await listTableNames(tx)) {
          if ((await countRows(tx, table)) > 0)
            throw new AppError(
              "conflict",
              `${nameOfDatabase(url)} already holds PaidUp's data. Name an empty database.`,
            );
        }
        return copyTables(source, tx, onProgress);
      }, "exclusive"),
    );
  } finally {
    await target.close();
  }
}

/** Throws unless the copy has the same row counts and audit entries. A broken chain is copied as it is. */
export async function copyTables(source: Sql, tx: Sql, onProgress?: OnProgress): Promise<DatabaseContents> {
  const expected: Record<string, number> = {};
  for (const table of await listTableNames(source)) {
    expected[table] = await countRows(source, table);
    let copied = 0;
    for await (const batch of readTableBatches(source, table)) {
      await insertTableRows(tx, table, batch);
      copied += batch.length;
      onProgress?.(`Copying ${table}: ${formatCount(copied, "row")}…`);
    }
  }
  onProgress?.("Checking the copy…");
  await finishLoading(tx, source);

  const contents = await loadDatabaseContents(tx);
  const short = Object.keys(expected).find((table) => contents.rows[table] !== expected[table]);
  if (short)
    throw new Error(`The copy of ${short} has ${contents.rows[short]} rows, not ${expected[short]}.`);
  if ((await digestAuditTrail(tx)) !== (await digestAuditTrail(source)))
    throw new Error("The copy of the audit trail differs from the original.");
  return contents;
}

/** Compares copies without relying on the chain's own hashes, which prove nothing once it is broken. */
async function digestAuditTrail(db: Sql): Promise<string> {
  const digest = createHash("sha256");
  for await (const entry of readAuditTrail(db)) digest.update(JSON.stringify(entry));
  return digest.digest("hex");
}

export async function loadDatabaseContents(db: Sql): Promise<DatabaseContents> {
  const rows: Record<string, number> = {};
  for (const table of await listTableNames(db)) rows[table] = await countRows(db, table);
  return { rows, audit: await verifyChain(readAuditTrail(db)) };
}
