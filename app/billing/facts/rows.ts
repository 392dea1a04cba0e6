// How a fact is laid out as a row, stored or staged.
import type { Selectable } from "kysely";
import { type Checkout, type Customer, type Fact, hasEnded, payerOf } from "~/model/facts";
import { emailKey } from "~/model/links";
import type { Sighting } from "~/model/ordering";
import { searchKey } from "~/model/text";
import { fromJson, toJson } from "~db/json";
import type { Tables } from "~db/tables";

export type FactRow = Selectable<Tables["facts"]>;

export const keyOf = ({ kind, id }: Pick<Fact, "kind" | "id">) => `${kind} ${id}`;

/** A refund or dispute hangs from its payment, and a payment from its invoice or Checkout. */
export function lineageOf(fact: Fact): { anchor: string | null; parent: string | null } {
  switch (fact.kind) {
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

/** Finds a fact's payer as far as the facts beside it tell, which saves most lookups. */
export function payersAmong(facts: Fact[]): (fact: Fact) => string | null {
  const anchors = new Map(facts.map((fact) => [lineageOf(fact).anchor, fact]));
  const find = (fact: Fact, depth = 0): string | null => {
    const { parent } = lineageOf(fact);
    const above = parent !== null && depth < 2 ? anchors.get(parent) : undefined;
    return payerOf(fact) ?? (above ? find(above, depth + 1) : null);
  };
  return (fact) => find(fact);
}

export function toRow({ fact, trueAt, askedAt, knownAt, replaced }: Sighting, payer: string | null): FactRow {
  const hasOwnEmail = fact.kind === "customer" || (fact.kind === "checkout" && fact.customer === null);
  return {
    id: fact.id,
    kind: fact.kind,
    body: toJson(fact),
    payer,
    ...lineageOf(fact),
    email_key: hasOwnEmail ? emailKey(fact.email) : null,
    search_text: hasOwnEmail ? searchTextOf(fact) : null,
    number_key: fact.kind === "invoice" ? (fact.number?.toLowerCase() ?? null) : null,
    unfinished: Number(isUnfinished(fact)),
    true_at: trueAt,
    asked_at: askedAt,
    known_at: knownAt,
    replaced: replaced && toJson(replaced),
  };
}

/** PostgreSQL refuses an index entry of more than 2,700 bytes. */
const MAX_SEARCH_TEXT = 600;

function searchTextOf(fact: Customer | Checkout): string {
  const name = fact.kind === "customer" ? fact.name : null;
  const text = searchKey(`${emailKey(fact.email) ?? ""}\n${name ?? ""}`);
  return text.replaceAll("\0", "").slice(0, MAX_SEARCH_TEXT);
}

export function toSighting(row: FactRow): Sighting {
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
      return fact.status === "open";
    case "checkout":
      return fact.state === "open" || fact.state === "unpaid";
    default:
      return false;
  }
}
