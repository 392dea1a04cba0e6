import Sqlite from "better-sqlite3";
import type { Database } from "../database";
import { migrate } from "../migrate";
import { GroupCommit } from "./group-commit";
import { createSqliteSql } from "./statements";

export type TemporaryDatabase = Pick<Database, "read" | "write">;

/**
 * Runs `work` on an empty database. What does not fit in the page cache goes to an unnamed file, which
 * disappears however the process ends. There is one connection, so read only while no write is under way.
 */
export async function withTemporaryDatabase<T>(work: (db: TemporaryDatabase) => Promise<T>): Promise<T> {
  const connection = new Sqlite("");
  const read = createSqliteSql(connection);
  const commits = new GroupCommit(connection, read, 0);
  try {
    await commits.write(migrate);
    return await work({ read, write: (step) => commits.write(step) });
  } finally {
    connection.close();
  }
}
