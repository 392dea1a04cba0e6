import { isRefusal, messageOf, Refusal } from "~/model/refusal";
import type { Database } from "./database";
import { migrate } from "./migrate";
import { openSqlite, type SqliteOptions } from "./sqlite";

/** Opens the database, creating it if need be, and brings its tables up to date. */
export async function openDatabase(url: string, options?: SqliteOptions): Promise<Database> {
  if (/^[a-z][a-z0-9+]*:\/\//i.test(url) || url === ":memory:") {
    throw new Refusal("setup", "PAIDUP_DATABASE_URL must be the path of a SQLite file.");
  }
  let db: Database | undefined;
  try {
    db = openSqlite(url, options);
    await db.write(migrate);
    return db;
  } catch (error) {
    await db?.close();
    if (isRefusal(error)) throw error;
    const cause = messageOf(error).replace(/\.$/, "");
    throw new Refusal("setup", `Cannot write to the database ${url} (${cause}); check PAIDUP_DATABASE_URL.`);
  }
}
