import { sql } from "kysely";
import { z } from "zod";
import { DAY, isReversedPeriod } from "~/model/time";

export const startOfDay = (time: number) => time - (time % DAY);

/** Returns portable SQL for the start of the UTC day of a timestamp column. */
export const startOfDaySql = (column: string) =>
  sql<number>`${sql.ref(column)} - ${sql.ref(column)} % ${sql.lit(DAY)}`;

/** The starts of the last `count` UTC days, ending with today. */
export function listRecentDays(now: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => startOfDay(now) - (count - 1 - index) * DAY);
}

const date = z.iso.date("Write a date as 2026-03-31.").optional();

/** `from` and `to` are UTC days, both inclusive. */
export const periodSchema = z.object({ from: date, to: date });

/** `end` is exclusive. Nothing begins before the end of a reversed period, so it matches nothing. */
export function periodBounds({ from, to }: z.infer<typeof periodSchema>) {
  if (isReversedPeriod(from, to)) return { start: 0, end: 0 };
  return { start: from ? Date.parse(from) : 0, end: to ? Date.parse(to) + DAY : Number.MAX_SAFE_INTEGER };
}
