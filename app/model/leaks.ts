// Money that is at stake, and the arithmetic on it. A figure is always the rows that it adds up.
import { FINDING_CAUSES } from "./findings";
import { sum } from "./collections";
import type { Money } from "./money";

export const LEAKS = ["locked_out", "double_billed", "unpaid", "refunded", "grace", "overrides"] as const;
export type Leak = (typeof LEAKS)[number];

/** The last three are kinds of finding that no webhook is to blame for, and so are their own cause. */
export const LEAK_CAUSES = [...FINDING_CAUSES, "double_billed", "refunded_active", "not_collecting"] as const;
export type LeakCause = (typeof LEAK_CAUSES)[number];

/** One leak of one customer, from when it began until it ended. */
export type Spell = {
  key: string;
  leak: Leak;
  account: string | null;
  payer: string | null;
  email: string | null;
  what: string;
  /** Null where it has no monthly price. It is then listed under every currency, and adds nothing. */
  monthly: Money | null;
  from: number;
  /** Null while no end is known. */
  to: number | null;
  /** `fixed`: it was put right, not dismissed, excused or run out. */
  finding: { cause: LeakCause; beganAt: number; foundAt: number; fixed: boolean } | null;
};

export const MEASURES = ["rate", "accrued", "recovered", "detect", "fix"] as const;
export type Measure = (typeof MEASURES)[number];

/** A `rate` is as of `to`. The other measures cover `from` to `to`. */
export type Question = {
  measure: Measure;
  currency: string;
  from: number;
  to: number;
  leak?: Leak;
  cause?: LeakCause;
};

/** In minor units, or in milliseconds for `detect` and `fix`. */
export type Figure = { value: number; rows: { spell: Spell; value: number }[] };

export const isDuration = (measure: Measure) => measure === "detect" || measure === "fix";

/** The start of the UTC month of `time`, or of so many months later. */
export function monthStart(time: number, later = 0): number {
  const date = new Date(time);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + later);
}

type Month = { start: number; end: number };

function monthsOf({ from, to }: Question): Month[] {
  const months = [];
  for (let start = monthStart(from); start < to; start = monthStart(start, 1))
    months.push({ start, end: monthStart(start, 1) });
  return months;
}

/** Each is null for a spell that is no part of the answer. */
const VALUES: Record<Measure, (spell: Spell, question: Question, months: Month[]) => number | null> = {
  rate: (spell, { to }) => (spell.from <= to && to < (spell.to ?? Infinity) ? amountOf(spell) : null),
  accrued,
  recovered: (spell, question) => (fixedAt(spell, question) === null ? null : amountOf(spell)),
  detect: ({ finding }, question) =>
    finding && isWithin(finding.foundAt, question) ? Math.max(0, finding.foundAt - finding.beganAt) : null,
  fix(spell, question) {
    const at = fixedAt(spell, question);
    return at === null ? null : at - (spell.finding?.foundAt ?? at);
  },
};

const amountOf = ({ monthly }: Spell) => monthly?.amount ?? 0;
const isWithin = (time: number, { from, to }: Question) => from <= time && time <= to;

function fixedAt({ finding, to }: Spell, question: Question): number | null {
  return finding?.fixed && to !== null && isWithin(to, question) ? to : null;
}

/** The monthly amount times the share of each month that it lasted. Each month is rounded, so that months add up. */
function accrued(spell: Spell, question: Question, months: Month[]): number | null {
  const [from, to] = [Math.max(spell.from, question.from), Math.min(spell.to ?? Infinity, question.to)];
  if (from >= to) return null;
  let total = 0;
  for (const { start, end } of months) {
    const lasted = Math.min(to, end) - Math.max(from, start);
    if (lasted > 0) total += Math.round((amountOf(spell) * lasted) / (end - start));
  }
  return total;
}

/** Money is added up, within one currency. Durations give their median. */
export function figureOf(spells: Spell[], question: Question): Figure {
  const { measure, currency, leak, cause } = question;
  const [measured, months] = [VALUES[measure], monthsOf(question)];
  const rows: Figure["rows"] = [];
  for (const spell of spells) {
    const isAsked =
      (spell.monthly?.currency ?? currency) === currency &&
      (!leak || spell.leak === leak) &&
      (!cause || spell.finding?.cause === cause);
    const value = isAsked ? measured(spell, question, months) : null;
    if (value !== null) rows.push({ spell, value });
  }
  const values = rows.map(({ value }) => value);
  return { value: isDuration(measure) ? median(values) : sum(values), rows };
}

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? 0) + (sorted[Math.ceil(middle)] ?? 0)) / 2;
}
