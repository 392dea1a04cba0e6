import type { Fact } from "./facts";
import { SECOND } from "./time";

/** A fact, and when it was true. */
export type Sighting<Seen extends Fact = Fact> = {
  fact: Seen;
  /** On Stripe's clock: when the event was made, or when the request for the object began. */
  trueAt: number;
  /** On our clock: when the request began. Null for an event. */
  askedAt: number | null;
  /** On our clock: when the event or the answer arrived. */
  knownAt: number;
  /** The state before, where an event's `previous_attributes` tell it. */
  replaced: Fact | null;
};

export type Ordering = {
  /** What to store. */
  kept: Sighting;
  outcome: "new" | "same" | "superseded";
  /** The two were too close in time to be sure, so Stripe must be asked. */
  unsure: boolean;
};

/** The `Date` header has whole seconds, and an event is stamped a moment after its change. */
const FETCH_TIE_MS = 2 * SECOND;

const SUBSCRIPTION_STATUSES = ["incomplete", "trialing", "paused", "active", "past_due", "unpaid"];
const CHECKOUT_STATES = ["open", "unpaid", "failed"];

/** Facts are built field by field in one order, so equal facts have equal JSON. */
export const sameFact = (a: Fact | null, b: Fact | null) => JSON.stringify(a) === JSON.stringify(b);

/** Decides between what is stored and what was just seen. The order of arrival makes no difference. */
export function order(stored: Sighting | undefined, seen: Sighting): Ordering {
  if (!stored) return { kept: seen, outcome: "new", unsure: false };

  if (sameFact(stored.fact, combine(seen.fact, stored.fact))) {
    return { kept: seenAgain(stored, seen), outcome: "same", unsure: false };
  }

  const { newer, unsure } = compare(stored, seen);
  const [winner, loser] = newer ? [seen, stored] : [stored, seen];
  const kept = { ...winner, fact: combine(winner.fact, loser.fact) };
  return { kept, outcome: sameFact(kept.fact, stored.fact) ? "superseded" : "new", unsure };
}

function seenAgain(stored: Sighting, seen: Sighting): Sighting {
  const askedAt = Math.max(stored.askedAt ?? 0, seen.askedAt ?? 0);
  return {
    fact: stored.fact,
    trueAt: Math.max(stored.trueAt, seen.trueAt),
    askedAt: askedAt > 0 ? askedAt : null,
    knownAt: Math.max(stored.knownAt, seen.knownAt),
    replaced: seen.trueAt > stored.trueAt ? seen.replaced : (stored.replaced ?? seen.replaced),
  };
}

function compare(stored: Sighting, seen: Sighting): { newer: boolean; unsure: boolean } {
  const firmer = firmness(seen.fact) - firmness(stored.fact);
  if (firmer !== 0) return { newer: firmer > 0, unsure: false };

  const later = seen.trueAt - stored.trueAt;
  const tieMs = stored.askedAt === null && seen.askedAt === null ? 0 : FETCH_TIE_MS;
  // A request sees everything that had reached us before it began. A slow answer is dated too early, by up
  // to the time that it took.
  if (seen.askedAt !== null && seen.askedAt >= stored.knownAt)
    return { newer: later + (seen.knownAt - seen.askedAt) >= -tieMs, unsure: false };
  if (Math.abs(later) > tieMs) return { newer: later > 0, unsure: false };
  if (stored.askedAt !== null && stored.askedAt > seen.knownAt) return { newer: false, unsure: false };

  const follows = Number(sameFact(seen.replaced, stored.fact)) - Number(sameFact(stored.replaced, seen.fact));
  const guess = follows || stage(seen.fact) - stage(stored.fact) || later;
  return { newer: guess > 0, unsure: true };
}

/** A firmer fact wins whatever the times say: a final state, or a fuller form of the object. */
function firmness(fact: Fact): number {
  switch (fact.kind) {
    case "subscription":
      return Number(fact.status === "canceled" || fact.status === "incomplete_expired");
    case "invoice":
      return Number(fact.status === "paid" || fact.status === "void");
    case "checkout":
      return Number(fact.state === "paid" || fact.state === "expired");
    case "customer":
      return Number(fact.deleted);
    case "payment":
      return Number(fact.invoice !== null);
    case "price":
      return ["missing", "plan", "full"].indexOf(fact.detail);
    default:
      return 0;
  }
}

/** How far along its usual course the object is. */
function stage(fact: Fact): number {
  switch (fact.kind) {
    case "subscription":
      return SUBSCRIPTION_STATUSES.indexOf(fact.status);
    case "checkout":
      return CHECKOUT_STATES.indexOf(fact.state);
    case "invoice":
      return Number(fact.status !== "open");
    case "charge":
      return Number(fact.refunded);
    case "dispute":
      return Number(!/needs_response|under_review/.test(fact.status));
    default:
      return 0;
  }
}

/** Keeps what the losing fact knows and the winning one cannot. */
function combine(winner: Fact, loser: Fact): Fact {
  if (winner.kind === "price" && loser.kind === "price") {
    return { ...winner, lookupKeys: [...new Set([...winner.lookupKeys, ...loser.lookupKeys])].sort() };
  }
  // Stripe answers for a deleted customer with its id alone.
  if (winner.kind === "customer" && loser.kind === "customer" && winner.deleted) {
    const bare = winner.email === null && Object.keys(winner.metadata).length === 0;
    return bare ? { ...loser, deleted: true } : winner;
  }
  return winner;
}
