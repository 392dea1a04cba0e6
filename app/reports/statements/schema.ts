// The statement's JSON, as it is stored, hashed and served. Amounts are in minor units.
import { z } from "zod";
import { STAFF_ROLES } from "~/admin/staff/roles";
import { FINDING_CAUSES, FINDING_KINDS, FINDING_STATES } from "~/model/findings";
import { LEAK_ENDINGS, LEAK_GROUPS, LEAK_KINDS } from "~/model/leaks/kinds";
import { OVERRIDE_CATEGORIES } from "~/model/overrides";

const text = z.string();
const time = z.iso.datetime();
const count = z.int();
const minorUnits = z.int().describe("In minor units.");
const money = z.object({ amount: minorUnits, currency: text });
const customer = {
  account: text.nullable(),
  payer: text.nullable().describe("The Stripe customer or Checkout, if there is no account."),
};

const night = z.object({
  scheduledAt: time,
  outcome: z.enum(["done", "late", "retried", "held", "failed", "missed"]),
  run: text.nullable(),
  ranAt: time.nullable(),
});

const checks = z.object({
  accounts: count.describe("How many accounts PaidUp knew at the month's end."),
  stripe: z.object({
    account: text.nullable(),
    runs: count.describe("The runs that compared every account with Stripe."),
    lastAt: time.nullable(),
    compared: count.nullable().describe("The accounts and unlinked payers in the last of those runs."),
    listsNotRead: z.array(text),
  }),
  app: z
    .object({
      runs: count,
      lastAt: time,
      rows: count,
      mayHideRows: z.boolean(),
      fields: z.array(text).nullable(),
    })
    .nullable()
    .describe("Null if no run compared the app."),
  runs: z.object({ total: count, done: count, held: count, failed: count }),
  schedules: z.array(z.object({ from: time, schedule: text, timezone: text })),
  nights: z.array(night).describe("The first scheduled run of each UTC day."),
});

const exception = z.object({
  id: text,
  kind: z.enum(FINDING_KINDS),
  field: text.nullable(),
  cause: z.enum(FINDING_CAUSES),
  ...customer,
  began: time.nullable().describe("Null if the start is not known."),
  found: time,
  state: z.enum(FINDING_STATES).describe("At the month's end."),
  closed: time.nullable(),
  closedBy: text.nullable(),
  note: text.nullable(),
  ending: z.enum(LEAK_ENDINGS).nullable(),
  counted: z.boolean().describe("Whether the month's leak figures include it."),
  inMonth: z
    .array(money)
    .describe("What it adds to the month's leak figures. Empty if its price is unknown."),
  monthly: money.nullable(),
  amount: money.nullable().describe("Money that is not monthly, such as an invoice's. It is in no total."),
});

const override = z.object({
  id: text,
  account: text,
  effect: z.enum(["grant", "block"]),
  what: text,
  category: z.enum(OVERRIDE_CATEGORIES),
  reason: text,
  madeBy: text,
  approvedBy: text.nullable(),
  from: time,
  expiresAt: time,
  state: z.enum(["active", "expired", "revoked", "extended"]).describe("At the month's end."),
  endedAt: time.nullable(),
  revokedBy: text.nullable(),
  revokeReason: text.nullable(),
});

const exemption = z.object({
  account: text,
  reason: text.nullable().describe("As the app gave it at the time of issue. Null if it is exempt no more."),
  from: time.nullable().describe("When its unpaid access began. Null if the month has none on record."),
  endedAt: time.nullable(),
  inMonth: z.array(money),
});

const role = z.enum(STAFF_ROLES);
const staff = z.object({
  email: text,
  role: role.describe("At the month's end, or when they were deactivated."),
  active: z.boolean(),
  addedAt: time,
  changes: z.array(
    z.object({
      at: time,
      by: text,
      change: z.enum(["added", "role_changed", "deactivated", "reactivated"]),
      role,
      from: role.nullable(),
    }),
  ),
});

const rollForward = z.object({
  opening: count,
  imported: count.describe("How many of `opening` the first run imported in this month."),
  new: count,
  ended: count,
  closing: count,
});

export const NO_ACCESS_REASONS = [
  "locked_out",
  "no_account",
  "unknown_price",
  "ignored_price",
  "after_end",
  "no_invoice",
  "other",
] as const;

const sums = z.object({
  count,
  paid: minorUnits,
  refunded: minorUnits,
  disputed: minorUnits,
  net: minorUnits,
});

const payments = z.object({
  totals: z.array(
    z.object({
      currency: text,
      total: sums,
      gaveAccess: sums,
      gaveNoAccess: sums,
      notChecked: sums.describe("Paid before the install, or nothing shows whether a lockout covered it."),
      paidFromBalance: minorUnits,
      credited: minorUnits,
    }),
  ),
  withoutAccess: z.array(
    z.object({
      id: text,
      ...customer,
      paidAt: time,
      reason: z.enum(NO_ACCESS_REASONS),
      currency: text,
      ...sums.omit({ count: true }).shape,
    }),
  ),
});

const leakFigures = {
  currency: text.nullable().describe("Null for the cases with no known price."),
  cases: count,
  inMonth: minorUnits,
  monthlyAtEnd: minorUnits,
  recovered: minorUnits,
  stopped: minorUnits,
  lost: minorUnits,
};
const group = z.enum(LEAK_GROUPS);
const leaks = z.object({
  groups: z.array(z.object({ group, ...leakFigures })),
  kinds: z.array(z.object({ group, kind: z.enum(LEAK_KINDS), ...leakFigures })),
});

const bodySchema = z.object({
  id: text,
  month: text,
  revision: count,
  partial: z.boolean().describe("The month had not ended when this was issued."),
  mode: z.enum(["live", "test"]),
  from: time,
  to: time,
  watchedFrom: time.nullable().describe("`from`, or the install if later. Null if that was after the month."),
  issuedAt: time,
  issuedBy: text,
  warnings: z.array(text).describe("What this statement cannot vouch for."),
  checks: checks.nullable(),
  rollForward: rollForward.nullable().describe("Null if the first run had not finished."),
  payments,
  leaks: leaks.nullable(),
  exceptions: z.array(exception),
  overrides: z.array(override),
  exemptions: z.array(exemption),
  staff: z.array(staff),
  auditHead: z
    .object({ seq: count, hash: text })
    .describe("The audit trail's last entry before this was issued."),
});

export const statementSchema = bodySchema
  .extend({
    hash: text.describe(
      "The SHA-256 of everything but `hash` and `signOffs`, with keys sorted and no spaces.",
    ),
    signOffs: z.array(z.object({ by: text, role: text, at: time, entry: count })),
  })
  .meta({ id: "Statement" });

export type StatementBody = z.infer<typeof bodySchema>;
export type Statement = z.infer<typeof statementSchema>;
export type StatementChecks = z.infer<typeof checks>;
export type StatementNight = z.infer<typeof night>;
export type StatementException = z.infer<typeof exception>;
export type StatementOverride = z.infer<typeof override>;
export type StatementExemption = z.infer<typeof exemption>;
export type StatementStaff = z.infer<typeof staff>;
export type StatementPayments = z.infer<typeof payments>;
export type StatementLeaks = z.infer<typeof leaks>;
export type RollForward = z.infer<typeof rollForward>;
export type PaymentSums = z.infer<typeof sums>;
export type NoAccessReason = (typeof NO_ACCESS_REASONS)[number];
