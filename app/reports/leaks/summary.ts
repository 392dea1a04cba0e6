import { distinct, groupBy, sum } from "~/model/collections";
import { computeLeakFigure, LEAK_CAUSES, LEAKS, type Leak } from "~/model/leaks";
import { DAY, toIso } from "~/model/time";
import { listRecentDays } from "~/platform/days";
import { withQuery } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { type LeakHistory, type LeakParams, loadLeakHistory, toLeakQuery } from "./queries";

const COMPARED_DAYS_AGO = 30;
const CHART_DAYS = 90;

export type LeakSummary = Awaited<ReturnType<typeof loadLeakSummary>>;
export type LinkedFigure = { value: number; count: number; to: string };

function computeLinkedFigure(history: LeakHistory, params: LeakParams): LinkedFigure {
  const { value, rows } = computeLeakFigure(history.periods, toLeakQuery(params, history));
  return { value, count: rows.length, to: withQuery("/leaks/rows", params) };
}

const toIsoDate = (time: number) => toIso(time).slice(0, 10);

/** All figures but `totals` are in `preferredCurrency`, or else in the currency with the most rows. */
export async function loadLeakSummary(services: Services, preferredCurrency?: string) {
  const history = await loadLeakHistory(services);
  const { periods, months, now, watchedSince } = history;
  const byCurrency = groupBy(periods, ({ monthly }) => monthly?.currency);
  const currencies = distinct(
    [...byCurrency].sort(([, a], [, b]) => b.length - a.length).map(([name]) => name),
  );
  const currency = currencies.find((name) => name === preferredCurrency) ?? currencies[0] ?? "usd";
  // The page has hundreds of figures, and most cover one leak or cause, so the periods are grouped once.
  const byLeak = groupBy(periods, ({ leak }) => leak);
  const byCause = groupBy(periods, ({ finding }) => finding?.cause);
  const figureFor = (params: Omit<LeakParams, "currency">) => {
    const relevant = params.leak
      ? byLeak.get(params.leak)
      : params.cause
        ? byCause.get(params.cause)
        : periods;
    return computeLinkedFigure({ ...history, periods: relevant ?? [] }, { currency, ...params });
  };

  const earlier = now - COMPARED_DAYS_AGO * DAY;
  const lineOf = (leak?: Leak) => ({
    leak,
    now: figureFor({ measure: "rate", leak }),
    months: months.map((month) => figureFor({ measure: "accrued", leak, month: toIso(month).slice(0, 7) })),
  });
  const rateOn = (day: number, ...leaks: Leak[]) =>
    sum(leaks.map((leak) => figureFor({ measure: "rate", leak, day: toIsoDate(day) }).value));

  return {
    currency,
    currencies,
    months,
    isEmpty: periods.length === 0,
    totals: currencies.map((currency) => ({
      currency,
      amount: computeLinkedFigure(history, { currency, measure: "rate" }).value,
    })),
    now: figureFor({ measure: "rate" }),
    before: watchedSince <= earlier ? figureFor({ measure: "rate", day: toIsoDate(earlier) }) : null,
    recovered: figureFor({ measure: "recovered" }),
    detect: figureFor({ measure: "detect" }),
    fix: figureFor({ measure: "fix" }),
    lines: [...LEAKS.map(lineOf), lineOf()],
    causes: LEAK_CAUSES.map((cause) => ({
      cause,
      accrued: figureFor({ measure: "accrued", cause }),
      now: figureFor({ measure: "rate", cause }),
      recovered: figureFor({ measure: "recovered", cause }),
    }))
      .filter(({ accrued }) => accrued.count > 0)
      .sort((a, b) => b.accrued.value - a.accrued.value),
    days: listRecentDays(now, CHART_DAYS)
      .filter((day) => day + DAY > watchedSince)
      .map((day) => ({
        day,
        given: rateOn(day, "grace", "overrides"),
        unpaid: rateOn(day, "unpaid", "refunded"),
        atRisk: rateOn(day, "locked_out", "double_billed", "no_account"),
      })),
  };
}
