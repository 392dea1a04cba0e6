import { DAY } from "~/model/time";
import type { SandboxInterval, SandboxPrice } from "../state/records";

/** Returns the same day and time `months` later, or the last day of that month if the month is too short. */
export function addMonths(time: number, months: number): number {
  const date = new Date(time);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth() + months];
  const lastDay = new Date(Date.UTC(year, month + 1, 0)).getUTCDate();
  return date.setUTCFullYear(year, month, Math.min(date.getUTCDate(), lastDay));
}

const ADD_UNITS: Record<SandboxInterval["unit"], (time: number, count: number) => number> = {
  day: (time, count) => time + count * DAY,
  week: (time, count) => time + count * 7 * DAY,
  month: addMonths,
  year: (time, count) => addMonths(time, count * 12),
};

/** Counts from the anchor, not the last period, so that 31 January gives 31 March after February. */
export function periodEndAfter(time: number, anchor: number, price: SandboxPrice): number {
  if (!price.interval) throw new Error(`The price ${price.id} is not recurring.`);
  const { unit, count } = price.interval;
  for (let periods = 1; ; periods++) {
    const end = ADD_UNITS[unit](anchor, periods * count);
    if (end > time) return end;
  }
}

export function sameInterval(a: SandboxPrice, b: SandboxPrice): boolean {
  return a.interval?.unit === b.interval?.unit && a.interval?.count === b.interval?.count;
}
