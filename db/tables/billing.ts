import type { Generated } from "kysely";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import type { CatalogImpact } from "~/model/access-change";
import type { Fact } from "~/model/facts";
import type { LinkSource } from "~/model/links";
import type { Access, Standing, Status } from "~/model/entitlement";
import type { Json } from "../json";

export type BillingTables = {
  /** What the install remembers between starts, by name. */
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
    /** A fact with no payer takes that of the fact whose `anchor` is its `parent`. */
    anchor: string | null;
    parent: string | null;
    email_key: string | null;
    /** A payer's email and name, and an invoice's number, in lower case. */
    search_text: string | null;
    number_key: string | null;
    /** Set while Stripe may still change it, so a sweep that does not see it must ask for it. */
    unfinished: number;
    true_at: number;
    asked_at: number | null;
    known_at: number;
    replaced: Json<Fact> | null;
  };

  accounts: {
    id: string;
    email: string | null;
    email_key: string | null;
    name: string | null;
    name_key: string | null;
    created_at: number;
  };

  /** A `provisional` link still gives way to a stronger claim. */
  links: { payer: string; account_id: string; source: LinkSource; provisional: number; created_at: number };

  entitlements: {
    account_id: string;
    version: number;
    standing: Json<Standing>;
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
    standing: Json<Standing>;
  };

  overrides: {
    seq: Generated<number>;
    id: string;
    account_id: string;
    effect: "grant" | "block";
    plan: string | null;
    feature: string | null;
    reason: string;
    actor: string;
    created_at: number;
    expires_at: number;
    /** The entry that this one takes over from. */
    extends_id: string | null;
    approved_by: string | null;
    /** When it was revoked or extended, or its expiry once that is on the audit trail. */
    ended_at: number | null;
    revoked_by: string | null;
    revoke_reason: string | null;
    /** The address of the ticket that asked for it. */
    ticket: string | null;
  };

  /** What is left of each grant of credits. The entries are the record; this is their running total. */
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
