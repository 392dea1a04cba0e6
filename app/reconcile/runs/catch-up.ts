import { setTimeout as sleep } from "node:timers/promises";
import { DAY, HOUR, MINUTE, SECOND } from "~/model/time";
import { getState, setState } from "~/platform/install/state";
import { isStripeFailure } from "~/stripe/failure";
import { fetchPage } from "~/stripe/fetch";
import type { ListRange } from "~/stripe/list-progress";
import { buildListRange, ListReaderPool, toCreatedFilter } from "~/stripe/ranges";
import { hasPendingEventsOfRun } from "~/webhooks/inbound/queries";
import { identifyAmbiguousTwins, listPossibleTwins, recoverEvents } from "~/webhooks/inbound/recover";
import { relayRecovered } from "~/webhooks/relay/queue";
import { type ActiveRun, addRunWarning, checkpoint } from "./active-run";

/** How long Stripe keeps events. */
export const EVENT_RETENTION_MS = 30 * DAY;
const FULL_RUN_LOOKBACK_MS = 25 * HOUR;
/** An event can appear in the list some time after it was made. */
const OVERLAP_MS = 10 * MINUTE;
/** Between full runs, newer events are skipped, because their webhooks are probably still in flight. */
const DELIVERY_TIMEOUT_MS = MINUTE;
const WAIT_STEP_MS = 20;
/** Bounds the memory taken by listed events that wait to be paired with thin ones. */
const MAX_POSSIBLE_TWINS = 500;

/**
 * Puts the events that never arrived into the inbox, and waits until each has had its first attempt. `extent`
 * decides how far back they are listed.
 */
export async function catchUp(run: ActiveRun, extent: "full" | "catch_up"): Promise<void> {
  try {
    await recoverMissed(run, extent === "full");
  } catch (error) {
    if (!isStripeFailure(error, "forbidden")) throw error;
    run.report.events.forbidden = true;
    addRunWarning(run, `${error.message} Missed webhooks are made up for only by full runs.`);
  } finally {
    // Relay even after a failure, because the events stored so far will not be recovered again.
    if (run.report.repair !== "none")
      await run.services.db.write((tx) => relayRecovered(tx, run.services, run.id));
  }

  while (await hasPendingEventsOfRun(run.services.db.read, run.id)) {
    if (!(await run.runDueJobs())) await sleep(WAIT_STEP_MS, undefined, { signal: run.signal });
  }
}

async function recoverMissed(run: ActiveRun, isFull: boolean): Promise<void> {
  const { db, clock } = run.services;
  const { report } = run;
  const now = clock.now();
  const last = await getState(db.read, "caughtUpTo");
  const sinceLast = last === undefined ? now - FULL_RUN_LOOKBACK_MS : last - OVERLAP_MS;
  const from = Math.max(
    now - EVENT_RETENTION_MS,
    isFull ? Math.min(sinceLast, now - FULL_RUN_LOOKBACK_MS) : sinceLast,
  );

  let until: number | undefined;
  report.events.read = 0;
  const recover = (listed: { id: string }[]) =>
    db.write(async (tx) => {
      const recovery = {
        run: run.id,
        isImport: report.isImport,
        apply: report.repair !== "none",
        now: clock.now(),
      };
      // Pages are stored concurrently, so the total must be read after the `await`.
      const recovered = await recoverEvents(tx, listed, recovery);
      report.events.recovered += recovered;
      await checkpoint(tx, run);
    });

  // Similar changes may be on different pages, and pairing has to see them together.
  const possibleTwins: { id: string }[] = [];
  async function recoverPossibleTwins() {
    const listed = possibleTwins.splice(0);
    if (listed.length === 0) return;
    await identifyAmbiguousTwins(run.services, run.stripe, listed);
    await recover(listed);
  }

  async function readPage(range: ListRange) {
    const { items, stamp, end } = await fetchPage(
      run.stripe,
      "Events",
      (sdk, page) => sdk.events.list({ ...toCreatedFilter(range), ...page }),
      range.cursor,
    );
    until ??= stamp.trueAt - (isFull ? 0 : DELIVERY_TIMEOUT_MS);
    const newest = isFull ? Infinity : until;
    const due = items.filter(({ created }) => created * SECOND <= newest);
    const deferred = await listPossibleTwins(run.services, due);
    report.events.read += items.length;
    await recover(due.filter((event) => !deferred.includes(event)));
    if (possibleTwins.push(...deferred) >= MAX_POSSIBLE_TWINS) await recoverPossibleTwins();
    return end;
  }
  await new ListReaderPool().read({ ranges: [buildListRange(from)], readPage });
  await recoverPossibleTwins();
  await db.write((tx) => setState(tx, "caughtUpTo", until ?? now));
  report.events.listed = true;
}
