// The leak ledger's part of a statement. It uses the Leaks page's own measures, so the two agree to the cent.
import type { Expression, SqlBool } from "kysely";
import { compareText, groupBy, sum } from "~/model/collections";
import { GROUP_OF_LEAK, LEAK_GROUPS } from "~/model/leaks/kinds";
import { type Money, toMoney, totalsByCurrency } from "~/model/money";
import { measureSql } from "~/reports/leaks/measures";
import { loadLeakMonth } from "~/reports/leaks/month";
import { iterateAllRows, pageOfQuery } from "~db/paging";
import type { StatementContext } from "./context";
import type { StatementLeaks } from "./schema";

export async function loadLeakFigures({ db, from, now }: StatementContext): Promise<StatementLeaks> {
  const kinds = (await loadLeakMonth(db, from, now)).map((line) => ({
    group: GROUP_OF_LEAK[line.kind],
    kind: line.kind,
    currency: line.currency,
    cases: line.accrued.count,
    inMonth: line.accrued.value,
    monthlyAtEnd: line.rate.value,
    recovered: line.recovered.value,
    stopped: line.stopped.value,
    lost: line.lost.value,
  }));
  const groups = LEAK_GROUPS.flatMap((group) => {
    const byCurrency = groupBy(
      kinds.filter((line) => line.group === group),
      ({ currency }) => currency,
    );
    return [...byCurrency]
      .sort(([a], [b]) => compareText(a ?? "~", b ?? "~"))
      .map(([currency, lines]) => {
        const total = (name: Exclude<keyof (typeof kinds)[number], "group" | "kind" | "currency">) =>
          sum(lines.map((line) => line[name]));
        return {
          ...{
            group,
            currency,
            cases: total("cases"),
            inMonth: total("inMonth"),
            monthlyAtEnd: total("monthlyAtEnd"),
          },
          ...{ recovered: total("recovered"), stopped: total("stopped"), lost: total("lost") },
        };
      });
  });
  return { groups, kinds };
}

export type MonthInterval = Awaited<ReturnType<typeof listMonthIntervals>>[number];

/** The intervals that touch the month, oldest first. One that ended after the month has no end here. */
export async function listMonthIntervals(context: StatementContext, filter: Expression<SqlBool>) {
  const { db, from, last } = context;
  const query = db
    .selectFrom("leaks")
    .select([
      "seq",
      "finding_id",
      "account_id",
      "amount",
      "currency",
      "since",
      "started_at",
      "ended_at",
      "ending",
    ])
    .select(measureSql("accrued", context).value.as("accrued"))
    .where(filter)
    .where("started_at", "<=", last)
    .where((is) => is("ended_at", "is", null).or("ended_at", ">=", from));
  const intervals = [];
  for await (const row of iterateAllRows((page) => pageOfQuery(query, page))) {
    const hasEnded = row.ended_at !== null && row.ended_at <= last;
    intervals.push({
      finding: row.finding_id,
      account: row.account_id,
      since: row.since,
      start: row.started_at,
      end: hasEnded ? row.ended_at : null,
      ending: hasEnded ? row.ending : null,
      monthly: toMoney(row.amount, row.currency),
      inMonth: toMoney(row.accrued, row.currency),
    });
  }
  return intervals.reverse().sort((a, b) => a.start - b.start);
}

export const sumInMonth = (intervals: MonthInterval[]): Money[] =>
  totalsByCurrency(intervals.flatMap(({ inMonth }) => inMonth ?? []));
