// The sums over the months that the Leaks page shows. Most of their cases ended long ago, so an hourly job adds
// those up in advance. The tally is checked each time that it is read, and never changes a figure.
import { sql } from "kysely";
import { type LeakSumLine, monthStart, periodUntil } from "~/model/leaks/figures";
import { DAY, toIso } from "~/model/time";
import { startOfDay } from "~/platform/days";
import { getState, setState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { type MeasureSql, measureSql } from "./measures";
import { type LeakWindow, loadLeakWindow } from "./queries";
import { sumLeaks } from "./sums";

export const toIsoMonth = (time: number) => toIso(time).slice(0, 7);

/** Each month's accrued figure is named for its month. */
function listMeasures({ months, from, now }: LeakWindow): [string, MeasureSql][] {
  const shown = periodUntil(from, Infinity, now);
  return [
    ["recovered", measureSql("recovered", shown)],
    ["stopped", measureSql("stopped", shown)],
    ["lost", measureSql("lost", shown)],
    // Only its count is used, since the months add up to its value.
    ["shown", { ...measureSql("accrued", shown), value: sql`0` }],
    ...months.map((month): [string, MeasureSql] => [
      toIsoMonth(month),
      measureSql("accrued", periodUntil(month, monthStart(month, 1), now)),
    ]),
  ];
}

/** The intervals that ended in a past period change in only two ways: one is added, or one gains its cause. */
async function loadFingerprint(db: Sql, from: number, before: number): Promise<string> {
  const { ended, unexplained } = await db
    .selectFrom("leaks")
    .select([
      sql<number>`count(*)`.as("ended"),
      sql<number>`count(*) filter (where cause = 'unknown')`.as("unexplained"),
    ])
    .where("ended_at", ">=", from)
    .where("ended_at", "<", before)
    .executeTakeFirstOrThrow();
  return `${ended} ${unexplained}`;
}

export async function sumShownMonths(db: Sql, window: LeakWindow): Promise<LeakSumLine[]> {
  const measures = listMeasures(window);
  const tally = await getState(db, "leakTally");
  if (tally?.from === window.from && tally.before <= window.now) {
    const later = await sumLeaks(db, tally.before, measures);
    // Checked afterwards, so that an interval that moves into the tally's period meanwhile is not missed.
    if (tally.fingerprint === (await loadFingerprint(db, tally.from, tally.before)))
      return [...tally.lines, ...later.lines];
  }
  return (await sumLeaks(db, window.from, measures)).lines;
}

/** Leaves out yesterday, because an end is often recorded some hours after it happened. */
export async function tallyEndedLeaks(services: Pick<Services, "db" | "clock">): Promise<void> {
  const { db } = services;
  const window = await loadLeakWindow(services);
  const [from, before] = [window.from, startOfDay(window.now) - DAY];
  if (before <= from) return;
  const fingerprint = await loadFingerprint(db.read, from, before);
  const stored = await getState(db.read, "leakTally");
  if (stored?.from === from && stored.before === before && stored.fingerprint === fingerprint) return;
  const { lines } = await sumLeaks(db.read, from, listMeasures(window), before);
  await db.write((tx) => setState(tx, "leakTally", { from, before, fingerprint, lines }), "none");
}
