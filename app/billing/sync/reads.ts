import { BillingLoader } from "~/billing/facts/billing-loader";
import { type FactRow, toObservedFact } from "~/billing/facts/rows";
import { loadFactsBy } from "~/billing/facts/store";
import { distinct } from "~/model/collections";
import { renewalDueAt } from "~/model/decision";
import { isRetrievable } from "~/model/facts";
import type { ObservedFact } from "~/model/ordering";
import { assertSameMode } from "~/platform/install/identity";
import type { JobOf, ObjectRef } from "~/platform/jobs/types";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { StripeClient } from "~/stripe/client";
import { isCustomerAccountId } from "~/stripe/customer-ids";
import { isRefusal, nullOnFailure } from "~/stripe/failure";
import { fetchAllFacts, fetchObject } from "~/stripe/fetch";
import { buildMissingPrice } from "~/stripe/objects/price";
import { fetchPayer } from "~/stripe/payer";
import { tracePayment } from "~/stripe/trace";
import type { Sql } from "~db/database";
import { applyFacts } from "./apply";
import { findMissingRefs } from "./follow-up-reads";

/** A 404 revokes nothing here. Only a run or a fix acts on one, after checking the key's account. */
export async function fetchRef(
  stripe: StripeClient,
  { type, id }: ObjectRef,
  now: number,
): Promise<ObservedFact[]> {
  if (type === "payment") return tracePayment(stripe, id, now);
  if (type === "offers_of_price") return fetchOffersOfPrice(stripe, id);
  const request = fetchObject(stripe, type, id);
  // Stripe may refuse to show an account as a customer, which must not fail a run.
  const observations = await (isCustomerAccountId(id) ? nullOnFailure("rejected", request) : request);
  if (observations || type !== "price") return observations ?? [];
  // An invoice grants no credits until its prices are known, so a price that Stripe does not have must be
  // marked as missing.
  return [{ fact: buildMissingPrice(id), trueAt: now, askedAt: now, knownAt: now, replaced: null }];
}

/** Not every Stripe account or key has trial offers. */
function fetchOffersOfPrice(stripe: StripeClient, price: string): Promise<ObservedFact[]> {
  return fetchAllFacts(stripe, "trial_offer", (sdk, page) =>
    sdk.productCatalog.trialOffers.list({ prices: [price], ...page }),
  ).catch((error) => {
    if (isRefusal(error)) return [];
    throw error;
  });
}

/** Rereads a stored fact's object. First check that the key is for this database's Stripe account. */
export async function refetchFact(stripe: StripeClient, row: FactRow, now: number): Promise<ObservedFact[]> {
  const stored = toObservedFact(row);
  const { fact } = stored;
  if (!isRetrievable(fact)) return [];
  const observations = await fetchObject(stripe, fact.kind, fact.id);
  const canBeDeleted = fact.kind === "subscription" || (fact.kind === "invoice" && fact.status === "draft");
  if (observations || !canBeDeleted) return observations ?? [];
  return [
    {
      fact: { ...fact, status: "missing" },
      trueAt: stored.trueAt,
      askedAt: now,
      knownAt: now,
      replaced: null,
    },
  ];
}

/** A webhook may bring what a read was queued for while it waits. For `silence`, that is the renewal. */
async function isStillMissing(db: Sql, { ref, cause }: JobOf<"read">, now: number): Promise<boolean> {
  if (cause.kind !== "silence" || ref.type !== "subscription")
    return (await findMissingRefs(db, [ref])).length > 0;
  const rows = await loadFactsBy(db, "id", [ref.id]);
  const payers = distinct(rows.map(({ payer }) => payer));
  const loader = new BillingLoader(db, new Map(), () => true);
  await loader.load(payers);
  const billing = loader.of(payers);
  const subscription = billing.subscriptions.find(({ id }) => id === ref.id);
  return !subscription || (renewalDueAt(billing, subscription, now) ?? Infinity) <= now;
}

export const readJobs: Pick<JobHandlers, "read"> = {
  read: {
    async run(services, jobs) {
      const { db, stripe, clock } = services;
      await assertSameMode(services);
      for (const { job } of jobs) {
        const { ref, cause, ifMissing, payer, wholePayer } = job;
        const wanted = !ifMissing || (await isStillMissing(db.read, job, clock.now()));
        const read = () => (wholePayer ? fetchPayer(stripe, ref.id) : fetchRef(stripe, ref, clock.now()));
        // Retrying cannot fix a missing permission. Runs report the permissions that the key lacks.
        const observations = (wanted && (await nullOnFailure("forbidden", read()))) || [];
        const also = payer ? [{ target: { payer }, cause }] : [];
        if (observations.length + also.length === 0) continue;
        await db.write((tx) => applyFacts(tx, services, [{ observations, cause }], also));
      }
    },
  },
};
