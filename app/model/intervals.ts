import type { Interval } from "./facts";
import { DAY } from "./time";

const MONTHS_PER = { day: 12 / 365, week: 12 / 52, month: 1, year: 12 };

export const monthsIn = ({ unit, count }: Interval) => MONTHS_PER[unit] * count;

/**
 * Returns the possible lengths of the billing period that ends at `end`, longest first. There are several
 * when it ends on a short month's last day: 28 February follows the 28th, 29th, 30th or 31st of January.
 */
export function periodLengths(interval: Interval, end: number): number[] {
  if (interval.unit === "day") return [interval.count * DAY];
  if (interval.unit === "week") return [interval.count * 7 * DAY];

  const date = new Date(end);
  const [year, month, day] = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDate()];
  const startMonth = month - monthsIn(interval);
  const daysIn = (index: number) => new Date(Date.UTC(year, index + 1, 0)).getUTCDate();
  const firstDay = Math.min(day, daysIn(startMonth));
  const lastDay = day === daysIn(month) ? daysIn(startMonth) : firstDay;

  return Array.from(
    { length: lastDay - firstDay + 1 },
    (_, later) => Date.UTC(year, month, day) - Date.UTC(year, startMonth, firstDay + later),
  );
}
