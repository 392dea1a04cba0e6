// A figure's URL contains its query, so the page that lists its rows computes exactly the same figure.
import { z } from "zod";
import { withEmails } from "~/billing/accounts/people";
import { compareText } from "~/model/collections";
import {
  computeLeakFigure,
  LEAK_CAUSES,
  LEAKS,
  type LeakPeriod,
  type LeakQuery,
  MEASURES,
  monthStart,
} from "~/model/leaks";
import { DAY } from "~/model/time";
import { AppError } from "~/platform/errors";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { DEFAULT_PAGE_SIZE, type PageRequest } from "~db/paging";
import { listFindingLeakPeriods } from "./finding-periods";
import { listGraceLeakPeriods, listOverrideLeakPeriods } from "./policy-periods";

export const leakParamsSchema = z.object({
  currency: z.string("Name a currency.").regex(/^[a-z]{3}$/, "Write a currency as usd."),
  measure: z.enum(MEASURES, "There is no such measure."),
  leak: z.enum(LEAKS, "There is no such leak.").optional(),
  cause: z.enum(LEAK_CAUSES, "There is no such cause.").optional(),
  /** With neither `month` nor `day`, a rate is as of now, and other measures cover all months shown. */
  month: z
    .string()
    .regex(/^\d{4}-(0[1-9]|1[0-2])$/, "Write a month as 2026-03.")
    .optional(),
  day: z.iso.date("Write a date as 2026-03-31.").optional(),
});
export type LeakParams = z.infer<typeof leakParamsSchema>;

export function toLeakQuery({ month, day, ...rest }: LeakParams, { from, now }: LeakHistory): LeakQuery {
  if (day) return { ...rest, from, to: Math.min(now, Date.parse(day) + DAY - 1) };
  if (!month) return { ...rest, from, to: now };
  const start = Date.parse(month);
  return { ...rest, from: Math.max(from, start), to: Math.min(now, monthStart(start, 1)) };
}

export type LeakFigureView = Awaited<ReturnType<typeof loadLeakFigureView>>;

type SortKey = { value: number; key: string };
const largestFirst = (a: SortKey, b: SortKey) => b.value - a.value || compareText(a.key, b.key);

/** Loads one figure and a page of the rows that make it up. The cursor is the last row's value and key. */
export async function loadLeakFigureView(
  services: Services,
  params: LeakParams,
  { cursor, limit = DEFAULT_PAGE_SIZE }: PageRequest = {},
) {
  const [, lastValue, lastKey] = /^(\d{1,16})\.(\w+)$/.exec(cursor ?? "") ?? [];
  if (cursor && !lastKey)
    throw new AppError("invalid", "The cursor is not one that this list gave out.", "cursor");
  const history = await loadLeakHistory(services);
  const question = toLeakQuery(params, history);
  const { value, rows } = computeLeakFigure(history.periods, question);

  const rest = rows
    .map(({ period, value }) => ({ ...period, value }))
    .filter((row) => !lastKey || largestFirst(row, { value: Number(lastValue), key: lastKey }) > 0)
    .sort(largestFirst);
  const last = rest.length > limit ? rest[limit - 1] : undefined;
  return {
    question,
    value,
    count: rows.length,
    rows: {
      data: await withEmails(services.db.read, rest.slice(0, limit)),
      next: last ? `${last.value}.${last.key}` : null,
    },
  };
}

const MONTHS_SHOWN = 6;

export type LeakHistory = {
  periods: LeakPeriod[];
  /** The starts of the months shown. Those before the first run are omitted, being incomplete. */
  months: number[];
  from: number;
  watchedSince: number;
  now: number;
};

export async function loadLeakHistory({
  db: { read: db },
  clock,
  catalog: catalogIn,
}: Services): Promise<LeakHistory> {
  const now = clock.now();
  const watchedSince = (await getState(db, "importedAt")) ?? now;
  const recent = Array.from({ length: MONTHS_SHOWN }, (_, ago) => monthStart(now, -ago));
  const months = recent.filter((month) => month >= monthStart(watchedSince)).reverse();
  const [from = monthStart(now)] = months;
  const catalog = await catalogIn(db);
  const periods = [
    ...(await listFindingLeakPeriods(db, from)),
    ...(await listGraceLeakPeriods(db, catalog, from)),
    ...(await listOverrideLeakPeriods(db, catalog, from)),
  ];
  return { periods, months, from, watchedSince, now };
}
