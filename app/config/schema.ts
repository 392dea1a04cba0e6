import { Cron } from "croner";
import { z } from "zod";

/** `${NAME}` always gives text, and people quote values, so "3" and "true" are read as what they spell. */
const spelled = (value: unknown): unknown => {
  if (typeof value !== "string") return value;
  const word = value.trim().toLowerCase();
  if (/^\d+(\.\d{1,2})?$/.test(word)) return Number(word);
  if (["true", "yes", "on"].includes(word)) return true;
  return ["false", "no", "off"].includes(word) ? false : value;
};

const MAX_DAYS = 36_500;
const MAX_COUNT = 1_000_000_000;

const flag = z.preprocess(spelled, z.boolean("must be true or false"));
const between = (min: number, max: number) => {
  const error = `must be a number from ${min} to ${max.toLocaleString("en-US")}`;
  return z.number(error).min(min, error).max(max, error);
};
const count = z.preprocess(spelled, between(0, MAX_COUNT).int("must be a whole number"));
const text = z.union(
  [z.string().trim().min(1, "must not be empty"), z.int().transform(String)],
  "must be text",
);
const texts = z.preprocess(
  (value) => (typeof value === "string" ? [value] : value),
  z.array(text, "must be a list, such as [a, b]"),
);
const oneOf = <const Values extends [string, ...string[]]>(...values: Values) =>
  z.preprocess((value) => (typeof value === "string" ? value.trim().toLowerCase() : value), z.enum(values));

const section = <Shape extends z.ZodRawShape>(shape: Shape) => z.strictObject(shape, "must be a set of keys");

const key = z.string().regex(/^[\p{L}\p{N}][\p{L}\p{N} _.:-]{0,63}$/u);
const named = <Value extends z.ZodType>(value: Value) => z.record(key, value, "must be a set of names");

const allowance = z.preprocess(
  spelled,
  z.union([z.boolean(), count], "must be true, false or a limit that is a whole number"),
);

const plan = section({
  name: text.optional(),
  default: flag.default(false),
  addon: flag.default(false),
  prices: texts.default([]),
  days: z.preprocess(spelled, between(0.01, MAX_DAYS)).optional(),
  features: named(allowance).default({}),
  credits: section({ once: count.default(0), perMonth: count.default(0) }).prefault({}),
  keepWhileCredits: flag.default(false),
});

const keepOrRevoke = oneOf("keep", "revoke");
const dateError = "must be a date such as 2026-01-01";

const policy = section({
  graceDays: z.preprocess(spelled, between(0, 365)).default(3),
  graceFeatures: z.union([oneOf("all"), texts], "must be all, or a list of features").default("all"),
  onRefund: keepOrRevoke.default("keep"),
  onDispute: keepOrRevoke.default("revoke"),
  onPausedCollection: keepOrRevoke.default("keep"),
  creditsSince: z
    .union([z.iso.date(dateError), z.iso.datetime({ offset: true, error: dateError })], dateError)
    .optional(),
});

const link = section({
  metadataKeys: texts.default(["account_id", "accountId", "user_id", "userId"]),
  byEmail: flag.default(false),
});

const scheduleError = 'must be "off" or a cron schedule such as "0 3 * * *"';

const reconcile = section({
  schedule: z
    .preprocess((value) => (spelled(value) === false ? "off" : value), z.string(scheduleError).trim())
    .refine((value) => value === "off" || isSchedule(value), scheduleError)
    .default("0 3 * * *"),
  timezone: text.refine(isTimeZone, "must be a time zone such as UTC or Europe/Paris").default("UTC"),
  repair: oneOf("all", "grants", "none").default("all"),
  requestsPerSecond: z.preprocess(spelled, between(0.1, 100_000)).optional(),
});

const addressError = "must be an address that starts with http:// or https://, with no password in it";

const app = section({
  database: text.optional(),
  query: text.optional(),
  fix: text.optional(),
  planValues: z.record(z.string(), text, "must be a set of the app's words, each with a plan").default({}),
  autoFix: oneOf("none", "grants", "all").default("none"),
  settleSeconds: z.preprocess(spelled, between(0, 86_400)).default(60),
  relay: section({ url: text.refine(isAddress, addressError), secret: text }).optional(),
});

const overrides = section({ approvalOverDays: z.preprocess(spelled, between(0, MAX_DAYS)).optional() });

export const configSchema = section({
  plans: named(plan).refine((plans) => Object.keys(plans).length > 0, "must list at least one plan"),
  ignorePrices: texts.default([]),
  policy: policy.prefault({}),
  link: link.prefault({}),
  reconcile: reconcile.prefault({}),
  app: app.prefault({}),
  overrides: overrides.prefault({}),
});

export type ConfigFile = z.infer<typeof configSchema>;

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
