import type { Kysely } from "kysely";
import type { Tables } from "./tables";

/** Runs queries. Inside `write` it is the transaction; outside, a view of what is committed. */
export type Sql = Kysely<Tables>;

export type Database = {
  read: Sql;
  /**
   * Runs `work` atomically and resolves once it is on disk. Other writers wait meanwhile,
   * so `work` must never call the network or `write` itself.
   */
  write<T>(work: (tx: Sql) => Promise<T>): Promise<T>;
  /** Calls `listener` after each commit. Returns the function that stops it. */
  onCommit(listener: () => void): () => void;
  close(): Promise<void>;
};

const UNDONE = Symbol("undone");

/** Does `work` for real, then undoes it unless `keep` accepts the result. */
export async function writeIf<T>(
  db: Database,
  work: (tx: Sql) => Promise<T>,
  keep: (result: T) => boolean,
): Promise<{ result: T; kept: boolean }> {
  let undone: { result: T } | undefined;
  try {
    const result = await db.write(async (tx) => {
      const result = await work(tx);
      if (keep(result)) return result;
      undone = { result };
      throw UNDONE;
    });
    return { result, kept: true };
  } catch (error) {
    if (error !== UNDONE || !undone) throw error;
    return { result: undone.result, kept: false };
  }
}
