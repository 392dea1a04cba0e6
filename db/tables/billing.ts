import type { Generated } from "kysely";
import type { CatalogImpact } from "~/model/access-change";
import type { Archive } from "~/model/archive";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import type { Access, Status, StoredEntitlement } from "~/model/entitlement";
import type { Fact } from "~/model/facts";
import type { LinkSource } from "~/model/links";
import type { OverrideCategory } from "~/model/overrides";
import type { Json } from "../json";

export type BillingTables = {
  /** Install state that persists between starts, by name. */
  memory: { name: string; value: string };

  catalogs: {
    seq: Generated<number>;
    body: Json<Catalog>;
    state: "in_force" | "held" | "replaced";
    impact: Json<CatalogImpact> | null;
    created_at: number;
  };

  facts: {
    id: string;
    kind: Fact["kind"];
    body: Json<Fact>;
    /** The customer, or a guest's Checkout. Null for shared facts, and for payments not yet traced. */
    payer: string | null;
    /** A fact with no payer inherits the payer of the fact whose `anchor` equals its `parent`. */
    anchor: string | null;
    parent: string | null;
    email_key: string | null;
    /** A payer's email and name, and an invoice's number, in lower case. */
    search_text: string | null;
    number_key: string | null;
    /** The sorted prices of a subscription that is active, trialing or past due, for counting subscribers. */
    subscribed_prices: Json<string[]> | null;
    /** What is left to pay of an open invoice, and when it was due. */
    owed_currency: string | null;
    owed_amount: number | null;
    due_at: number | null;
    /** Set while Stripe may still change the object. A sweep that finds it in no list must fetch it. */
    unfinished: number;
    true_at: number;
    asked_at: number | null;
    known_at: number;
    replaced: Json<Fact> | null;
    /** 1 if a routine settle leaves the fact unread. Its payer then has a row in `fact_archives`. */
    archived: number | null;
  };

  /** `inputs_hash` is a hash of the account and of what its archived facts were judged by. */
  fact_archives: { payer: string; summary: Json<Archive>; inputs_hash: string };

  /** What each running subscription bills per month, as of its last settle. The sum is the MRR. */
  subscription_revenue: {
    subscription_id: string;
    /** Null, with an amount of 0, if no part of the amount is known. */
    currency: string | null;
    amount: number;
    /** 1 if some part of the amount is not known. Otherwise null, so that its index is small. */
    unknown: number | null;
  };

  /** The rows of a currency add up to its total in `subscription_revenue`. An hourly job merges them. */
  revenue_changes: { seq: Generated<number>; currency: string; amount: number };

  accounts: {
    id: string;
    email: string | null;
    email_key: string | null;
    name: string | null;
    name_key: string | null;
    created_at: number;
  };

  /** A `provisional` link can still be replaced by a stronger claim. */
  links: { payer: string; account_id: string; source: LinkSource; provisional: number; created_at: number };

  /** The subscriptions and Checkouts of a shared customer that belong to another account than its link's. */
  link_shares: { payer: string; object_id: string; account_id: string; created_at: number };

  entitlements: {
    account_id: string;
    version: number;
    standing: Json<StoredEntitlement>;
    /** As of `updated_at`, for lists and counts. A check evaluates `standing` instead. */
    plan: string;
    status: Status;
    paying: number;
    updated_at: number;
  };

  entitlement_changes: {
    seq: Generated<number>;
    account_id: string;
    version: number;
    at: number;
    cause: Json<Cause>;
    before: Json<Access> | null;
    after: Json<Access>;
    in_grace: Generated<number>;
    standing: Json<StoredEntitlement>;
  };

  overrides: {
    seq: Generated<number>;
    id: string;
    account_id: string;
    effect: "grant" | "block";
    plan: string | null;
    feature: string | null;
    /** How much the override raises the limit `feature`. Null grants the feature with no limit. */
    add: number | null;
    /** How many units of `plan` it grants. Null if none of the plan's limits followed the quantity. */
    quantity: number | null;
    category: OverrideCategory;
    reason: string;
    actor: string;
    created_at: number;
    expires_at: number;
    /** The override that this one extends and replaces. */
    extends_id: string | null;
    approved_by: string | null;
    /** When the override was revoked or extended, or its expiry time once the expiry has been audited. */
    ended_at: number | null;
    revoked_by: string | null;
    revoke_reason: string | null;
    /** The URL of the ticket that requested the override. */
    ticket: string | null;
  };

  /** The remainder of each credit grant: a running total of `credit_entries`, the source of truth. */
  credit_lots: {
    account_id: string;
    key: string;
    earned_at: number;
    remaining: number;
    taken_back: number | null;
  };

  credit_entries: {
    seq: Generated<number>;
    account_id: string;
    at: number;
    kind: "grant" | "clawback" | "restore" | "spend" | "adjustment" | "transfer";
    /** The payment, the app's key for a spend, or the adjustment's id. */
    key: string;
    amount: number;
    balance: number;
    note: string | null;
    actor: string | null;
    spend_key: string | null;
    resource: string | null;
    resource_until: number | null;
  };
};
