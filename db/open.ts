import { closeSync, openSync } from "node:fs";
import { AppError, errorMessage, isAppError } from "~/platform/errors";
import type { Database, DatabaseSnapshot, Sql } from "./database";
import { migrate } from "./migrate";
import type { PostgresOptions } from "./postgres";
import { openSqlite, type SqliteOptions } from "./sqlite";
import { openSqliteSnapshot } from "./sqlite/files";

export const isPostgresUrl = (url: string) => /^postgres(ql)?:\/\//i.test(url);

/** Opens the database, creating a SQLite file if need be, and brings its tables up to date. */
export async function openDatabase(
  url: string,
  { connections, ...options }: SqliteOptions & Pick<PostgresOptions, "connections"> = {},
): Promise<Database> {
  if (!isPostgresUrl(url) && (/^[a-z][a-z0-9+]*:\/\//i.test(url) || url === ":memory:")) {
    throw new AppError(
      "setup",
      "PAIDUP_DATABASE_URL must be the path of a SQLite file, or start with postgres://.",
    );
  }
  let db: Database | undefined;
  try {
    if (isPostgresUrl(url)) return await (await import("./postgres")).openPostgres(url, { connections });
    createPrivateFile(url);
    db = openSqlite(url, options);
    await db.write(migrate);
    return db;
  } catch (error) {
    await db?.close();
    if (isAppError(error)) throw error;
    const problem = `Cannot write to the database ${nameOfDatabase(url)} (${reasonOf(error)})`;
    const remedy = await findConnectionRemedy(url, error);
    throw new AppError("setup", remedy ? `${problem}. ${remedy}` : `${problem}; check its address.`);
  }
}

/** By default SQLite creates a world-readable file. Its write-ahead log gets the same mode as the file. */
function createPrivateFile(file: string): void {
  try {
    closeSync(openSync(file, "wx", 0o600));
  } catch {
    // Either the file exists, or SQLite will report why it cannot be created.
  }
}

async function findConnectionRemedy(url: string, error: unknown): Promise<string | undefined> {
  if (!isPostgresUrl(url)) return undefined;
  return (await import("./postgres/connection")).findRemedy(error);
}

const reasonOf = (error: unknown) => errorMessage(error).replace(/\.$/, "");

/** Returns the URL without its password or options. */
export function nameOfDatabase(url: string): string {
  if (!isPostgresUrl(url)) return url;
  if (!URL.canParse(url)) return "at that postgres:// address";
  const { host, pathname } = new URL(url);
  return `postgres://${host}${pathname}`;
}

export async function withSnapshot<T>(url: string, work: (db: Sql) => Promise<T>): Promise<T> {
  let snapshot: DatabaseSnapshot | undefined;
  try {
    snapshot = isPostgresUrl(url)
      ? await (await import("./postgres")).openPostgresSnapshot(url)
      : openSqliteSnapshot(url);
    await snapshot.sql.selectFrom("migrations").select("name").execute();
  } catch (error) {
    await snapshot?.close();
    if (isAppError(error)) throw error;
    const problem = `Cannot read ${nameOfDatabase(url)} as a PaidUp database (${reasonOf(error)}).`;
    const remedy = await findConnectionRemedy(url, error);
    throw new AppError("setup", remedy ? `${problem} ${remedy}` : problem);
  }
  return work(snapshot.sql).finally(snapshot.close);
}
