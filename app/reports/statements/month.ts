import { type LeakPeriod, monthStart, periodUntil } from "~/model/leaks/figures";
import { toIsoMonth } from "~/model/time";
import { AppError } from "~/platform/errors";

export const MONTH_PATTERN = /^20\d\d-(0[1-9]|1[0-2])$/;

const startOfMonth = (month: string) => Date.parse(`${month}-01T00:00:00Z`);

const MONTH_NAME = new Intl.DateTimeFormat("en-US", { month: "long", year: "numeric", timeZone: "UTC" });

/** "November 2026". */
export const nameOfMonth = (month: string) => MONTH_NAME.format(startOfMonth(month));

export function periodOfMonth(month: string, now: number): LeakPeriod {
  const from = startOfMonth(month);
  if (from > now)
    throw new AppError(
      "invalid",
      `month ${month} is in the future: it is now ${toIsoMonth(now)} in UTC.`,
      "month",
    );
  return periodUntil(from, monthStart(from, 1), now);
}
