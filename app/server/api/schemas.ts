// Schemas of the API's responses. Routes are type-checked against them, and the OpenAPI document is generated
// from them.

import { z } from "zod";
import { CAUSE_KINDS } from "~/model/cause";
import { CHECK_REASONS } from "~/model/check";
import { FINDING_CAUSES, FINDING_KINDS, FINDING_STATES } from "~/model/findings";
import { ORDER_STATES } from "~/model/orders";
import { NO_EFFECT_REASONS } from "~/model/override-effect";
import { OVERRIDE_CATEGORIES } from "~/model/overrides";

export const isoTimeSchema = z.iso.datetime();
const text = z.string();
const direction = z.enum(["gain", "loss", "none"]);

export const pageSchema = <Item extends z.ZodType>(item: Item) =>
  z.object({ data: z.array(item), next: text.nullable().describe("The cursor of the next page.") });

export const idResponseSchema = z.object({ id: text });
export const balanceSchema = z.object({ credits: z.int() });

export const problemSchema = z
  .object({
    type: text,
    title: text,
    status: z.int(),
    detail: text.describe("For people."),
    code: text.describe("For programs."),
    field: text.optional(),
  })
  .meta({ id: "Problem" });

export const moneySchema = z
  .object({ amount: z.int().describe("In minor units."), currency: text })
  .meta({ id: "Money" });

export const featuresSchema = z.record(text, z.union([z.literal(true), z.number()]));
export const grantSourceSchema = z.object({
  type: z.enum(["subscription", "purchase", "override"]),
  id: text,
});

const accessSchema = z.object({
  plan: text,
  status: z.enum(["active", "trialing", "grace", "override", "blocked", "free"]),
  features: featuresSchema,
  quantity: z
    .int()
    .nullable()
    .describe("The units of the plan, such as seats. Null unless the plan has `perUnit`."),
  periodEnd: isoTimeSchema.nullable(),
  graceUntil: isoTimeSchema.nullable(),
  pendingPlan: text.nullable(),
  sources: z.array(grantSourceSchema.extend({ plan: text.nullable(), until: isoTimeSchema.nullable() })),
});

export const entitlementSchema = accessSchema
  .extend({ account: text, credits: z.int(), version: z.int(), updatedAt: isoTimeSchema })
  .meta({ id: "Entitlement" });

export const checkSchema = z
  .object({
    allowed: z.boolean(),
    reason: z.enum(CHECK_REASONS),
    message: text.describe("Fit to show a customer."),
    plan: text.nullable(),
    version: z.int().nullable(),
    limit: z.number().optional(),
  })
  .meta({ id: "Check" });

export const changeSchema = z
  .object({
    version: z.int(),
    at: isoTimeSchema,
    cause: z.object({
      kind: z.enum(CAUSE_KINDS),
      ref: text.optional(),
      run: text.optional(),
      actor: text.optional(),
    }),
    before: accessSchema.nullable(),
    after: accessSchema,
  })
  .meta({ id: "Change" });

export const ledgerEntrySchema = z
  .object({
    at: isoTimeSchema,
    kind: z.enum(["grant", "clawback", "restore", "spend", "adjustment", "transfer"]),
    key: text,
    amount: z.int(),
    balance: z.int(),
    note: text.nullable(),
    actor: text.nullable(),
    resource: text.nullable(),
    resourceUntil: isoTimeSchema.nullable(),
  })
  .meta({ id: "LedgerEntry" });

export const overrideSchema = z
  .object({
    id: text,
    account: text,
    state: z
      .enum(["active", "expired", "revoked", "extended"])
      .describe("`active` means that it has not ended."),
    noEffect: z.enum(NO_EFFECT_REASONS).nullable().describe("Why an active override does nothing now."),
    effect: z.enum(["grant", "block"]),
    plan: text.nullable(),
    feature: text.nullable(),
    add: z.int().nullable(),
    quantity: z.int().nullable(),
    category: z.enum(OVERRIDE_CATEGORIES),
    reason: text,
    actor: text,
    createdAt: isoTimeSchema,
    expiresAt: isoTimeSchema,
    endedAt: isoTimeSchema.nullable(),
    extends: text.nullable(),
    approvedBy: text.nullable(),
    revokedBy: text.nullable(),
    revokeReason: text.nullable(),
  })
  .meta({ id: "Override" });

