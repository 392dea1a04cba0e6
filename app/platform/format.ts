// Formats in UTC and English on every machine, so that the server and the browser render the same text.
import { distinct } from "~/model/collections";
import type { PaidTime } from "~/model/paid-time";
import { formatCount, formatDate, listOf, withQuantity } from "~/model/text";
import { DAY, HOUR, MINUTE, SECOND, toIso } from "~/model/time";

export { formatDate, formatDay, formatMonth } from "~/model/text";

const NUMBER = new Intl.NumberFormat("en-US");

export const formatNumber = (value: number) => NUMBER.format(value);

/** Uses a true minus sign, which has the same width as the plus sign. */
export const formatSigned = (value: number) => `${value < 0 ? "−" : "+"}${formatNumber(Math.abs(value))}`;

export const formatExactTime = (time: number) => `${formatDate(time)}, ${toIso(time).slice(11, 19)} UTC`;

/** Each unit is used for durations of at least `from`. */
const UNITS = [
  { name: "year", length: 365 * DAY, from: 730 * DAY },
  { name: "month", length: 30.44 * DAY, from: 100 * DAY },
  { name: "day", length: DAY, from: 36 * HOUR },
  { name: "hour", length: HOUR, from: HOUR },
  { name: "minute", length: MINUTE, from: MINUTE },
  { name: "second", length: SECOND, from: SECOND },
];

export function formatDuration(ms: number): string {
  const unit = UNITS.find(({ from }) => ms >= from);
  return unit ? formatCount(Math.round(ms / unit.length), unit.name) : "< 1 second";
}

export function formatRelative(time: number, now: number): string {
  const span = Math.abs(time - now);
  if (span < MINUTE) return time > now + 5 * SECOND ? "in under a minute" : "just now";
  return time < now ? `${formatDuration(span)} ago` : `in ${formatDuration(span)}`;
}

export const pageTitleMeta = (title: string) => [{ title: `${title} · PaidUp` }];

const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

/** Formats as "Tuesday 14:05 UTC" within the last six days, and as a date before that. */
export function formatRecentTime(time: number, now: number): string {
  if (now - time >= 6 * DAY) return formatDate(time);
  return `${WEEKDAYS[new Date(time).getUTCDay()]} ${toIso(time).slice(11, 16)} UTC`;
}

/** Formats as "3 Mar 2026 at 14:05 UTC". */
export const formatDateTime = (time: number) => `${formatDate(time)} at ${toIso(time).slice(11, 16)} UTC`;

/** Matches a time as PaidUp stores it in JSON. */
export const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

/** "Pro and More projects × 2 until 1 May 2030". Plans that end on different days each get their own date. */
export function formatPaidTime(times: PaidTime[], nameOf: (plan: string) => string): string {
  const endingOn = (day: string) =>
    times
      .filter(({ until }) => formatDate(until) === day)
      .map(({ plan, quantity }) => withQuantity(nameOf(plan), quantity));
  const days = distinct(times.map(({ until }) => formatDate(until)));
  return days.map((day) => `${listOf(endingOn(day))} until ${day}`).join(", and ");
}
