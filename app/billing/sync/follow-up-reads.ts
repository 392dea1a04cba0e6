// The Stripe reads to enqueue after storing facts. These reads never delay the grant.

import { factKey } from "~/billing/facts/rows";
import { loadFactRows, loadPayersByAnchor, type StoreResult } from "~/billing/facts/store";
import type { SettleContext } from "~/billing/settle/load";
import { directionOf } from "~/model/access-change";
import { type Billing, planForItem } from "~/model/billing";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import type { SettleResult } from "~/model/decision";
import { type Fact, hasEnded, isRetrievable, pricesIn } from "~/model/facts";
import { amountRefunded, isOpenOrLost } from "~/model/reversals";
import type { ScheduledJob } from "~/platform/jobs/queue";
import type { JobOf, ObjectRef } from "~/platform/jobs/types";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

export type SourceOutcome = { cause: Cause; stored: StoreResult[]; settled: SettleResult | undefined };
type Read = Omit<JobOf<"read">, "kind">;

export async function buildFollowUpReads(
  tx: Sql,
  context: SettleContext,
  outcomes: SourceOutcome[],
): Promise<ScheduledJob[]> {
  const reads: Read[] = [];
  const gaps: Read[] = [];
  for (const outcome of outcomes) {
    const { stored, cause, settled } = outcome;
    reads.push(...tieBreakingReads(outcome), ...confirmingReads(outcome, context));
    // A sweep fetches its own missing objects before it compares.
    if (cause.kind === "sweep" || cause.kind === "import") continue;
    reads.push(...pastOfferReads(outcome, context));
    for (const { kept, payer, outcome } of stored) {
      if (outcome !== "new" && cause.kind !== "replay") continue;
      for (const gap of referencesOf(kept.fact, payer))
        if (!settled || !isLoaded(gap.ref, settled.billing))
          gaps.push({ ref: gap.ref, payer: gap.payer, cause, ifMissing: true });
    }
  }
  const refs = gaps.map(({ ref }) => ref);
  const missing = new Set(await findMissingRefs(tx, refs));

  return [...reads, ...gaps.filter(({ ref }) => missing.has(ref))].map((read) => ({
    job: { kind: "read", ...read },
    runAt: context.now,
    // A new payment may give no access until its price, its customer or its subscription is known.
    lane: read.ifMissing && read.cause.kind === "webhook" ? "urgent" : "background",
  }));
}

/** The settle has just loaded most of what its facts refer to, which need not be looked up again. */
function isLoaded({ type, id }: ObjectRef, { customers, subscriptions, prices }: Billing): boolean {
  if (type === "price") return (prices.get(id)?.detail ?? "plan") !== "plan";
  if (type === "customer") return customers.some((customer) => customer.id === id);
  return type === "subscription" && subscriptions.some((subscription) => subscription.id === id);
}

function tieBreakingReads({ stored, cause }: SourceOutcome): Read[] {
  return stored.flatMap(({ unsure, kept: { fact } }) => {
    if (!unsure || !isRetrievable(fact)) return [];
    return [{ ref: { type: fact.kind, id: fact.id }, cause: followUpCause(cause) }];
  });
}

/** Rereads the subscription once after an event that changed access, or that contradicts the stored facts. */
function confirmingReads(
  { stored: [own], settled, cause }: SourceOutcome,
  { catalog }: SettleContext,
): Read[] {
  if (!own || !settled || own.outcome !== "new" || (cause.kind !== "webhook" && cause.kind !== "recovered"))
    return [];
  const { fact, askedAt } = own.kept;
  // The subscription of a thin event has just been read.
  if (fact.kind === "subscription" && askedAt !== null) return [];
  const named = "subscription" in fact ? fact.subscription : null;
  const subscription = settled.billing.subscriptions.find(({ id }) => id === (named ?? fact.id));
  if (!subscription) return [];

  const changedAccess =
    settled.account !== null && directionOf(settled.before, settled.after, catalog) !== "none";
  const billed = fact.kind === "invoice" && fact.status === "paid" ? fact.lines : [];
  const behind =
    billed.some(
      ({ price, billing, amount }) =>
        billing !== "once" && amount > 0 && !pricesIn(subscription).includes(price),
    ) ||
    (billed.length > 0 && ["incomplete", "past_due", "unpaid"].includes(subscription.status));
  // Events in older API versions do not name a trial offer, so its price looks unknown.
  const mayBeOffer =
    fact.kind === "subscription" &&
    subscription.items.some((item) => planForItem(settled.billing, catalog, item) === "unknown");
  // Events give only the id of a discount, and what the subscription is worth depends on its terms.
  const lacksDiscount =
    fact.kind === "subscription" && subscription.discounts.some((id) => !settled.billing.discounts.has(id));
  if (!changedAccess && (!(behind || mayBeOffer || lacksDiscount) || hasEnded(subscription))) return [];
  return [{ ref: { type: "subscription", id: subscription.id }, cause: followUpCause(cause) }];
}

