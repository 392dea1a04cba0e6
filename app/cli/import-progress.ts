import { setTimeout as sleep } from "node:timers/promises";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { findRunningRun } from "~/reconcile/runs/list";
import { createLoggedLines } from "./progress";
import { describeRunProgress } from "./run-text";

const POLL_MS = 500;

/** Logs the progress of a server's first import, until it is done or `signal` is aborted. */
export async function showImportProgress({ db, log }: Services, signal: AbortSignal): Promise<void> {
  const line = createLoggedLines((text) => log.info(text));
  try {
    while (!signal.aborted && (await getState(db.read, "importedAt")) === undefined) {
      const run = await findRunningRun(db.read);
      if (run) line.show(`First import. ${describeRunProgress(run)}`);
      else line.clear();
      await sleep(POLL_MS);
    }
  } finally {
    line.clear();
  }
}
