import Sqlite from "better-sqlite3";
import type { Database } from "../database";
import { GroupCommit, isBusy } from "./group-commit";
import { createSqliteSql } from "./statements";

/** 32 MB. With checkpoints this far apart, a page that many commits change is copied only once. */
const CHECKPOINT_PAGES = 8000;
const MAX_IDLE_LOG_BYTES = 64_000_000;
/** The polling interval for other processes' commits, of which SQLite gives no notification. */
const WATCH_MS = 20;

export type SqliteOptions = {
  /** A pause before each commit, so that a server using the same file can take the write lock. */
  pauseMs?: number;
  /**
   * Only for data that can be recreated, such as a simulation's. It skips the flush to disk, and never ends a
   * write group on a timer, which would make the order of work depend on the machine's load.
   */
  disposable?: boolean;
};

/** One connection writes and another reads, so a read never waits for a write or sees half of one. */
export function openSqlite(file: string, { pauseMs = 0, disposable = false }: SqliteOptions = {}): Database {
  const writer = new Sqlite(file, { timeout: 0 });
  try {
    useWriteAheadLog(writer);
    writer.pragma(`synchronous = ${disposable ? "OFF" : "FULL"}`);
    // On macOS, a plain fsync stops at the drive's cache.
    writer.pragma("fullfsync = ON");
    // Erased or pruned data must not stay readable in the file's free pages.
    writer.pragma("secure_delete = ON");
    // The write-ahead log grows during a backup, and would otherwise never shrink.
    writer.pragma(`journal_size_limit = ${MAX_IDLE_LOG_BYTES}`);
    writer.pragma("foreign_keys = ON");
    writer.pragma("temp_store = MEMORY");
    writer.pragma(`wal_autocheckpoint = ${CHECKPOINT_PAGES}`);
  } catch (error) {
    writer.close();
    throw error;
  }
  const reader = new Sqlite(file, { readonly: true });
  // Each write empties the reader's cache. A mapped file is cheaper to read again, but makes a disk error a crash.
  if (disposable) reader.pragma("mmap_size = 256000000");
  const commits = new GroupCommit(
    writer,
    createSqliteSql(writer),
    pauseMs,
    disposable ? Infinity : undefined,
  );

  const dataVersion = writer.prepare("pragma data_version").pluck();
  let lastVersion: unknown;
  const watch = setInterval(() => {
    if (commits.listeners.size === 0) return;
    try {
      const version = dataVersion.get();
      if (version === lastVersion) return;
      lastVersion = version;
    } catch {
      return;
    }
    for (const listener of commits.listeners) listener();
  }, WATCH_MS).unref();

  return {
    read: createSqliteSql(reader),
    write: (work) => commits.write(work),
    onCommit(listener) {
      commits.listeners.add(listener);
      return () => commits.listeners.delete(listener);
    },
    // SQLite needs no lock here. Leases are enough on one machine, where a process is never partitioned from
    // the others.
    withTryLock: (_name, work) => work(),
    clock: { now: () => Date.now() },
    async close() {
      clearInterval(watch);
      await commits.idle();
      reader.close();
      writer.close();
    },
  };
}

/** Retries, because SQLite fails one of two processes that switch a new file to WAL at the same time. */
function useWriteAheadLog(connection: Sqlite.Database, triesLeft = 100): void {
  try {
    connection.pragma("journal_mode = WAL");
  } catch (error) {
    if (!isBusy(error) || triesLeft === 0) throw error;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
    useWriteAheadLog(connection, triesLeft - 1);
  }
}
