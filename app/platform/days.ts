import { sql } from "kysely";
import { DAY } from "~/model/time";

export const startOfDay = (time: number) => time - (time % DAY);

/** The UTC day of a column of times, in SQL that any database reads. */
export const dayOf = (column: string) =>
  sql<number>`${sql.ref(column)} - ${sql.ref(column)} % ${sql.lit(DAY)}`;

/** The starts of the last `count` UTC days, ending with today. */
export function lastDays(now: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => startOfDay(now) - (count - 1 - index) * DAY);
}
