// What to ask Stripe after storing something. These reads never hold up the grant.

import { keyOf } from "~/billing/facts/rows";
import { factRows, payersByAnchor, type Stored } from "~/accounts/facts";
import type { Moment, Settled } from "~/accounts/settle";
import type { Due } from "~/jobs/queue";
import { holdsTheMoney } from "~/model/billing";
import type { Cause } from "~/model/cause";
import { directionOf } from "~/model/access-change";
import { type Fact, hasEnded, pricesIn } from "~/model/facts";
import type { JobOf, ObjectRef } from "~/platform/jobs/types";
import { distinct } from "~/model/collections";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

type Outcome = { cause: Cause; stored: Stored[]; settled: Settled | undefined };
type Read = Omit<JobOf<"read">, "kind">;

export async function followUpReads(tx: Sql, moment: Moment, outcomes: Outcome[]): Promise<Due[]> {
  const reads = outcomes.flatMap((outcome) => [...tieBreakers(outcome), ...confirmations(outcome, moment)]);

  // A sweep fills its own gaps before it compares.
  const live = outcomes.filter(({ cause }) => cause.kind !== "sweep" && cause.kind !== "import");
  const gaps = live.flatMap(({ stored, cause }) =>
    stored
      .filter(({ outcome }) => outcome === "new" || cause.kind === "replay")
      .flatMap(({ kept, payer }) =>
        referencesOf(kept.fact, payer).map((gap) => ({ ...gap, cause, ifMissing: true })),
      ),
  );
  const missing = await missingAmong(
    tx,
    gaps.map(({ ref }) => ref),
  );

  return [...reads, ...gaps.filter(({ ref }) => missing.includes(ref))].map((read) => ({
    job: { kind: "read", ...read },
    runAt: moment.now,
  }));
}

function tieBreakers({ stored, cause }: Outcome): Read[] {
  return stored.flatMap(({ unsure, kept: { fact } }) => {
    if (!unsure || fact.kind === "discount" || fact.kind === "debit" || fact.kind === "payment") return [];
    return [{ ref: { type: fact.kind, id: fact.id }, cause: readAfter(cause) }];
  });
}

/** One read of the subscription after an event that changed access, or that contradicts what is stored. */
function confirmations({ stored: [own], settled, cause }: Outcome, { catalog }: Moment): Read[] {
  if (!own || !settled || own.outcome !== "new" || (cause.kind !== "webhook" && cause.kind !== "recovered"))
    return [];
  const { fact } = own.kept;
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
  if (!changedAccess && (!behind || hasEnded(subscription))) return [];
  return [{ ref: { type: "subscription", id: subscription.id }, cause: readAfter(cause) }];
}

/** What a read after a recovered event changes is part of that repair. */
const readAfter = (cause: Cause): Cause =>
  cause.kind === "recovered" ? cause : { kind: "read", ref: cause.ref };

/** The objects without which a fact cannot be judged. Their own events may be lost, late or never sent. */
function referencesOf(fact: Fact, payer: string | null): Pick<Read, "ref" | "payer">[] {
  const refs: Pick<Read, "ref" | "payer">[] = distinct(pricesIn(fact)).map((id) => ({
    ref: { type: "price", id },
    payer: payer ?? undefined,
  }));
  const add = (type: ObjectRef["type"], id: string | null) => id && refs.push({ ref: { type, id } });

  if ("customer" in fact) add("customer", fact.customer);
  if ("subscription" in fact) add("subscription", fact.subscription);
  if (payer === null && takesMoneyBack(fact)) add("payment", fact.payment);
  return refs;
}

export function takesMoneyBack(fact: Fact): fact is Extract<Fact, { kind: "charge" | "dispute" }> {
  return (fact.kind === "charge" && fact.refunded) || (fact.kind === "dispute" && holdsTheMoney(fact));
}

export async function missingAmong(db: Sql, refs: ObjectRef[]): Promise<ObjectRef[]> {
  const rows = await factRows(
    db,
    refs.map(({ id }) => id),
  );
  const traced = await payersByAnchor(
    db,
    refs.filter(({ type }) => type === "payment").map(({ id }) => id),
  );
  return refs.filter(({ type, id }) => {
    const row = rows.get(keyOf({ kind: type, id }));
    // A payment with no parent was looked for before, and belongs to nothing.
    if (type === "payment") return !traced.has(id) && row?.parent !== null;
    if (!row) return true;
    const fact = fromJson(row.body);
    return fact.kind === "price" && fact.detail === "plan";
  });
}
