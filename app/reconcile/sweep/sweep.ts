import type { Catalog } from "~/model/catalog";
import { type ActiveRun, addRunWarning, checkpoint, skipUnreadable } from "~/reconcile/runs/active-run";
import { readStripeLists } from "~/stripe/read-lists";
import { fillGaps } from "./gaps";
import { stageFacts } from "./staging";
import { computeReadWindow, findOldestTimeToRead } from "./windows";

/** Reads Stripe's lists into staging concurrently, resuming from the run's saved progress. */
export async function sweepStripe(run: ActiveRun, catalog: Catalog): Promise<void> {
  const { db } = run.services;
  await readStripeLists(run.stripe, {
    progress: run.report.lists,
    findOldest: () => findOldestTimeToRead(db.read, catalog, run.startedAt),
    findWindow: (list, oldest) => computeReadWindow(run, list, oldest),
    async storePage(page) {
      for (const unreadable of page.unreadable) skipUnreadable(run, unreadable);
      await run.yieldToIntake();
      await db.write(async (tx) => {
        await stageFacts(tx, page.observations);
        await checkpoint(tx, run);
      });
    },
    afterPage: () => db.write((tx) => checkpoint(tx, run), "none"),
    onForbidden: (message) => addRunWarning(run, `${message} The run went on without them.`),
  });
  await fillGaps(run);
}
