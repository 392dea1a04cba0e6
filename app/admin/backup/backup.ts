// A backup is a SQLite file, whichever database it is of, and either database can be restored from it.
import { randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdtemp, open, rename, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { jobsOutsideTheTable } from "~/jobs/queue";
import { isRefusal, messageOf, Refusal } from "~/model/refusal";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import { migrate, pendingMigrations } from "~db/migrate";
import { isPostgresUrl } from "~db/open";
import { withSnapshot } from "~db/snapshot";
import { assertSound, vacuumInto, withFileAlone } from "~db/sqlite/files";
import { type Contents, contentsOf, copyTables, copyTo, type OnProgress } from "./copy";

/** Safe while serving. It migrates nothing, so a backup taken before an upgrade still suits the old release. */
export function backUp(url: string, file: string, onProgress?: OnProgress): Promise<Contents> {
  return withSnapshot(url, async (source) => {
    const pending = (await pendingMigrations(source)).map(([name]) => name);
    return writeNewDatabase(file, async (draft) => {
      if (!isPostgresUrl(url)) return vacuumInto(url, draft);
      await withFileAlone(draft, (tx) => dump(source, tx, pending, onProgress));
    });
  });
}

async function dump(source: Sql, tx: Sql, pending: string[], onProgress?: OnProgress): Promise<void> {
  await migrate(tx, { except: pending });
  await copyTables(source, tx, onProgress);
  for (const jobs of chunks(await jobsOutsideTheTable(source))) {
    await tx
      .insertInto("jobs")
      .values(jobs)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
}

/** Restores into a SQLite file that does not exist yet, or an empty PostgreSQL database. */
export async function restore(file: string, url: string, onProgress?: OnProgress): Promise<Contents> {
  await withSnapshot(file, pendingMigrations);
  const copy = async (draft: string) => vacuumInto(file, draft);
  if (!isPostgresUrl(url)) return writeNewDatabase(url, copy);

  // Copying upgrades its source, and the backup must stay as it is.
  const scratch = join(await mkdtemp(join(tmpdir(), "paidup-restore-")), "paidup.db");
  try {
    await writeNewDatabase(scratch, copy);
    return await copyTo(scratch, url, onProgress);
  } finally {
    await rm(dirname(scratch), { recursive: true, force: true });
  }
}

/** The file gets its name only once it is whole, checked and on disk. Only its owner can read it. */
async function writeNewDatabase(file: string, fill: (draft: string) => Promise<void>): Promise<Contents> {
  // SQLite would apply a leftover log to the new file, and ruin it.
  const existing = [file, `${file}-wal`].find((path) => existsSync(path));
  if (existing)
    throw new Refusal("conflict", `${existing} already exists. Move it away, or choose another name.`);

  const draft = `${file}.${randomUUID().slice(0, 8)}.partial`;
  try {
    await (await open(draft, "wx", 0o600)).close();
    await fill(draft);
    assertSound(draft);
    const contents = await withSnapshot(draft, (db) => contentsOf(db));
    await flush(draft);
    await rename(draft, file);
    if (process.platform !== "win32") await flush(dirname(file), "r");
    return contents;
  } catch (error) {
    await rm(draft, { force: true });
    throw isRefusal(error) ? error : new Refusal("setup", `Cannot write ${file} (${messageOf(error)}).`);
  }
}

async function flush(path: string, mode = "r+"): Promise<void> {
  const handle = await open(path, mode);
  await handle.sync().finally(() => handle.close());
}
