import { sql } from "kysely";
import { compareText } from "~/model/collections";
import {
  type LeakFigure,
  monthStart,
  periodUntil,
  SUM_MEASURES,
  type SumMeasure,
} from "~/model/leaks/figures";
import { LEAK_KINDS, type LeakKind } from "~/model/leaks/kinds";
import type { Sql } from "~db/database";
import { measureSql } from "./measures";

/** The line whose `currency` is null has the cases with no known price. They are counted, and add nothing. */
export type LeakMonthLine = { kind: LeakKind; currency: string | null } & Record<SumMeasure, LeakFigure>;

/**
 * The figures of the UTC month that contains `month`, or of that month so far. `rate` is the monthly amount at
 * its end. There is a line for each kind and currency that has a case, the most serious kind first.
 */
export async function loadLeakMonth(db: Sql, month: number, now: number): Promise<LeakMonthLine[]> {
  const period = periodUntil(monthStart(month), monthStart(month, 1), now);
  const lines = new Map<string, LeakMonthLine>();
  for (const measure of SUM_MEASURES) {
    const { applies, value } = measureSql(measure, period);
    const rows = await db
      .selectFrom("leaks")
      .select(["kind", "currency"])
      .select(sql<number>`coalesce(sum(${value}), 0)`.as("value"))
      .select([sql<number>`count(*)`.as("count"), sql<number>`count(*) - count(amount)`.as("unknown")])
      .where(applies)
      .groupBy(["kind", "currency"])
      .execute();
    for (const { kind, currency, ...figure } of rows) {
      const key = `${kind} ${currency}`;
      lines.set(key, { ...(lines.get(key) ?? { kind, currency, ...NO_FIGURES }), [measure]: figure });
    }
  }
  return [...lines.values()].sort(
    (a, b) =>
      LEAK_KINDS.indexOf(a.kind) - LEAK_KINDS.indexOf(b.kind) ||
      compareText(a.currency ?? "~", b.currency ?? "~"),
  );
}

const NONE = { value: 0, count: 0, unknown: 0 };
const NO_FIGURES = { rate: NONE, accrued: NONE, recovered: NONE, stopped: NONE, lost: NONE };
