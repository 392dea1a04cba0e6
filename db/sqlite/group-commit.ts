import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type Sqlite from "better-sqlite3";
import { AppError, errorCode, errorMessage } from "~/platform/errors";
import { Batcher } from "../batch-calls";
import type { Sql } from "../database";

/** A group blocks the event loop, so it commits after running this long. */
const MAX_GROUP_MS = 15;
const MAX_GROUP_SIZE = 10_000;
const MAX_LOCK_WAIT_MS = 10_000;
const LOCK_RETRY_MS = 1;

type Work = (tx: Sql) => Promise<unknown>;

/**
 * Lets writes that arrive together share one commit, and so one flush to disk. Each has its own savepoint, so
 * a write that throws is rolled back without affecting the others.
 */
export class GroupCommit {
  readonly listeners = new Set<() => void>();
  readonly #writes = new Batcher<Work, PromiseSettledResult<unknown>>(
    { limit: MAX_GROUP_SIZE, concurrency: 1 },
    (take) => this.#commitGroup(() => take(1)[0]),
  );

  constructor(
    private readonly connection: Sqlite.Database,
    private readonly tx: Sql,
    private readonly pauseMs: number,
    private readonly maxGroupMs = MAX_GROUP_MS,
  ) {}

  async write<T>(work: (tx: Sql) => Promise<T>): Promise<T> {
    try {
      const outcome = await this.#writes.add(work);
      if (outcome.status === "rejected") throw outcome.reason;
      return outcome.value as T;
    } catch (error) {
      throw wrapDiskError(error);
    }
  }

  idle(): Promise<void> {
    return this.#writes.idle();
  }

  /** Polls for another process's write lock, because SQLite's own busy wait would block the event loop. */
  async #begin(): Promise<void> {
    const deadline = performance.now() + MAX_LOCK_WAIT_MS;
    for (;;) {
      try {
        this.connection.exec("begin immediate");
        return;
      } catch (error) {
        if (!isBusy(error)) throw error;
        if (performance.now() > deadline) {
          throw new AppError("unavailable", "The database is locked by another process.");
        }
        await sleep(LOCK_RETRY_MS);
      }
    }
  }

  async #commitGroup(takeNext: () => Work | undefined): Promise<PromiseSettledResult<unknown>[]> {
    await (this.pauseMs > 0 ? sleep(this.pauseMs) : nextTurn());
    await this.#begin();
    const deadline = performance.now() + this.maxGroupMs;
    const outcomes = [];
    try {
      for (let work = takeNext(); work; work = performance.now() < deadline ? takeNext() : undefined)
        outcomes.push(await this.#inSavepoint(work));
      this.connection.exec("commit");
    } catch (error) {
      if (this.connection.inTransaction) this.connection.exec("rollback");
      throw error;
    }
    for (const listener of this.listeners) listener();
    return outcomes;
  }

  async #inSavepoint(work: Work): Promise<PromiseSettledResult<unknown>> {
    this.connection.exec("savepoint one_write");
    try {
      const value = await work(this.tx);
      this.connection.exec("release one_write");
      return { status: "fulfilled", value };
    } catch (reason) {
      // A full disk makes SQLite roll the whole group back by itself.
      if (!this.connection.inTransaction) throw reason;
      this.connection.exec("rollback to one_write; release one_write");
      return { status: "rejected", reason };
    }
  }
}

function wrapDiskError(error: unknown): unknown {
  if (!/^SQLITE_(FULL|IOERR)/.test(errorCode(error))) return error;
  return new AppError(
    "unavailable",
    `The database cannot be written (${errorMessage(error)}). Is its disk full?`,
  );
}

export const isBusy = (error: unknown) => errorCode(error).startsWith("SQLITE_BUSY");
