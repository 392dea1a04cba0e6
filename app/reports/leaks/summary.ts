import { figureOf, LEAK_CAUSES, LEAKS, type Leak } from "~/model/leaks";
import { distinct, groupBy, sum } from "~/model/collections";
import { DAY, toIso } from "~/model/time";
import type { Services } from "~/services";
import { lastDays } from "~/platform/days";
import { withQuery } from "~/platform/paths";
import { type Books, readBooks } from "~/views/leaks/books";
import { type Asked, questionOf } from "~/views/leaks/questions";

const COMPARED_DAYS_AGO = 30;
const CHART_DAYS = 90;

export type LeakSummary = Awaited<ReturnType<typeof readLeaks>>;
export type LinkedFigure = { value: number; count: number; to: string };

function answer(books: Books, asked: Asked): LinkedFigure {
  const { value, rows } = figureOf(books.spells, questionOf(asked, books));
  return { value, count: rows.length, to: withQuery("/leaks/rows", asked) };
}

const dayName = (time: number) => toIso(time).slice(0, 10);

/** All figures but `totals` are in one currency: the one wanted, or else the one with most rows. */
export async function readLeaks(services: Services, wanted?: string) {
  const books = await readBooks(services);
  const { spells, months, now, watchedSince } = books;
  const byCurrency = groupBy(spells, ({ monthly }) => monthly?.currency);
  const currencies = distinct(
    [...byCurrency].sort(([, a], [, b]) => b.length - a.length).map(([name]) => name),
  );
  const currency = currencies.find((name) => name === wanted) ?? currencies[0] ?? "usd";
  // The page has hundreds of figures, and most are about one leak or cause.
  const byLeak = groupBy(spells, ({ leak }) => leak);
  const byCause = groupBy(spells, ({ finding }) => finding?.cause);
  const ask = (asked: Omit<Asked, "currency">) => {
    const among = asked.leak ? byLeak.get(asked.leak) : asked.cause ? byCause.get(asked.cause) : spells;
    return answer({ ...books, spells: among ?? [] }, { currency, ...asked });
  };

  const earlier = now - COMPARED_DAYS_AGO * DAY;
  const lineOf = (leak?: Leak) => ({
    leak,
    now: ask({ measure: "rate", leak }),
    months: months.map((month) => ask({ measure: "accrued", leak, month: toIso(month).slice(0, 7) })),
  });
  const rateOn = (day: number, ...leaks: Leak[]) =>
    sum(leaks.map((leak) => ask({ measure: "rate", leak, day: dayName(day) }).value));

  return {
    currency,
    currencies,
    months,
    isEmpty: spells.length === 0,
    totals: currencies.map((currency) => ({
      currency,
      amount: answer(books, { currency, measure: "rate" }).value,
    })),
    now: ask({ measure: "rate" }),
    before: watchedSince <= earlier ? ask({ measure: "rate", day: dayName(earlier) }) : null,
    recovered: ask({ measure: "recovered" }),
    detect: ask({ measure: "detect" }),
    fix: ask({ measure: "fix" }),
    lines: [...LEAKS.map(lineOf), lineOf()],
    causes: LEAK_CAUSES.map((cause) => ({
      cause,
      accrued: ask({ measure: "accrued", cause }),
      now: ask({ measure: "rate", cause }),
      recovered: ask({ measure: "recovered", cause }),
    }))
      .filter(({ accrued }) => accrued.count > 0)
      .sort((a, b) => b.accrued.value - a.accrued.value),
    days: lastDays(now, CHART_DAYS)
      .filter((day) => day + DAY > watchedSince)
      .map((day) => ({
        day,
        given: rateOn(day, "grace", "overrides"),
        unpaid: rateOn(day, "unpaid", "refunded"),
        atRisk: rateOn(day, "locked_out", "double_billed"),
      })),
  };
}
