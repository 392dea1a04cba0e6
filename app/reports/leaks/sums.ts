// Adds up the leak ledger in the database.
import { sql } from "kysely";
import { compareText, distinct } from "~/model/collections";
import {
  addFigures,
  type LeakFigure,
  type LeakQuery,
  type LeakScope,
  type LeakSumLine,
  type Measure,
  periodUntil,
} from "~/model/leaks/figures";
import { GROUP_OF_LEAK } from "~/model/leaks/kinds";
import type { Money } from "~/model/money";
import type { Sql } from "~db/database";
import { countOfQuery } from "~db/paging";
import { type MeasureSql, measureSql, scopeSql } from "./measures";

/** A figure over all currencies. `known` has each currency that has a case. */
export type LeakTotals = { known: Money[]; count: number; unknown: number };

/** The figures of several named measures, for each currency, kind and cause. */
export class LeakSums<Name extends string> {
  constructor(readonly lines: LeakSumLine<Name>[]) {}

  /** Those that have a case, with `first` before the others. */
  currencies(first?: string): string[] {
    return distinct(this.lines.map(({ currency }) => currency)).sort(
      (a, b) => Number(b === first) - Number(a === first) || compareText(a, b),
    );
  }

  /** Includes the cases with no known price, as the list of its cases does. */
  figure(name: Name, scope: LeakScope): LeakFigure {
    return this.#add(name, scope, (currency) => currency === null || currency === scope.currency);
  }

  totals(name: Name, scope: Omit<LeakScope, "currency">, firstCurrency?: string): LeakTotals {
    const known = this.currencies(firstCurrency).flatMap((currency) => {
      const { value, count } = this.#add(name, scope, (other) => other === currency);
      return count > 0 ? [{ amount: value, currency }] : [];
    });
    const { count, unknown } = this.#add(name, scope, () => true);
    return { known, count, unknown };
  }

  #add(name: Name, scope: Partial<LeakScope>, hasCurrency: (currency: string | null) => boolean) {
    const lines = this.lines.filter(
      ({ currency, kind, cause }) =>
        hasCurrency(currency) &&
        (!scope.group || GROUP_OF_LEAK[kind] === scope.group) &&
        (!scope.leak || kind === scope.leak) &&
        (!scope.cause || cause === scope.cause),
    );
    return addFigures(lines.flatMap(({ figures }) => figures[name] ?? []));
  }
}

/**
 * Computes all the measures in one pass over an index. It covers the intervals that ended at or after `since`
 * and those that are open or, with `endedBefore`, only those that ended before that.
 */
export async function sumLeaks<Name extends string>(
  db: Sql,
  since: number,
  measures: [Name, MeasureSql][],
  endedBefore?: number,
): Promise<LeakSums<Name>> {
  const columns = measures.flatMap(([, { applies, value }], index) => [
    sql`sum(${value}) filter (where ${applies}) as ${sql.id(`value${index}`)}`,
    sql`count(*) filter (where ${applies}) as ${sql.id(`count${index}`)}`,
  ]);
  const covered =
    endedBefore === undefined
      ? sql`ended_at is null or ended_at >= ${since}`
      : sql`ended_at >= ${since} and ended_at < ${endedBefore}`;
  const { rows } = await sql<
    Omit<LeakSumLine, "figures"> & Record<`${"value" | "count"}${number}`, number | null>
  >`
    select currency, kind, cause, ${sql.join(columns)} from leaks
    where ${covered} group by currency, kind, cause
  `.execute(db);

  const lines = rows.map(({ currency, kind, cause, ...row }) => {
    const figures: Partial<Record<Name, LeakFigure>> = {};
    measures.forEach(([name], index) => {
      const [value, count] = [row[`value${index}`] ?? 0, row[`count${index}`] ?? 0];
      if (count > 0) figures[name] = { value, count, unknown: currency === null ? count : 0 };
    });
    return { currency, kind, cause, figures };
  });
  return new LeakSums(lines.filter(({ figures }) => Object.keys(figures).length > 0));
}

/** One measure's figures, for the cases in the query's scope only. */
export async function sumLeaksInScope(db: Sql, query: LeakQuery): Promise<LeakSums<Measure>> {
  const { applies, value } = measureSql(query.measure, query);
  const sumWhere = (currency: string | null) =>
    db
      .selectFrom("leaks")
      .select(({ fn }) => [
        "currency",
        "kind",
        "cause",
        fn.sum<number | null>(value).as("value"),
        fn.countAll<number>().as("count"),
      ])
      .where(scopeSql(query))
      .where("currency", currency === null ? "is" : "=", currency)
      .where(applies)
      .groupBy(["currency", "kind", "cause"])
      .execute();
  // Asked for apart, each is one range of the index.
  const rows = [...(await sumWhere(query.currency)), ...(await sumWhere(null))];
  return new LeakSums(
    rows.map(({ value, count, ...line }) => ({
      ...line,
      figures: { [query.measure]: { value: value ?? 0, count, unknown: line.currency === null ? count : 0 } },
    })),
  );
}

/** The monthly amounts of what is going on at `time`. */
export const rateAt = (time: number) => measureSql("rate", periodUntil(time, Infinity, time));

/** For `detect` and `fix`. */
export async function loadMedian(db: Sql, query: LeakQuery): Promise<LeakFigure> {
  const { applies, value } = measureSql(query.measure, query);
  const cases = db.selectFrom("leaks").where(applies).where(scopeSql(query));
  const count = await countOfQuery(cases);
  if (count === 0) return { value: 0, count, unknown: 0 };
  const middle = await cases
    .select(value.as("ms"))
    .orderBy(value)
    .limit(count % 2 === 0 ? 2 : 1)
    .offset(Math.floor((count - 1) / 2))
    .execute();
  return { value: ((middle[0]?.ms ?? 0) + (middle.at(-1)?.ms ?? 0)) / 2, count, unknown: 0 };
}
