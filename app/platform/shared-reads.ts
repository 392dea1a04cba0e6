// Reads of another system for a page that someone is waiting for.
import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "~/model/time";
import { errorMessage } from "./errors";
import type { Services } from "./services";

/** A page shows what is stored rather than wait longer. */
const READ_TIMEOUT_MS = 3 * SECOND;

export type FailedRead = { error: string };

/** Pages reload themselves, so each would add a request to a system that hangs. They share one read instead. */
export function createSharedReads<Result>() {
  const inProgress = new WeakMap<Services["db"], Map<string, Promise<Result | FailedRead>>>();
  return ({ db }: Services, key: string, start: () => Promise<Result>): Promise<Result | FailedRead> => {
    const reads = inProgress.get(db) ?? new Map<string, Promise<Result | FailedRead>>();
    inProgress.set(db, reads);
    const read =
      reads.get(key) ??
      start()
        .catch((error) => ({ error: errorMessage(error) }))
        .finally(() => reads.delete(key));
    reads.set(key, read);
    const late = { error: `It did not answer within ${READ_TIMEOUT_MS / SECOND} seconds.` };
    return Promise.race([read, sleep(READ_TIMEOUT_MS, late, { ref: false })]);
  };
}
