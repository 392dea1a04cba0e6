// Calculates revenue leaks. Every figure is returned with the rows that it was computed from.
import { sum } from "./collections";
import { FINDING_CAUSES } from "./findings";
import type { Money } from "./money";

export const LEAKS = [
  "locked_out",
  "double_billed",
  "no_account",
  "unpaid",
  "refunded",
  "grace",
  "overrides",
] as const;
export type Leak = (typeof LEAKS)[number];

/** After the causes come finding kinds that no webhook causes, and each serves as its own cause. */
export const LEAK_CAUSES = [
  ...FINDING_CAUSES,
  "double_billed",
  "refunded_active",
  "not_collecting",
  "unpaid_invoice",
  "unused_payment",
  "over_limit",
] as const;
export type LeakCause = (typeof LEAK_CAUSES)[number];

/** One customer's leak, from its start to its end. */
export type LeakPeriod = {
  key: string;
  leak: Leak;
  account: string | null;
  payer: string | null;
  email: string | null;
  what: string;
  /** Null if there is no monthly price. The period is then listed in every currency, and adds nothing. */
  monthly: Money | null;
  from: number;
  /** Null while no end is known. */
  to: number | null;
  /** `fixed` is false if the problem was dismissed, covered by an override, or expired. `beganAt` may be unknown. */
  finding: { cause: LeakCause; beganAt: number | null; foundAt: number; fixed: boolean } | null;
};

export const MEASURES = ["rate", "accrued", "recovered", "detect", "fix"] as const;
export type Measure = (typeof MEASURES)[number];

/** A `rate` is measured at `to`. The other measures cover `from` to `to`. */
export type LeakQuery = {
  measure: Measure;
  currency: string;
  from: number;
  to: number;
  leak?: Leak;
  cause?: LeakCause;
};

/** Values are in minor units, or in milliseconds for `detect` and `fix`. */
export type LeakFigure = { value: number; rows: { period: LeakPeriod; value: number }[] };

export const isDuration = (measure: Measure) => measure === "detect" || measure === "fix";

/** Returns the start of the UTC month that contains `time`, plus `later` months. */
export function monthStart(time: number, later = 0): number {
  const date = new Date(time);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + later);
}

type Month = { start: number; end: number };

function monthsOf({ from, to }: LeakQuery): Month[] {
  const months = [];
  for (let start = monthStart(from); start < to; start = monthStart(start, 1))
    months.push({ start, end: monthStart(start, 1) });
  return months;
}

/** Each function returns null for a period that does not count towards its measure. */
const VALUE_BY_MEASURE: Record<
  Measure,
  (period: LeakPeriod, query: LeakQuery, months: Month[]) => number | null
> = {
  rate: (period, { to }) => (period.from <= to && to < (period.to ?? Infinity) ? amountOf(period) : null),
  accrued,
  recovered: (period, query) => (fixedAt(period, query) === null ? null : amountOf(period)),
  detect: ({ finding }, query) =>
    finding && finding.beganAt !== null && isWithin(finding.foundAt, query)
      ? Math.max(0, finding.foundAt - finding.beganAt)
      : null,
  fix(period, query) {
    const at = fixedAt(period, query);
    return at === null ? null : at - (period.finding?.foundAt ?? at);
  },
};

const amountOf = ({ monthly }: LeakPeriod) => monthly?.amount ?? 0;
const isWithin = (time: number, { from, to }: LeakQuery) => from <= time && time <= to;

function fixedAt({ finding, to }: LeakPeriod, query: LeakQuery): number | null {
  return finding?.fixed && to !== null && isWithin(to, query) ? to : null;
}

/**
 * Multiplies the monthly amount by the share of each month that the leak lasted. Each month is rounded, so
 * monthly figures add up to the total.
 */
function accrued(period: LeakPeriod, query: LeakQuery, months: Month[]): number | null {
  const [from, to] = [Math.max(period.from, query.from), Math.min(period.to ?? Infinity, query.to)];
  if (from >= to) return null;
  let total = 0;
  for (const { start, end } of months) {
    const lasted = Math.min(to, end) - Math.max(from, start);
    if (lasted > 0) total += Math.round((amountOf(period) * lasted) / (end - start));
  }
  return total;
}

/** Sums amounts within one currency. For durations, returns the median. */
export function computeLeakFigure(periods: LeakPeriod[], query: LeakQuery): LeakFigure {
  const { measure, currency, leak, cause } = query;
  const [measured, months] = [VALUE_BY_MEASURE[measure], monthsOf(query)];
  const rows: LeakFigure["rows"] = [];
  for (const period of periods) {
    const matchesQuery =
      (period.monthly?.currency ?? currency) === currency &&
      (!leak || period.leak === leak) &&
      (!cause || period.finding?.cause === cause);
    const value = matchesQuery ? measured(period, query, months) : null;
    if (value !== null) rows.push({ period, value });
  }
  const values = rows.map(({ value }) => value);
  return { value: isDuration(measure) ? median(values) : sum(values), rows };
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? 0) + (sorted[Math.ceil(middle)] ?? 0)) / 2;
}
