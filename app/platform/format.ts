// Everything is in UTC and English whatever the machine, so that the server and the browser write the same text.
import { DAY, HOUR, MINUTE, SECOND, toIso } from "~/model/time";
import { counted } from "~/model/text";

const NUMBER = new Intl.NumberFormat("en-US");
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

export const formatNumber = (value: number) => NUMBER.format(value);

/** With a true minus sign, which lines up with the plus. */
export const formatSigned = (value: number) => `${value < 0 ? "−" : "+"}${formatNumber(Math.abs(value))}`;

export function formatDay(time: number): string {
  const date = new Date(time);
  return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
}

export const formatMonth = (time: number) => MONTHS[new Date(time).getUTCMonth()] ?? "";

export const formatDate = (time: number) => `${formatDay(time)} ${new Date(time).getUTCFullYear()}`;

export const formatExact = (time: number) => `${formatDate(time)}, ${toIso(time).slice(11, 19)} UTC`;

/** Each unit is used from the span beside it. */
const UNITS = [
  { name: "year", length: 365 * DAY, from: 730 * DAY },
  { name: "month", length: 30.44 * DAY, from: 100 * DAY },
  { name: "day", length: DAY, from: 36 * HOUR },
  { name: "hour", length: HOUR, from: HOUR },
  { name: "minute", length: MINUTE, from: MINUTE },
  { name: "second", length: SECOND, from: SECOND },
];

export function formatSpan(ms: number): string {
  const unit = UNITS.find(({ from }) => ms >= from);
  return unit ? counted(Math.round(ms / unit.length), unit.name) : "< 1 second";
}

export function formatRelative(time: number, now: number): string {
  const span = Math.abs(time - now);
  if (span < MINUTE) return time > now + 5 * SECOND ? "in under a minute" : "just now";
  return time < now ? `${formatSpan(span)} ago` : `in ${formatSpan(span)}`;
}

export const titled = (title: string) => [{ title: `${title} · PaidUp` }];

const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

/** "Tuesday 14:05 UTC" within the week, and the date before that. */
export function formatMoment(time: number, now: number): string {
  if (now - time >= 6 * DAY) return formatDate(time);
  return `${WEEKDAYS[new Date(time).getUTCDay()]} ${toIso(time).slice(11, 16)} UTC`;
}

/** "3 Mar 2026 at 14:05 UTC". */
export const formatMinute = (time: number) => `${formatDate(time)} at ${toIso(time).slice(11, 16)} UTC`;
