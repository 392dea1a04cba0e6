import Sqlite from "better-sqlite3";
import { AppError } from "~/platform/errors";
import type { DatabaseSnapshot, Sql } from "../database";
import { isBusy } from "./group-commit";
import { createSqliteSql } from "./statements";

export function openSqliteSnapshot(file: string): DatabaseSnapshot {
  const connection = new Sqlite(file, { readonly: true, fileMustExist: true });
  connection.exec("begin");
  return { sql: createSqliteSql(connection), close: async () => void connection.close() };
}

/** Safe while other processes write. Unlike the backup API, it does not restart after each write. */
export function vacuumInto(file: string, target: string): void {
  const connection = new Sqlite(file, { readonly: true, fileMustExist: true });
  try {
    connection.prepare("vacuum into ?").run(target);
  } finally {
    connection.close();
  }
}

/** Runs `work` in one transaction that locks the file. Throws if another process has the file open. */
export async function withExclusiveFile<T>(file: string, work: (tx: Sql) => Promise<T>): Promise<T> {
  const connection = new Sqlite(file, { fileMustExist: true, timeout: 0 });
  try {
    connection.pragma("locking_mode = exclusive");
    connection.exec("begin exclusive");
    const result = await work(createSqliteSql(connection));
    connection.exec("commit");
    return result;
  } catch (error) {
    if (!isBusy(error)) throw error;
    throw new AppError(
      "conflict",
      `${file} is in use. Stop PaidUp first, or what it stores next would be left behind.`,
    );
  } finally {
    connection.close();
  }
}

export function assertFileIntegrity(file: string): void {
  const connection = new Sqlite(file, { readonly: true, fileMustExist: true });
  try {
    const result = connection.pragma("integrity_check(1)", { simple: true });
    if (result !== "ok") throw new AppError("invalid", `The database is damaged (${result}).`);
  } finally {
    connection.close();
  }
}
