import {
  addFigures,
  type LeakFigure,
  monthStart,
  periodUntil,
  SUM_MEASURES,
  type SumMeasure,
} from "~/model/leaks/figures";
import { LEAK_KINDS, type LeakKind } from "~/model/leaks/kinds";
import type { Sql } from "~db/database";
import { measureSql } from "./measures";
import { sumLeaks } from "./sums";

/** The line whose `currency` is null has the cases with no known price. They are counted, and add nothing. */
type LeakMonthLine = { kind: LeakKind; currency: string | null } & Record<SumMeasure, LeakFigure>;

/**
 * The figures of the UTC month that contains `month`, or of that month so far. `rate` is the monthly amount at
 * its end. There is a line for each kind and currency that has a case, the most serious kind first.
 */
export async function loadLeakMonth(db: Sql, month: number, now: number): Promise<LeakMonthLine[]> {
  const period = periodUntil(monthStart(month), monthStart(month, 1), now);
  const sums = await sumLeaks(
    db,
    period.from,
    SUM_MEASURES.map((measure) => [measure, measureSql(measure, period)]),
  );
  return LEAK_KINDS.flatMap((kind) =>
    [...sums.currencies(), null].flatMap((currency) => {
      const lines = sums.lines.filter((line) => line.kind === kind && line.currency === currency);
      if (lines.length === 0) return [];
      const of = (measure: SumMeasure) => addFigures(lines.flatMap(({ figures }) => figures[measure] ?? []));
      return {
        ...{ kind, currency, rate: of("rate"), accrued: of("accrued") },
        ...{ recovered: of("recovered"), stopped: of("stopped"), lost: of("lost") },
      };
    }),
  );
}
