import { z } from "zod";
import { DAY } from "~/model/time";

const date = z.iso.date("Write a date as 2026-03-31.").optional();

/** UTC days, both included. */
export const periodSchema = z.object({ from: date, to: date });

/** `end` is the first moment after the period. */
export function boundsOf({ from, to }: z.infer<typeof periodSchema>) {
  return { start: from ? Date.parse(from) : 0, end: to ? Date.parse(to) + DAY : Number.MAX_SAFE_INTEGER };
}
