// The Leaks page's chart.
import { sql } from "kysely";
import { groupBy } from "~/model/collections";
import type { DailyLeakChange } from "~/model/leaks/figures";
import { GROUP_OF_LEAK, type LeakGroup } from "~/model/leaks/kinds";
import { startOfDaySql } from "~/platform/days";
import type { Sql } from "~db/database";

export const CHART_DAYS = 90;

type GroupRates = Record<LeakGroup, number>;

/** By how much the starts and ends from `first` through `last` moved each group's rate on each day. */
export async function listDailyChanges(db: Sql, first: number, last: number): Promise<DailyLeakChange[]> {
  const changes = new Map<string, DailyLeakChange>();
  for (const [column, sign] of [
    ["started_at", 1],
    ["ended_at", -1],
  ] as const) {
    const rows = await db
      .selectFrom("leaks")
      .select(({ fn }) => [
        "currency",
        "kind",
        startOfDaySql(column).as("day"),
        fn.sum<number>("amount").as("amount"),
      ])
      .where(sql<boolean>`${sql.ref(column)} between ${first} and ${last}`)
      .where("amount", "is not", null)
      .groupBy(["day", "currency", "kind"])
      .$narrowType<{ currency: string }>()
      .execute();
    for (const { currency, kind, day, amount } of rows) {
      const group = GROUP_OF_LEAK[kind];
      const key = `${currency} ${group} ${day}`;
      changes.set(key, { currency, group, day, amount: (changes.get(key)?.amount ?? 0) + sign * amount });
    }
  }
  return [...changes.values()];
}

/** Each group's rate at the end of each of `days`. It starts from the rates now, and undoes one day at a time. */
export function computeDailyRates(
  changes: DailyLeakChange[],
  days: number[],
  ratesNow: GroupRates,
): ({ day: number } & GroupRates)[] {
  const byDay = groupBy(changes, ({ day }) => day);
  const rates = { ...ratesNow };
  const newestFirst = days.toReversed().map((day) => {
    const atEnd = { day, ...rates };
    for (const { group, amount } of byDay.get(day) ?? []) rates[group] -= amount;
    return atEnd;
  });
  return newestFirst.reverse();
}
