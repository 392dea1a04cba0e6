// A backup is always a SQLite file, and can be restored into either SQLite or PostgreSQL.
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdtemp, open, rename, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { AppError, errorMessage, isAppError } from "~/platform/errors";
import { countOldQueueJobs, drainOldQueue } from "~/platform/jobs/old-queue";
import type { Sql } from "~db/database";
import { migrate, pendingMigrations } from "~db/migrate";
import { isPostgresUrl, withSnapshot } from "~db/open";
import { assertFileIntegrity, vacuumInto, withExclusiveFile } from "~db/sqlite/files";
import {
  copyTables,
  copyToPostgres,
  type DatabaseContents,
  loadDatabaseContents,
  type OnProgress,
} from "./copy";

/** Safe while serving. It runs no migrations, so a backup from before an upgrade suits the old release. */
export async function backUp(url: string, file: string, onProgress?: OnProgress): Promise<DatabaseContents> {
  await drainOldQueue(url);
  return withSnapshot(url, async (source) => {
    const pending = (await pendingMigrations(source)).map(([name]) => name);
    return writeNewDatabase(
      file,
      async (draft) => {
        if (!isPostgresUrl(url)) return vacuumInto(url, draft);
        await withExclusiveFile(draft, (tx) => dump(source, tx, pending, onProgress));
      },
      onProgress,
    );
  });
}

async function dump(source: Sql, tx: Sql, pending: string[], onProgress?: OnProgress): Promise<void> {
  if ((await countOldQueueJobs(source)) > 0)
    throw new AppError(
      "conflict",
      "A process of PaidUp 0.1.0 is still queuing or running jobs, which this release cannot copy. Stop it, or take the backup with 0.1.0 or pg_dump.",
    );
  await migrate(tx, { except: pending });
  await copyTables(source, tx, onProgress);
}

/** Restores into a SQLite file that does not exist yet, or an empty PostgreSQL database. */
export async function restoreBackup(
  file: string,
  url: string,
  onProgress?: OnProgress,
): Promise<DatabaseContents> {
  await withSnapshot(file, pendingMigrations);
  const copy = async (draft: string) => vacuumInto(file, draft);
  if (!isPostgresUrl(url)) return writeNewDatabase(url, copy, onProgress);

  // Use a scratch file, because copying migrates its source and the backup must stay unchanged.
  const scratch = join(await mkdtemp(join(tmpdir(), "paidup-restore-")), "paidup.db");
  try {
    await writeNewDatabase(scratch, copy, onProgress);
    return await copyToPostgres(scratch, url, onProgress);
  } finally {
    await rm(dirname(scratch), { recursive: true, force: true });
  }
}

/** Fills a private temporary file, and renames it only once it is complete, verified and on disk. */
async function writeNewDatabase(
  file: string,
  fill: (draft: string) => Promise<void>,
  onProgress?: OnProgress,
): Promise<DatabaseContents> {
  // SQLite would apply a leftover write-ahead log to the new file, and corrupt it.
  const existing = [file, `${file}-wal`].find((path) => existsSync(path));
  if (existing)
    throw new AppError("conflict", `${existing} already exists. Move it away, or choose another name.`);

  const draft = `${file}.${randomUUID().slice(0, 8)}.partial`;
  try {
    await (await open(draft, "wx", 0o600)).close();
    await fill(draft);
    onProgress?.("Checking the new file…");
    assertFileIntegrity(draft);
    onProgress?.("Counting its rows, and verifying its audit trail…");
    const contents = await withSnapshot(draft, (db) => loadDatabaseContents(db));
    await flush(draft);
    await rename(draft, file);
    if (process.platform !== "win32") await flush(dirname(file), "r");
    return contents;
  } catch (error) {
    await rm(draft, { force: true });
    throw isAppError(error) ? error : new AppError("setup", `Cannot write ${file} (${errorMessage(error)}).`);
  }
}

async function flush(path: string, mode = "r+"): Promise<void> {
  const handle = await open(path, mode);
  await handle.sync().finally(() => handle.close());
}