/**
 * A subscription names its trial offer only while that runs. An unknown price that it has left may have been an
 * offer's, and still decides an invoice's credits and the plan after a declined upgrade.
 */
function pastOfferReads({ stored, settled, cause }: SourceOutcome, { catalog }: SettleContext): Read[] {
  if (!settled) return [];
  const { billing } = settled;
  return stored.flatMap(({ outcome, previous, payer, kept: { fact } }) => {
    if (outcome !== "new" || (fact.kind !== "invoice" && fact.kind !== "subscription")) return [];
    const billed =
      fact.kind === "invoice"
        ? fact.lines.filter((line) => line.billing !== "once")
        : (previous?.kind === "subscription" && previous.items) || [];
    const unknown = billed.filter((item) => planForItem(billing, catalog, item) === "unknown");
    if (unknown.length === 0) return [];

    const id = fact.kind === "invoice" ? fact.subscription : fact.id;
    const current = billing.subscriptions
      .filter((subscription) => subscription.id === id && !hasEnded(subscription))
      .flatMap(pricesIn);
    return distinct(unknown.map(({ price }) => price))
      .filter((price) => !current.includes(price))
      .map((price) => ({
        ref: { type: "offers_of_price" as const, id: price },
        cause: followUpCause(cause),
        payer: payer ?? undefined,
      }));
  });
}

/** A change made by the read that follows a recovered event counts as part of the same repair. */
const followUpCause = (cause: Cause): Cause =>
  cause.kind === "recovered" ? cause : { kind: "read", ref: cause.ref };

/** Returns the objects needed to evaluate a fact. Their own events may be lost, late or never sent. */
function referencesOf(fact: Fact, payer: string | null): Pick<Read, "ref" | "payer">[] {
  const refs: Pick<Read, "ref" | "payer">[] = distinct(pricesIn(fact)).map((id) => ({
    ref: { type: "price", id },
    payer: payer ?? undefined,
  }));
  const add = (type: ObjectRef["type"], id: string | null) => id && refs.push({ ref: { type, id } });

  if ("customer" in fact) add("customer", fact.customer);
  if ("subscription" in fact) add("subscription", fact.subscription);
  if (fact.kind === "credit_note") add("invoice", fact.invoice);
  for (const { price, trialOffer } of fact.kind === "subscription" && !hasEnded(fact) ? fact.items : [])
    if (trialOffer)
      refs.push({ ref: { type: "trial_offer", id: trialOffer, price }, payer: payer ?? undefined });
  if (payer === null && isPaymentReversal(fact)) add("payment", fact.payment);
  return refs;
}

export function isPaymentReversal(fact: Fact): fact is Extract<Fact, { kind: "charge" | "dispute" }> {
  return (
    (fact.kind === "charge" && amountRefunded(fact) > 0) || (fact.kind === "dispute" && isOpenOrLost(fact))
  );
}

export async function findMissingRefs(db: Sql, refs: ObjectRef[]): Promise<ObjectRef[]> {
  const rows = await loadFactRows(
    db,
    refs.map(({ id, price }) => price ?? id),
  );
  const traced = await loadPayersByAnchor(
    db,
    refs.filter(({ type }) => type === "payment").map(({ id }) => id),
  );
  return refs.filter(({ type, id, price = id }) => {
    if (type === "offers_of_price") return true;
    const row = rows.get(factKey(type === "trial_offer" ? { kind: "price", id: price } : { kind: type, id }));
    // A stored payment with no parent was already looked up, and belongs to nothing.
    if (type === "payment") return !traced.has(id) && row?.parent !== null;
    if (!row) return true;
    const fact = fromJson(row.body);
    if (fact.kind !== "price") return false;
    return type === "trial_offer"
      ? !fact.trialOffers?.some((offer) => offer.id === id)
      : fact.detail === "plan";
  });
}
