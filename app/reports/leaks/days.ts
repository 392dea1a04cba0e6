import { GROUP_OF_LEAK, LEAK_KINDS, type LeakGroup } from "~/model/leaks/kinds";
import { startOfDaySql } from "~/platform/days";
import type { Sql } from "~db/database";

type GroupRates = Record<LeakGroup, number>;

/** Each group's rate at the end of each of `days`. It starts from the rates now, and undoes one day at a time. */
export async function loadDailyRates(
  db: Sql,
  currency: string,
  days: number[],
  now: number,
  ratesNow: GroupRates,
): Promise<({ day: number } & GroupRates)[]> {
  const changes = new Map<string, number>();
  for (const [column, sign] of [
    ["started_at", 1],
    ["ended_at", -1],
  ] as const) {
    const day = startOfDaySql(column);
    const rows = await db
      .selectFrom("leaks")
      .select(({ fn }) => ["kind", day.as("day"), fn.sum<number>("amount").as("amount")])
      .where("currency", "=", currency)
      // Naming every kind lets the index skip the earlier days of each.
      .where("kind", "in", LEAK_KINDS)
      .where(day, ">", days[0] ?? now)
      .where(column, "<=", now)
      .groupBy(["kind", day])
      .execute();
    for (const { kind, day, amount } of rows) {
      const key = `${GROUP_OF_LEAK[kind]} ${day}`;
      changes.set(key, (changes.get(key) ?? 0) + sign * amount);
    }
  }

  let rates = ratesNow;
  const newestFirst = days.toReversed().map((day) => {
    const atEnd = rates;
    const before = (group: LeakGroup) => atEnd[group] - (changes.get(`${group} ${day}`) ?? 0);
    rates = {
      at_risk: before("at_risk"),
      not_collected: before("not_collected"),
      given_away: before("given_away"),
    };
    return { day, ...atEnd };
  });
  return newestFirst.reverse();
}
