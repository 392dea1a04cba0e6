// A figure's URL contains its query, so the page that lists its cases computes exactly the same figure.
import { z } from "zod";
import { type LeakQuery, MEASURES, monthStart, periodUntil } from "~/model/leaks/figures";
import { LEAK_CAUSES, LEAK_GROUPS, LEAK_KINDS } from "~/model/leaks/kinds";
import { DAY } from "~/model/time";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";

export const currencyParam = z.string("Name a currency.").regex(/^[a-z]{3}$/, "Write a currency as usd.");

export const leakParamsSchema = z.object({
  currency: currencyParam,
  measure: z.enum(MEASURES, "There is no such measure."),
  group: z.enum(LEAK_GROUPS, "There is no such group.").optional(),
  leak: z.enum(LEAK_KINDS, "There is no such leak.").optional(),
  cause: z.enum(LEAK_CAUSES, "There is no such cause.").optional(),
  /** With neither `month` nor `day`, a rate is as of now, and other measures cover all months shown. */
  month: z
    .string()
    .regex(/^\d{4}-(0[1-9]|1[0-2])$/, "Write a month as 2026-03.")
    .optional(),
  day: z.iso.date("Write a date as 2026-03-31.").optional(),
});
export type LeakParams = z.infer<typeof leakParamsSchema>;

export function toLeakQuery({ month, day, ...rest }: LeakParams, { from, now }: LeakWindow): LeakQuery {
  if (day) return { ...rest, ...periodUntil(from, Date.parse(day) + DAY, now) };
  if (!month) return { ...rest, ...periodUntil(from, Infinity, now) };
  const start = Date.parse(month);
  return { ...rest, ...periodUntil(start, monthStart(start, 1), now) };
}

const MONTHS_SHOWN = 6;

export type LeakWindow = {
  /** The starts of the months shown. Those before the first run are omitted, being incomplete. */
  months: number[];
  from: number;
  watchedSince: number;
  now: number;
};

export async function loadLeakWindow(
  { db, clock }: Pick<Services, "db" | "clock">,
  now = clock.now(),
): Promise<LeakWindow> {
  const watchedSince = Math.min(now, (await getState(db.read, "importedAt")) ?? now);
  const recent = Array.from({ length: MONTHS_SHOWN }, (_, ago) => monthStart(now, -ago));
  const months = recent.filter((month) => month >= monthStart(watchedSince)).reverse();
  return { months, from: months[0] ?? monthStart(now), watchedSince, now };
}
