// What can be asked of the leak ledger, and over which period.
import { GROUP_OF_LEAK, LEAK_KINDS, type LeakCause, type LeakGroup, type LeakKind } from "./kinds";

export const kindsOfGroup = (group: LeakGroup) => LEAK_KINDS.filter((kind) => GROUP_OF_LEAK[kind] === group);

/** A `rate` holds at a period's last instant. The others cover the whole period. */
export const SUM_MEASURES = ["rate", "accrued", "recovered", "stopped", "lost"] as const;
export type SumMeasure = (typeof SUM_MEASURES)[number];

export const MEASURES = [...SUM_MEASURES, "detect", "fix"] as const;
export type Measure = (typeof MEASURES)[number];

export const isDuration = (measure: Measure) => measure === "detect" || measure === "fix";

/** Money accrues from `from` until `to`. What happened at an instant counts from `from` through `last`. */
export type LeakPeriod = { from: number; to: number; last: number };

/** The period from `from` until just before `end`, or through `now` if that is earlier. */
export function periodUntil(from: number, end: number, now: number): LeakPeriod {
  return { from, to: Math.min(end, now), last: Math.min(end - 1, now) };
}

export type LeakScope = { currency: string; group?: LeakGroup; leak?: LeakKind; cause?: LeakCause };
export type LeakQuery = LeakScope & LeakPeriod & { measure: Measure };

/**
 * `value` is in minor units, or in milliseconds for a duration. `unknown` is how many of the `count` cases
 * have no known price, and so add nothing.
 */
export type LeakFigure = { value: number; count: number; unknown: number };

export function addFigures(figures: LeakFigure[]): LeakFigure {
  const total = { value: 0, count: 0, unknown: 0 };
  for (const { value, count, unknown } of figures) {
    total.value += value;
    total.count += count;
    total.unknown += unknown;
  }
  return total;
}

/** Returns the start of the UTC month that contains `time`, plus `later` months. */
export function monthStart(time: number, later = 0): number {
  const date = new Date(time);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + later);
}

/** The starts of the UTC months that the period touches. */
export function monthsOf({ from, last }: LeakPeriod): number[] {
  const months = [];
  for (let start = monthStart(from); start <= last; start = monthStart(start, 1)) months.push(start);
  return months;
}

/** The figures of several named measures, over the cases of one currency, kind and cause. */
export type LeakSumLine<Name extends string = string> = {
  currency: string | null;
  kind: LeakKind;
  cause: LeakCause | null;
  figures: Partial<Record<Name, LeakFigure>>;
};

export type DailyLeakChange = { currency: string; group: LeakGroup; day: number; amount: number };

/** Everything that the Leaks page adds up, or the part of it that is about some days. */
export type LeakTally = { lines: LeakSumLine[]; changes: DailyLeakChange[] };
