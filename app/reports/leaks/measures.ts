// Defines each measure once, in SQL. Sums and the lists of their cases both use these, so they always agree.
import { type RawBuilder, sql } from "kysely";
import {
  kindsOfGroup,
  type LeakPeriod,
  type LeakScope,
  type Measure,
  monthStart,
  monthsOf,
} from "~/model/leaks/figures";

/** Which rows of `leaks` count towards a measure, and what each adds. The value is null for an unknown price. */
export type MeasureSql = { applies: RawBuilder<boolean>; value: RawBuilder<number | null> };

/** SQLite's driver binds numbers as floats, which are slower to compare with integers. */
const int = (time: number) => sql`cast(${time} as bigint)`;

const endedWithin = ({ from, last }: LeakPeriod) =>
  sql<boolean>`ended_at between ${int(from)} and ${int(last)}`;

const endedAs = (ending: "stopped" | "lost") => (period: LeakPeriod) => ({
  applies: sql<boolean>`(ending = ${ending} and ${endedWithin(period)})`,
  value: sql<number | null>`amount`,
});

const MEASURE_SQL: Record<Measure, (period: LeakPeriod) => MeasureSql> = {
  rate: ({ last }) => ({
    applies: sql`(started_at <= ${int(last)} and (ended_at is null or ended_at > ${int(last)}))`,
    value: sql`amount`,
  }),
  accrued: (period) => ({ applies: lastedWithin(period), value: accruedWithin(period) }),
  recovered: (period) => ({
    applies: sql`((recovered > 0 or ending = 'recovered') and ${endedWithin(period)})`,
    value: sql`case when amount is not null then recovered end`,
  }),
  stopped: endedAs("stopped"),
  lost: endedAs("lost"),
  detect: ({ from, last }) => ({
    applies: sql`(detect_ms is not null and found_at between ${int(from)} and ${int(last)})`,
    value: sql`detect_ms`,
  }),
  fix: (period) => ({
    applies: sql`(found_at is not null and ending in ('recovered', 'stopped') and ended_at >= found_at
      and ${endedWithin(period)})`,
    value: sql`(ended_at - found_at)`,
  }),
};

export const measureSql = (measure: Measure, period: LeakPeriod) => MEASURE_SQL[measure](period);

function lastedWithin({ from, to }: { from: number; to: number }) {
  if (from >= to) return sql<boolean>`(1 = 0)`;
  return sql<boolean>`(started_at < ${int(to)} and (ended_at is null or (ended_at > ${int(from)} and ended_at > started_at)))`;
}

/**
 * The monthly amount times the share of each month that it lasted. Each month is rounded, so months add up to
 * any longer period. The product can exceed 64 bits, and the databases' `round` treats halves differently.
 */
function accruedWithin(period: LeakPeriod): MeasureSql["value"] {
  const months = monthsOf(period);
  const parts = months.map((month) => {
    const end = monthStart(month, 1);
    const [from, to] = [Math.max(month, period.from), Math.min(end, period.to)];
    const lasted = sql`(case when ended_at < ${int(to)} then ended_at else ${int(to)} end
      - case when started_at > ${int(from)} then started_at else ${int(from)} end)`;
    const money = sql`floor(cast(amount as double precision) * ${lasted} / ${end - month} + 0.5)`;
    return months.length === 1
      ? money
      : sql`case when ${lastedWithin({ from, to })} then ${money} else 0 end`;
  });
  return parts.length === 0 ? sql`amount` : sql`(${sql.join(parts, sql` + `)})`;
}

/** What stopped counting because staff dismissed it or edited the config, which shows no improvement. */
export function setAsideSql(period: LeakPeriod): MeasureSql {
  return { applies: sql`(ending in ('dismissed', 'config') and ${endedWithin(period)})`, value: sql`amount` };
}

/** Cases with no known price have no currency, so they are in the scope of every currency. */
export function scopeSql({ currency, group, leak, cause }: LeakScope): RawBuilder<boolean> {
  const conditions = [
    sql`coalesce(currency, ${currency}) = ${currency}`,
    ...(group ? [sql`kind in (${sql.join(kindsOfGroup(group))})`] : []),
    ...(leak ? [sql`kind = ${leak}`] : []),
    ...(cause ? [sql`cause = ${cause}`] : []),
  ];
  return sql`(${sql.join(conditions, sql` and `)})`;
}
