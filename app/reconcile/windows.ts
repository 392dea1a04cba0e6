// How far back a sweep reads the lists that only ever grow: invoices, Checkouts and refunds.

import { knownPrices } from "~/accounts/facts";
import { recall, remember } from "~/platform/install/state";
import type { Catalog } from "~/model/catalog";
import type { Fact } from "~/model/facts";
import { LOOK_AGAIN_MS, oldestThatMatters } from "~/model/payment-history";
import { LISTS, type ListName, type ListProgress } from "./runs/types";
import { DAY } from "~/model/time";
import { SWEEP_LISTS } from "~/stripe/lists";
import { rangeOf } from "~/stripe/ranges";
import type { Sql } from "~db/database";
import type { ActiveRun } from "./runs/active-run";
import { stagedOfKind } from "./sweep/staging";

/** A list this short is read whole each time, since that costs ten requests at most. */
const SHORT_LIST = 1000;
/** Longer than a Checkout stays open, or a renewal's invoice a draft. */
const RECENT_MS = 2 * DAY;
/**
 * An older object's change is told by an event, which the run has just listed, and one that is stored as unfinished
 * is asked for by id. As a third net, each is read again on reaching these ages.
 */
const SECOND_LOOKS_MS = [7 * DAY, 30 * DAY, 60 * DAY, LOOK_AGAIN_MS];
/** After a longer time without a run, those ranges would overlap. */
const LONGEST_GAP_MS = 5 * DAY;

export async function oldestToRead(db: Sql, catalog: Catalog, now: number): Promise<number | null> {
  const facts: Fact[] = await knownPrices(db);
  for await (const batch of stagedOfKind(db, "price")) facts.push(...batch.map(({ fact }) => fact));
  return oldestThatMatters(
    catalog,
    facts.filter((fact) => fact.kind === "price"),
    now,
  );
}

export async function windowOf(
  { services, report, startedAt }: ActiveRun,
  list: ListName,
  oldest: number | null,
): Promise<Pick<ListProgress, "since" | "ranges">> {
  const allSince = (since: number | null) => ({ since, ranges: [rangeOf(since)] });
  if (!SWEEP_LISTS[list].windowed) return allSince(null);
  const read = (await recall(services.db.read, "listsRead"))?.[list];
  if (!read || read.short || (read.from ?? 0) > (oldest ?? 0)) return allSince(oldest);

  // A refund that fails must restore access at once, and refunds are few.
  const eventsTell = report.events.listed && report.repair !== "none" && list !== "refunds";
  if (!eventsTell || startedAt - read.to > LONGEST_GAP_MS) return allSince(read.to - LOOK_AGAIN_MS);
  const since = read.to - RECENT_MS;
  const older = SECOND_LOOKS_MS.map((age) => rangeOf(read.to - age, startedAt - age));
  return { since, ranges: [rangeOf(since), ...older] };
}

/** Call it only if all that the run read was applied: what it left must be read again by the next. */
export async function rememberWindows(tx: Sql, { report, startedAt }: ActiveRun): Promise<void> {
  const windows = (await recall(tx, "listsRead")) ?? {};
  for (const list of LISTS.filter((name) => SWEEP_LISTS[name].windowed)) {
    const progress = report.lists[list];
    if (progress?.state !== "done") continue;
    const earlier = windows[list];
    const continues = earlier && [RECENT_MS, LOOK_AGAIN_MS].some((ms) => progress.since === earlier.to - ms);
    windows[list] = continues
      ? { ...earlier, to: startedAt }
      : { from: progress.since, to: startedAt, short: progress.read <= SHORT_LIST };
  }
  await remember(tx, "listsRead", windows);
}
