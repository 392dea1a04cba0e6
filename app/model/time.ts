// Every time in PaidUp is in milliseconds since the epoch. Stripe's seconds are converted when objects are
// parsed.
export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export type Clock = { now(): number };

export function toIso(time: number): string;
export function toIso(time: number | null): string | null;
export function toIso(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}

/** "2026-11". */
export const toIsoMonth = (time: number) => toIso(time).slice(0, 7);

/** The slowest bank debits clear in 14 working days. After this, a debit no longer counts as clearing. */
export const DEBIT_TIMEOUT_MS = 21 * DAY;

/** Compares two days or times in ISO 8601. `to` includes the whole day or minute that it names. */
export const isReversedPeriod = (from: unknown, to: unknown) =>
  typeof from === "string" && typeof to === "string" && to !== "" && from.slice(0, to.length) > to;
