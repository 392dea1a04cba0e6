// A figure's address names its question, so that the page of its rows works out the very same thing.
import { z } from "zod";

import { LEAK_CAUSES, LEAKS, MEASURES, monthStart, type Question } from "~/model/leaks";
import { DAY } from "~/model/time";
import type { Books } from "./books";

export const askedSchema = z.object({
  currency: z.string("Name a currency.").regex(/^[a-z]{3}$/, "Write a currency as usd."),
  measure: z.enum(MEASURES, "There is no such measure."),
  leak: z.enum(LEAKS, "There is no such leak.").optional(),
  cause: z.enum(LEAK_CAUSES, "There is no such cause.").optional(),
  /** With neither, a rate is as of now and the other measures cover all the months shown. */
  month: z
    .string()
    .regex(/^\d{4}-(0[1-9]|1[0-2])$/, "Write a month as 2026-03.")
    .optional(),
  day: z.iso.date("Write a date as 2026-03-31.").optional(),
});
export type Asked = z.infer<typeof askedSchema>;

export function questionOf({ month, day, ...rest }: Asked, { from, now }: Books): Question {
  if (day) return { ...rest, from, to: Math.min(now, Date.parse(day) + DAY - 1) };
  if (!month) return { ...rest, from, to: now };
  const start = Date.parse(month);
  return { ...rest, from: Math.max(from, start), to: Math.min(now, monthStart(start, 1)) };
}
