// Creates a database for one test: a SQLite file or, with TEST_DATABASE=postgres, a database on the
// TEST_POSTGRES_URL server.
import { randomBytes } from "node:crypto";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { sql } from "kysely";
import { inject, onTestFinished } from "vitest";
import { openDatabase } from "~db/open";
import { copyPostgresDatabase, isPostgresTestRun, postgresUrlFor, runOnPostgresServer } from "./postgres";

export { isPostgresTestRun };

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "paidup-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function newPostgresUrl(template = "template0") {
  const name = `paidup_test_${randomBytes(6).toString("hex")}`;
  await copyPostgresDatabase(template, name);
  onTestFinished(() => runOnPostgresServer(`drop database ${name} with (force)`));
  return postgresUrlFor(name);
}

/** A database with no tables. On SQLite, the file does not exist yet. */
export const emptyDatabaseUrl = async () =>
  isPostgresTestRun ? newPostgresUrl() : join(temporaryFolder(), "paidup.db");

/** A migrated database with no rows. */
export async function newDatabaseUrl() {
  if (isPostgresTestRun) return newPostgresUrl(inject("template"));
  const file = join(temporaryFolder(), "paidup.db");
  copyFileSync(inject("template"), file);
  return file;
}

/** The database is closed when the test ends. */
export async function openTestDatabase(url = undefined) {
  const db = await openDatabase(url ?? (await newDatabaseUrl()), { disposable: true });
  onTestFinished(() => db.close());
  return db;
}

/**
 * Makes the inserts into `table` that match `when` fail with the message "disk". Returns a function that
 * removes the fault.
 */
export async function failInserts(db, table, when = "true") {
  const run = (text) => db.write((tx) => sql.raw(text).execute(tx));
  const trigger = `create trigger broken before insert on ${table} for each row when (${when})`;
  await run(
    isPostgresTestRun
      ? `create function fail() returns trigger language plpgsql as 'begin raise ''disk''; end';
         ${trigger} execute function fail()`
      : `${trigger} begin select raise(abort, 'disk'); end`,
  );
  return () => run(isPostgresTestRun ? "drop function fail cascade" : "drop trigger broken");
}
