import { type FactRow, toSighting } from "~/billing/facts/rows";
import { assertSameMode } from "~/platform/install/identity";
import type { Handlers } from "~/platform/jobs/worker";
import type { ObjectRef } from "~/platform/jobs/types";
import type { Sighting } from "~/model/ordering";
import type { StripeClient } from "~/stripe/client";
import { unless } from "~/stripe/failure";
import { fetchObject } from "~/stripe/fetch";
import { missingPrice } from "~/stripe/objects/price";
import { fetchPayer } from "~/stripe/payer";
import { tracePayment } from "~/stripe/trace";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";
import { missingAmong } from "./follow-up-reads";

/** A 404 revokes nothing here. Only a run or a fix acts on one, after checking whose key it has. */
export async function fetchRef(
  stripe: StripeClient,
  { type, id }: ObjectRef,
  now: number,
): Promise<Sighting[]> {
  if (type === "payment") return tracePayment(stripe, id, now);
  const sightings = await fetchObject(stripe, type, id);
  if (sightings || type !== "price") return sightings ?? [];
  // An invoice's credits wait for its prices, so one that will never come has to be marked.
  return [{ fact: missingPrice(id), trueAt: now, askedAt: now, knownAt: now, replaced: null }];
}

/** Reads a stored fact's object again. Call it only with a key that is known to be the database's own. */
export async function fetchAgain(stripe: StripeClient, row: FactRow, now: number): Promise<Sighting[]> {
  const stored = toSighting(row);
  const { fact } = stored;
  if (fact.kind === "discount" || fact.kind === "debit" || fact.kind === "payment") return [];
  const sightings = await fetchObject(stripe, fact.kind, fact.id);
  if (sightings || fact.kind !== "subscription") return sightings ?? [];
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

export const readJobs: Pick<Handlers, "read"> = {
  read: {
    async run(services, jobs) {
      const { db, stripe, clock } = services;
      await assertSameMode(services);
      for (const { ref, cause, ifMissing, payer, wholePayer } of jobs.map(({ job }) => job)) {
        const wanted = !ifMissing || (await missingAmong(db.read, [ref])).length > 0;
        const read = () => (wholePayer ? fetchPayer(stripe, ref.id) : fetchRef(stripe, ref, clock.now()));
        // Trying again cannot give the key a permission. Runs name the ones that it lacks.
        const sightings = (wanted && (await unless("forbidden", read()))) || [];
        const also = payer ? [{ target: { payer }, cause }] : [];
        if (sightings.length + also.length === 0) continue;
        await db.write(
          async (tx) => apply(tx, await contextOf(tx, services), [{ sightings, cause }], also),
          "locking",
        );
      }
    },
  },
};
