// The sums that the Leaks page shows. Most of them are about earlier days, so an hourly job adds those up in
// advance. The tally is checked each time that it is read, and never changes a figure.
import { sql } from "kysely";
import { type LeakTally, monthStart, periodUntil } from "~/model/leaks/figures";
import { DAY, toIsoMonth } from "~/model/time";
import { startOfDay } from "~/platform/days";
import { getState, setState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { CHART_DAYS, listDailyChanges } from "./days";
import { type MeasureSql, measureSql, setAsideSql } from "./measures";
import { type LeakWindow, loadLeakWindow } from "./queries";
import { rateAt, sumLeaks } from "./sums";

const COMPARED_DAYS_AGO = 30;

/** The last instant of the day that the trend compares with. */
export const comparedAt = (now: number) => startOfDay(now) - (COMPARED_DAYS_AGO - 1) * DAY - 1;

/** The tally leaves out yesterday, because an end is often recorded some hours after it happened. */
const tallyEndAt = (now: number) => startOfDay(now) - DAY;

type Measures = [string, MeasureSql][];

/** `past` are about times before the tally's end, and `running` go on after it. A month's measure has its name. */
function listMeasures({ months, from, now }: LeakWindow): Record<"past" | "running", Measures> {
  const shown = periodUntil(from, Infinity, now);
  const accrued = (month: number): Measures[number] => [
    toIsoMonth(month),
    measureSql("accrued", periodUntil(month, monthStart(month, 1), now)),
  ];
  const isPast = (month: number) => monthStart(month, 1) <= tallyEndAt(now);
  return {
    past: [["before", rateAt(comparedAt(now))], ...months.filter(isPast).map(accrued)],
    running: [
      ["recovered", measureSql("recovered", shown)],
      ["stopped", measureSql("stopped", shown)],
      ["lost", measureSql("lost", shown)],
      ["setAside", setAsideSql(periodUntil(comparedAt(now) + 1, Infinity, now))],
      // Only its count is used, since the months add up to its value.
      ["shown", { ...measureSql("accrued", shown), value: sql`0` }],
      ...months.filter((month) => !isPast(month)).map(accrued),
    ],
  };
}

const earliestShown = ({ from, now }: LeakWindow) => Math.min(from, comparedAt(now));

/** Earlier days change in only three ways: an interval is added, gains a late end, or gains its cause. */
async function loadFingerprint(db: Sql, window: LeakWindow): Promise<string> {
  const before = sql.lit(tallyEndAt(window.now));
  const counts = await db
    .selectFrom("leaks")
    .select([
      sql<number>`count(*)`.as("started"),
      sql<number>`count(*) filter (where ended_at < ${before})`.as("ended"),
      sql<number>`count(*) filter (where cause = 'unknown')`.as("unexplained"),
    ])
    .where("started_at", "<", before)
    .executeTakeFirstOrThrow();
  return [window.from, tallyEndAt(window.now), counts.started, counts.ended, counts.unexplained].join(" ");
}

async function sumEarlierDays(db: Sql, window: LeakWindow): Promise<LeakTally> {
  const [since, before] = [earliestShown(window), tallyEndAt(window.now)];
  const { past, running } = listMeasures(window);
  return {
    lines: [
      ...(await sumLeaks(db, since, past)).lines,
      ...(await sumLeaks(db, since, running, before)).lines,
    ],
    changes: await listDailyChanges(db, before - CHART_DAYS * DAY, before - 1),
  };
}

export async function sumShownLeaks(db: Sql, window: LeakWindow): Promise<LeakTally> {
  const before = tallyEndAt(window.now);
  const later = await sumLeaks(db, before, [["rate", rateAt(window.now)], ...listMeasures(window).running]);
  const changes = await listDailyChanges(db, before, window.now);
  // Checked afterwards, so that an interval that moves into the tally's days meanwhile is not missed.
  const stored = await getState(db, "leakTally");
  const isCurrent = stored?.fingerprint === (await loadFingerprint(db, window));
  const earlier = stored && isCurrent ? stored : await sumEarlierDays(db, window);
  return { lines: [...earlier.lines, ...later.lines], changes: [...earlier.changes, ...changes] };
}

export async function tallyEarlierLeaks(services: Pick<Services, "db" | "clock">): Promise<void> {
  const { db } = services;
  const window = await loadLeakWindow(services);
  const fingerprint = await loadFingerprint(db.read, window);
  if ((await getState(db.read, "leakTally"))?.fingerprint === fingerprint) return;
  const tally = await sumEarlierDays(db.read, window);
  await db.write((tx) => setState(tx, "leakTally", { ...tally, fingerprint }), "none");
}
