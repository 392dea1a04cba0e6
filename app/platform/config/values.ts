// The kinds of value that paidup.yaml holds.
import { Cron } from "croner";
import { z } from "zod";

/** `${NAME}` always gives text, and people quote values, so "3" and "true" are read as what they spell. */
export const spelled = (value: unknown): unknown => {
  if (typeof value !== "string") return value;
  const word = value.trim().toLowerCase();
  if (/^\d+(\.\d{1,2})?$/.test(word)) return Number(word);
  if (["true", "yes", "on"].includes(word)) return true;
  return ["false", "no", "off"].includes(word) ? false : value;
};

const MAX_COUNT = 1_000_000_000;

export const flag = z.preprocess(spelled, z.boolean("must be true or false"));
export const between = (min: number, max: number) => {
  const error = `must be a number from ${min} to ${max.toLocaleString("en-US")}`;
  return z.number(error).min(min, error).max(max, error);
};
export const count = z.preprocess(spelled, between(0, MAX_COUNT).int("must be a whole number"));
export const text = z.union(
  [z.string().trim().min(1, "must not be empty"), z.int().transform(String)],
  "must be text",
);
/** One alone needs no brackets. */
export const listOf = <Item extends z.ZodType>(item: Item) =>
  z.preprocess(
    (value) => (typeof value === "string" ? [value] : value),
    z.array(item, "must be a list, such as [a, b]"),
  );
export const texts = listOf(text);
export const oneOf = <const Values extends [string, ...string[]]>(...values: Values) =>
  z.preprocess((value) => (typeof value === "string" ? value.trim().toLowerCase() : value), z.enum(values));

export const section = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.strictObject(shape, "must be a set of keys");

const scheduleError = 'must be "off" or a cron schedule such as "0 3 * * *"';

export const schedule = z
  .preprocess((value) => (spelled(value) === false ? "off" : value), z.string(scheduleError).trim())
  .refine((value) => value === "off" || isSchedule(value), scheduleError);

export const timeZone = text.refine(isTimeZone, "must be a time zone such as UTC or Europe/Paris");

export const address = text.refine(
  isAddress,
  "must be an address that starts with http:// or https://, with no password in it",
);

function isSchedule(pattern: string): boolean {
  try {
    return !pattern.includes(":") && new Cron(pattern).nextRun() !== null;
  } catch {
    return false;
  }
}

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

function isAddress(address: string): boolean {
  return /^https?:\/\/[^/@]+(\/|$)/i.test(address) && URL.canParse(address);
}
