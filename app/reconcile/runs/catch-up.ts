import { setTimeout as sleep } from "node:timers/promises";
import { recoverEvents } from "~/webhooks/inbound/recover";
import { relayRecovered } from "~/webhooks/relay/queue";
import { recall, remember } from "~/platform/install/state";
import type { ListRange } from "./types";
import { DAY, HOUR, MINUTE, SECOND } from "~/model/time";
import { isStripeFailure } from "~/stripe/failure";
import { pageOf } from "~/stripe/fetch";
import { createdIn, Readers, rangeOf } from "~/stripe/ranges";
import { type ActiveRun, checkpoint, warn } from "./active-run";

/** Stripe keeps events no longer. */
const REACH_MS = 30 * DAY;
const FULL_RUN_REACH_MS = 25 * HOUR;
/** An event can appear in the list some time after it was made. */
const OVERLAP_MS = 10 * MINUTE;
/** Between full runs, a newer event is left for its webhook, which is probably on its way. */
const DELIVERY_PATIENCE_MS = MINUTE;
const WAIT_STEP_MS = 20;

/** Puts the events that never arrived into the inbox, and waits until each has had its first attempt. */
export async function catchUp(run: ActiveRun): Promise<void> {
  try {
    await recoverMissed(run);
  } catch (error) {
    if (!isStripeFailure(error, "forbidden")) throw error;
    warn(run, `${error.message} Missed webhooks are repaired by the sweep alone.`);
  } finally {
    // Even after a failure: what is stored by now will not be recovered again.
    if (run.report.repair !== "none")
      await run.services.db.write((tx) => relayRecovered(tx, run.services, run.id));
  }

  const pending = run.services.db.read.selectFrom("events").select("id").where("run_id", "=", run.id);
  while (await pending.where("state", "=", "pending").limit(1).executeTakeFirst()) {
    if (!(await run.helpWithJobs())) await sleep(WAIT_STEP_MS, undefined, { signal: run.signal });
  }
}

async function recoverMissed(run: ActiveRun): Promise<void> {
  const { db, clock } = run.services;
  const { report } = run;
  const isFull = run.kind === "full";
  const now = clock.now();
  const last = await recall(db.read, "caughtUpTo");
  const sinceLast = last === undefined ? now - FULL_RUN_REACH_MS : last - OVERLAP_MS;
  const from = Math.max(now - REACH_MS, isFull ? Math.min(sinceLast, now - FULL_RUN_REACH_MS) : sinceLast);

  let until: number | undefined;
  report.events.read = 0;
  async function readPage(range: ListRange) {
    const { items, stamp, end } = await pageOf(
      run.stripe,
      "Events",
      (sdk, page) => sdk.events.list({ ...createdIn(range), ...page }),
      range.cursor,
    );
    until ??= stamp.trueAt - (isFull ? 0 : DELIVERY_PATIENCE_MS);
    const newest = isFull ? Infinity : until;
    const due = items.filter(({ created }) => created * SECOND <= newest);
    await db.write(async (tx) => {
      const recovery = {
        run: run.id,
        isImport: report.isImport,
        apply: report.repair !== "none",
        now: clock.now(),
      };
      report.events.recovered += await recoverEvents(tx, due, recovery);
      report.events.read += items.length;
      await checkpoint(tx, run);
    });
    return end;
  }
  await new Readers().read({ ranges: [rangeOf(from)], readPage });
  await db.write((tx) => remember(tx, "caughtUpTo", until ?? now));
  report.events.listed = true;
}