export const eventSchema = z
  .object({
    id: text,
    type: text,
    state: z.enum(["pending", "processed", "ignored", "failed", "dead"]),
    reason: text.nullable(),
    origin: z.enum(["webhook", "recovered", "imported"]),
    createdAt: isoTimeSchema,
    receivedAt: isoTimeSchema,
  })
  .meta({ id: "Event" });

const fieldValueSchema = z.union([text, z.number(), z.array(text)]).nullable();

export const findingSchema = z
  .object({
    id: text,
    kind: z.enum(FINDING_KINDS),
    cause: z.enum(FINDING_CAUSES),
    state: z.enum(FINDING_STATES),
    account: text.nullable(),
    email: text.nullable(),
    stripeCustomerId: text.nullable(),
    expected: text.nullable(),
    actual: text.nullable(),
    field: text.nullable().describe("The field of the app's row, or for `over_limit` the feature."),
    expectedValue: fieldValueSchema.describe("What `field` should be. A time is ISO 8601 text."),
    actualValue: fieldValueSchema.describe("What the app has."),
    monthly: moneySchema.nullable(),
    amount: moneySchema.nullable(),
    since: isoTimeSchema,
    startUnknown: z.boolean().describe("If true, `since` is when the problem was first seen."),
    lockoutAt: isoTimeSchema.nullable().describe("When the app will end access that is due for longer."),
    message: text,
    where: z.enum(["app", "paidup"]),
    matchedByEmail: z.array(text),
    why: text.nullable(),
    objects: z.array(text),
    events: z.array(text),
    suggestedAccount: text.nullable(),
    possiblySame: z.array(text),
    fix: z
      .object({
        state: z.enum(["pending", "waiting", "failed", "no_effect"]),
        note: text.nullable(),
        retryAt: isoTimeSchema.nullish().describe("When a fix whose last attempt failed is tried again."),
      })
      .nullable(),
    closedAt: isoTimeSchema.nullable(),
  })
  .meta({ id: "Finding" });

const catalogImpactSchema = z.object({
  paying: z.int(),
  gaining: z.int(),
  losing: z.int(),
  wasReplaced: z.boolean().optional(),
  lacks: z.array(text).optional(),
  examples: z.array(
    z.object({
      account: text,
      direction,
      from: text,
      to: text,
      loses: z.array(text),
      limits: z.array(z.object({ feature: text, from: z.number(), to: z.number() })).optional(),
    }),
  ),
});

export const runSchema = z
  .object({
    id: text,
    state: z.enum(["running", "done", "held", "failed"]),
    dryRun: z.boolean(),
    import: z.boolean(),
    actor: text,
    requestedAt: isoTimeSchema,
    startedAt: isoTimeSchema.nullable(),
    finishedAt: isoTimeSchema.nullable(),
    error: text.nullable(),
    warnings: z.array(text),
    requests: z.int(),
    read: z.record(text, z.int()),
    appRows: z.int().nullable(),
    recoveredEvents: z.int(),
    compared: z.int(),
    changes: z.object({ applied: z.int(), held: z.int(), left: z.int(), preview: z.int() }),
    openFindings: z.int(),
    catalogImpact: catalogImpactSchema.nullable(),
  })
  .meta({ id: "Run" });

export const runChangeSchema = z
  .object({
    account: text,
    outcome: z.enum(["applied", "held", "left", "preview"]),
    direction,
    from: text,
    to: text,
    credits: z.int(),
  })
  .meta({ id: "RunChange" });

export const orderSchema = z
  .object({
    id: text,
    state: z.enum(ORDER_STATES),
    account: text,
    plan: text,
    price: text,
    quantity: z.int(),
    checkout: text.nullable().describe("Stripe's Checkout Session."),
    failure: text.nullable(),
    createdAt: isoTimeSchema,
  })
  .meta({ id: "Order" });
