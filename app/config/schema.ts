import { z } from "zod";
import { alerts, dunning, mail } from "~/platform/config/alerts";
import { sources } from "~/platform/config/sources";
import {
  address,
  between,
  count,
  flag,
  oneOf,
  schedule,
  section,
  spelled,
  text,
  texts,
  timeZone,
} from "~/platform/config/values";

const MAX_DAYS = 36_500;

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

const reconcile = section({
  schedule: schedule.default("0 3 * * *"),
  timezone: timeZone.default("UTC"),
  repair: oneOf("all", "grants", "none").default("all"),
  requestsPerSecond: z.preprocess(spelled, between(0.1, 100_000)).optional(),
});

const app = section({
  database: text.optional(),
  query: text.optional(),
  fix: text.optional(),
  planValues: z.record(z.string(), text, "must be a set of the app's words, each with a plan").default({}),
  autoFix: oneOf("none", "grants", "all").default("none"),
  settleSeconds: z.preprocess(spelled, between(0, 86_400)).default(60),
  relay: section({ url: address, secret: text }).optional(),
});

const overrides = section({ approvalOverDays: z.preprocess(spelled, between(0, MAX_DAYS)).optional() });

/** Stripe sends a webhook again for three days, and so does the relay. */
const retentionDays = z.preprocess(spelled, between(4, MAX_DAYS));
const retention = section({ payloadDays: retentionDays.default(90), logDays: retentionDays.default(400) });

export const configSchema = section({
  plans: named(plan).refine((plans) => Object.keys(plans).length > 0, "must list at least one plan"),
  ignorePrices: texts.default([]),
  policy: policy.prefault({}),
  link: link.prefault({}),
  reconcile: reconcile.prefault({}),
  app: app.prefault({}),
  overrides: overrides.prefault({}),
  sources: sources.default({}),
  retention: retention.prefault({}),
  outbound: section({ allowPrivateAddresses: flag.default(false) }).prefault({}),
  mail: mail.optional(),
  alerts: alerts.prefault({}),
  dunning: dunning.prefault({}),
});

export type ConfigFile = z.infer<typeof configSchema>;
