import { z } from "zod";
import { alertsConfigSchema, dunningConfigSchema, mailConfigSchema, statementsConfigSchema } from "./alerts";
import { connectorConfigSchema } from "./connector";
import { ratesConfigSchema } from "./rates";
import { scanConfigSchema } from "./scan";
import { sourcesConfigSchema } from "./sources";
import {
  coerceScalar,
  configBoolean,
  configCount,
  configEnum,
  configList,
  configSchedule,
  configSection,
  configString,
  configStringList,
  configTimeZone,
  configUrl,
  MAX_COUNT,
  numberBetween,
} from "./values";

export const MAX_DAYS = 36_500;

const key = z.string().regex(/^[\p{L}\p{N}][\p{L}\p{N} _.:-]{0,63}$/u);
const recordOf = <Value extends z.ZodType>(value: Value) => z.record(key, value, "must be a set of names");

const fixedAllowance = z.preprocess(
  coerceScalar,
  z.union(
    [z.boolean(), configCount],
    "must be true, false, a limit that is a whole number, or a limit per unit such as { perUnit: 1 }",
  ),
);
const perUnitAllowance = configSection({
  base: configCount.default(0),
  perUnit: z.preprocess(coerceScalar, numberBetween(1, MAX_COUNT).int("must be a whole number")),
});

/** A union would report only that neither form fits, and not what is wrong inside the form that was meant. */
const allowance = z
  .unknown()
  .transform((value, context) => {
    const isPerUnit = typeof value === "object" && value !== null && !Array.isArray(value);
    const result = (isPerUnit ? perUnitAllowance : fixedAllowance).safeParse(value, { reportInput: true });
    if (result.success) return result.data;
    for (const issue of result.error.issues) context.addIssue({ ...issue });
    return z.NEVER;
  })
  .meta({ properties: { base: {}, perUnit: {} } });

const plan = configSection({
  name: configString.optional(),
  default: configBoolean.default(false),
  addon: configBoolean.default(false),
  prices: configStringList.default([]),
  days: z.preprocess(coerceScalar, numberBetween(0.01, MAX_DAYS)).optional(),
  features: recordOf(allowance).default({}),
  credits: configSection({ once: configCount.default(0), perMonth: configCount.default(0) }).prefault({}),
  keepWhileCredits: configBoolean.default(false),
});

const keepOrRevoke = configEnum("keep", "revoke");
const graceDays = z.preprocess(coerceScalar, numberBetween(0, 365));
const dateError = "must be a date such as 2026-01-01";

const policy = configSection({
  graceDays: graceDays.default(3),
  invoicedGraceDays: graceDays.optional(),
  graceFeatures: z
    .union([configEnum("all"), configStringList], "must be all, or a list of features")
    .default("all"),
  onRefund: keepOrRevoke.default("keep"),
  onDispute: keepOrRevoke.default("revoke"),
  onPausedCollection: keepOrRevoke.default("keep"),
  onUnpaidInvoice: keepOrRevoke.default("keep"),
  creditsSince: z
    .union([z.iso.date(dateError), z.iso.datetime({ offset: true, error: dateError })], dateError)
    .optional(),
});

const link = configSection({
  metadataKeys: configStringList.default(["account_id", "accountId", "user_id", "userId"]),
  byEmail: configBoolean.default(false),
  clientReferenceId: configBoolean.default(true),
});

const reconcile = configSection({
  schedule: configSchedule.default("0 3 * * *"),
  timezone: configTimeZone.default("UTC"),
  repair: configEnum("all", "grants", "none").default("all"),
  requestsPerSecond: z.preprocess(coerceScalar, numberBetween(0.1, 100_000)).optional(),
});

const emailDomain = configString
  .transform((domain) => domain.replace(/^@/, "").toLowerCase())
  .refine((domain) => /^[^\s@*/,]+$/.test(domain), "must be a domain such as example.com");

const app = configSection({
  database: configString.optional(),
  query: configString.optional(),
  connector: connectorConfigSchema.optional(),
  members: configString.optional(),
  fix: configList(configString)
    .refine((statements) => statements.length > 0, "must have a statement")
    .optional(),
  exempt: configSection({ emailDomains: configList(emailDomain).default([]) }).prefault({}),
  planValues: z
    .record(z.string(), configString, "must be a set of the app's words, each with a plan")
    .default({}),
  autoFix: configEnum("none", "grants", "all").default("none"),
  settleSeconds: z.preprocess(coerceScalar, numberBetween(0, 86_400)).default(60),
  relay: configSection({ url: configUrl, secret: configString }).optional(),
});

const overrides = configSection({
  approvalOverDays: z.preprocess(coerceScalar, numberBetween(0, MAX_DAYS)).optional(),
});

/** The minimum is four days because Stripe and the relay both retry a webhook for three. */
const retentionDays = z.preprocess(coerceScalar, numberBetween(4, MAX_DAYS));
const retention = configSection({
  payloadDays: retentionDays.default(90),
  logDays: retentionDays.default(400),
});

export const configSchema = configSection({
  plans: recordOf(plan).refine((plans) => Object.keys(plans).length > 0, "must list at least one plan"),
  ignorePrices: configStringList.default([]),
  policy: policy.prefault({}),
  link: link.prefault({}),
  reconcile: reconcile.prefault({}),
  app: app.prefault({}),
  scan: scanConfigSchema.prefault({}),
  overrides: overrides.prefault({}),
  rates: ratesConfigSchema.default({}),
  sources: sourcesConfigSchema.default({}),
  retention: retention.prefault({}),
  outbound: configSection({ allowPrivateAddresses: configBoolean.default(false) }).prefault({}),
  mail: mailConfigSchema.optional(),
  alerts: alertsConfigSchema.prefault({}),
  dunning: dunningConfigSchema.prefault({}),
  statements: statementsConfigSchema.prefault({}),
});

export type ConfigFile = z.infer<typeof configSchema>;
