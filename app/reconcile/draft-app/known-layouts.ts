// Frameworks whose rule for access is known from their source, so that nothing has to be asked or assumed.
import type { Access, KnownRules } from "./access";
import { applyCashierRules, INVALID_STATUSES } from "./cashier";
import type { DraftContext } from "./context";
import { findColumn, type Table } from "./schema";

type KnownLayout = KnownRules & {
  name: string;
  /** Whether this is the framework's table that holds the access. */
  matches(table: Table): boolean;
  /** Where the framework puts the account's id in Stripe's metadata. */
  metadataKey?: string;
  amend?(context: DraftContext, access: Access): Promise<void>;
};

const STRIPE_STATUSES = ["active", "trialing", "canceled", "paused", ...INVALID_STATUSES];
const ACTIVE_OR_TRIALING = { granting: ["active", "trialing"], ended: "canceled", words: STRIPE_STATUSES };

const has = (table: Table, ...names: RegExp[]) => names.every((name) => findColumn(table, name));

const KNOWN_LAYOUTS: KnownLayout[] = [
  {
    name: "Laravel Cashier",
    matches: (table) => has(table, /^stripeid$/, /^stripestatus$/, /^stripe(price|plan)$/, /^endsat$/),
    statuses: ACTIVE_OR_TRIALING,
    amend: applyCashierRules,
  },
  {
    name: "better-auth's Stripe plugin",
    matches: (table) => has(table, /^referenceid$/, /^plan$/, /^status$/, /^stripesubscriptionid$/),
    statuses: ACTIVE_OR_TRIALING,
    metadataKey: "referenceId",
  },
  {
    name: "Supabase's subscription starter",
    matches: (table) =>
      table.plain === "subscriptions" &&
      table.key?.type === "text" &&
      findColumn(table, /^userid$/)?.type === "uuid" &&
      has(table, /^priceid$/, /^status$/) &&
      !has(table, /^stripesubscriptionid$/),
    statuses: ACTIVE_OR_TRIALING,
    metadataKey: "supabaseUUID",
    // It reads the subscription with maybeSingle(), which returns none if there are two.
    oneAtATime: true,
  },
  {
    name: "Open SaaS",
    matches: (table) =>
      table.plain === "user" &&
      has(table, /^(paymentprocessoruserid|stripeid)$/, /^subscriptionstatus$/, /^subscription(plan|tier)$/),
    statuses: {
      granting: ["active", "cancel_at_period_end"],
      ended: "deleted",
      words: ["active", "cancel_at_period_end", "past_due", "deleted"],
    },
    planWords: ["hobby", "pro"],
  },
];

export const findKnownLayout = (table: Table) => KNOWN_LAYOUTS.find(({ matches }) => matches(table));
