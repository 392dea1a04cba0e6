// How far back a sweep reads the lists that only ever grow: invoices, Checkouts and refunds.

import { knownPrices } from "~/accounts/facts";
import { recall, remember } from "~/install/memory";
import type { Catalog } from "~/model/catalog";
import type { Fact } from "~/model/facts";
import { LOOK_AGAIN_MS, oldestThatMatters } from "~/model/history";
import { LISTS, type ListName } from "~/model/runs";
import { SWEEP_LISTS } from "~/stripe/lists";
import type { Sql } from "~db/database";
import type { ActiveRun } from "./active-run";
import { stagedOfKind } from "./staging";

/** A list this short is read whole each time, since that costs ten requests at most. */
const SHORT_LIST = 1000;

export async function oldestToRead(db: Sql, catalog: Catalog, now: number): Promise<number | null> {
  const facts: Fact[] = await knownPrices(db);
  for await (const batch of stagedOfKind(db, "price")) facts.push(...batch.map(({ fact }) => fact));
  return oldestThatMatters(
    catalog,
    facts.filter((fact) => fact.kind === "price"),
    now,
  );
}

export async function windowOf(db: Sql, list: ListName, oldest: number | null): Promise<number | null> {
  if (!SWEEP_LISTS[list].windowed) return null;
  const read = (await recall(db, "listsRead"))?.[list];
  const covered = read && !read.short && (read.from ?? 0) <= (oldest ?? 0);
  return covered ? read.to - LOOK_AGAIN_MS : oldest;
}

/** Call it only if all that the run read was applied: what it left must be read again by the next. */
export async function rememberWindows(tx: Sql, { report, startedAt }: ActiveRun): Promise<void> {
  const windows = (await recall(tx, "listsRead")) ?? {};
  for (const list of LISTS.filter((name) => SWEEP_LISTS[name].windowed)) {
    const progress = report.lists[list];
    if (progress?.state !== "done") continue;
    const earlier = windows[list];
    const continues = earlier && progress.since === earlier.to - LOOK_AGAIN_MS;
    windows[list] = continues
      ? { ...earlier, to: startedAt }
      : { from: progress.since, to: startedAt, short: progress.read <= SHORT_LIST };
  }
  await remember(tx, "listsRead", windows);
}
