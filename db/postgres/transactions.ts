import { setImmediate as nextTurn } from "node:timers/promises";
import { errorCode } from "~/platform/errors";
import { Batcher } from "../batch-calls";
import type { LockMode, Sql } from "../database";
import { isExclusiveLockRequired, lockKeyOf } from "../locks";
import { createQueryFunction, isOutage, type Query, wrapOutageError } from "./connection";
import type { Pool } from "./pools";

/**
 * The most open transactions per lock mode in one process. With three connections or more, writes that wait
 * for a lock always leave one for intake.
 */
function maxConcurrent(lockMode: LockMode, connections: number): number {
  const none = connections >= 5 ? 2 : 1;
  return { exclusive: 1, row: Math.max(connections - none - 1, 1), none }[lockMode];
}

const MAX_GROUP_SIZE = 64;

/** The name must never change, because processes of different releases share this lock. */
export const WRITE_LOCK = lockKeyOf("the turn to write");
const BEGIN: Record<LockMode, string> = {
  exclusive: `begin; select pg_advisory_xact_lock(${WRITE_LOCK})`,
  row: `begin; select pg_advisory_xact_lock_shared(${WRITE_LOCK})`,
  none: "begin",
};

/** A deadlock, a unique violation from a concurrent insert, and a full lock table. */
const CONFLICT_CODES = ["40P01", "23505", "53200"];

const isConflict = (error: unknown) =>
  isExclusiveLockRequired(error) || CONFLICT_CODES.includes(errorCode(error));
const isUnavailable = (error: unknown) => isOutage(error) && !isConflict(error);

type Work = (tx: Sql) => Promise<unknown>;

/**
 * Runs each write under its lock mode. Writes in `none` mode that arrive together share a transaction and run
 * concurrently on its pipelined connection, so a group takes as many round trips as a single write.
 */
export class Transactions {
  readonly #writes: Record<LockMode, Batcher<Work, unknown>>;

  constructor(
    private readonly pool: Pool,
    private readonly sqlFor: (query: Query, lockMode: LockMode) => Sql,
    private readonly committed: () => void,
  ) {
    this.#writes = {
      exclusive: this.#createBatcher("exclusive", 1),
      row: this.#createBatcher("row", 1),
      none: this.#createBatcher("none", MAX_GROUP_SIZE),
    };
  }

  async write<T>(work: (tx: Sql) => Promise<T>, lockMode: LockMode): Promise<T> {
    try {
      return (await this.#writes[lockMode].add(work)) as T;
    } catch (error) {
      if (lockMode !== "exclusive" && isConflict(error)) return this.write(work, "exclusive");
      throw isUnavailable(error) ? wrapOutageError(error) : error;
    }
  }

  async idle(): Promise<void> {
    const batchers = Object.values(this.#writes);
    while (batchers.some(({ isBusy }) => isBusy)) await Promise.all(batchers.map((writes) => writes.idle()));
  }

  #createBatcher(lockMode: LockMode, limit: number): Batcher<Work, unknown> {
    const retrySeparately = (error: unknown) => !isUnavailable(error);
    const concurrency = maxConcurrent(lockMode, this.pool.size);
    return new Batcher({ limit, concurrency, retrySeparately }, async (take) => {
      await nextTurn();
      return this.#transact(take(), lockMode).catch((error) => {
        // Fail the waiting writes too. Each would wait just as long to fail in the same way, while more pile up.
        if (isUnavailable(error)) this.#writes[lockMode].rejectWaiting(error);
        throw error;
      });
    });
  }

  async #transact(group: Work[], lockMode: LockMode): Promise<unknown[]> {
    if (group.length === 0) return [];
    const client = await this.pool.acquire();
    const send = createQueryFunction(client);
    // The first failed statement is the cause. Later ones only report that the transaction is aborted.
    let failure: unknown;
    let isOpen = true;
    const query: Query = async (text, values) => {
      if (!isOpen) throw new Error("The transaction has already ended.");
      return send(text, values).catch((error) => {
        failure ??= error;
        throw error;
      });
    };
    try {
      await query(BEGIN[lockMode]);
      const tx = this.sqlFor(query, lockMode);
      const results = await Promise.all(group.map((work) => work(tx)));
      if (failure) throw failure;
      await query("commit");
      this.committed();
      return results;
    } catch (error) {
      isOpen = false;
      const cause = failure ?? error;
      await send("rollback").catch((lost) => {
        failure ??= lost;
      });
      throw cause;
    } finally {
      isOpen = false;
      client.release(failure !== undefined);
    }
  }
}
