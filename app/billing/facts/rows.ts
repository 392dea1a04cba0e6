// Converts between facts and their rows, both stored and staged.
import type { Selectable } from "kysely";
import { indexBy } from "~/model/collections";
import { type Checkout, type Customer, type Fact, hasEnded, payerOf } from "~/model/facts";
import { amountUnpaid } from "~/model/invoices";
import { emailKey } from "~/model/links";
import type { ObservedFact } from "~/model/ordering";
import { searchKey } from "~/model/text";
import { fromJson, toJson } from "~db/json";
import type { Tables } from "~db/tables";

/** Storing a fact does not change whether it is archived. */
export type FactRow = Omit<Selectable<Tables["facts"]>, "archived">;

export const factKey = ({ kind, id }: Pick<Fact, "kind" | "id">) => `${kind} ${id}`;

/**
 * An anchor is another id by which a fact's payer is found. A refund's or dispute's parent is its payment, and
 * a payment's parent is its invoice or Checkout.
 */
export function lineageOf(fact: Fact): { anchor: string | null; parent: string | null } {
  switch (fact.kind) {
    case "customer":
    case "subscription":
      return { anchor: fact.customerAccount ?? null, parent: null };
    case "invoice":
      return { anchor: fact.id, parent: null };
    case "checkout":
      return { anchor: fact.payment, parent: null };
    case "payment":
      return { anchor: fact.invoice && fact.id, parent: fact.invoice };
    case "charge":
    case "dispute":
      return { anchor: null, parent: fact.payment };
    default:
      return { anchor: null, parent: null };
  }
}

/** Resolves a fact's payer from the other facts in the batch, which avoids most database lookups. */
export function buildPayerResolver(facts: Fact[]): (fact: Fact) => string | null {
  let anchors: Map<string | null, Fact> | undefined;
  const find = (fact: Fact, depth = 0): string | null => {
    const { parent } = lineageOf(fact);
    if (parent === null || depth >= 2) return payerOf(fact);
    anchors ??= indexBy(facts, (each) => lineageOf(each).anchor);
    const parentFact = anchors.get(parent);
    return parentFact ? find(parentFact, depth + 1) : null;
  };
  return (fact) => find(fact);
}

export function toFactRow(
  { fact, trueAt, askedAt, knownAt, replaced }: ObservedFact,
  payer: string | null,
): FactRow {
  const hasOwnEmail = fact.kind === "customer" || (fact.kind === "checkout" && fact.customer === null);
  const { anchor, parent } = lineageOf(fact);
  const owed = fact.kind === "invoice" && fact.status === "open" && amountUnpaid(fact) > 0 ? fact : null;
  return {
    id: fact.id,
    kind: fact.kind,
    body: toJson(fact),
    payer,
    anchor,
    parent,
    email_key: hasOwnEmail ? emailKey(fact.email) : null,
    search_text: hasOwnEmail ? searchTextOf(fact) : null,
    number_key: fact.kind === "invoice" ? (fact.number?.toLowerCase() ?? null) : null,
    subscribed_prices: subscribedPricesOf(fact),
    owed_currency: owed?.currency ?? null,
    owed_amount: owed && amountUnpaid(owed),
    due_at: owed?.dueAt ?? null,
    unfinished: Number(isUnfinished(fact)),
    true_at: trueAt,
    asked_at: askedAt,
    known_at: knownAt,
    replaced: replaced && toJson(replaced),
  };
}

function subscribedPricesOf(fact: Fact) {
  if (fact.kind !== "subscription" || !["active", "trialing", "past_due"].includes(fact.status)) return null;
  return toJson(fact.items.map(({ price }) => price).sort());
}

/** PostgreSQL rejects an index entry of more than 2,700 bytes. */
const MAX_SEARCH_TEXT = 600;

function searchTextOf(fact: Customer | Checkout): string {
  const name = fact.kind === "customer" ? fact.name : null;
  const text = searchKey(`${emailKey(fact.email) ?? ""}\n${name ?? ""}`);
  return text.replaceAll("\0", "").slice(0, MAX_SEARCH_TEXT);
}

export function toObservedFact(row: FactRow): ObservedFact {
  return {
    fact: fromJson(row.body),
    trueAt: row.true_at,
    askedAt: row.asked_at,
    knownAt: row.known_at,
    replaced: row.replaced === null ? null : fromJson(row.replaced),
  };
}

function isUnfinished(fact: Fact): boolean {
  switch (fact.kind) {
    case "customer":
      return !fact.deleted;
    case "subscription":
      return !hasEnded(fact);
    case "invoice":
      return fact.status === "open" || fact.status === "draft";
    case "customer_charge":
      return fact.state === "pending";
    case "checkout":
      return fact.state === "open" || fact.state === "unpaid";
    default:
      return false;
  }
}
