// The one path from Stripe's objects to entitlements. Webhooks, replays, reads, fixes and sweeps all take it.

import { resettleAll } from "~/billing/entitlements/catalog-change";
import { type Stored, storeSightings } from "~/accounts/facts";
import { type Moment, type Settled, type SettleRequest, settle } from "~/accounts/settle";
import { recordRepair } from "~/billing/findings/review";
import { enqueue } from "~/jobs/queue";
import { planForPrice } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import type { Sighting } from "~/model/ordering";
import type { Sql } from "~db/database";
import type { ApplyContext } from "./context";
import { explainDrift } from "~/reconcile/diagnose/drift";
import { followUpReads } from "~/billing/sync/follow-up-reads";

export type Source = { sightings: Sighting[]; cause: Cause };

export type Applied = {
  /** For each source: what became of its sightings, and of the account that they belong to. */
  sources: { cause: Cause; stored: Stored[]; settled: Settled | undefined }[];
  settled: Settled[];
};

/** A change with one of these causes is one that a webhook should have made. */
const REPAIRING: Cause["kind"][] = ["recovered", "silence", "sweep"];

/** Stores the sightings, then settles their payers and the targets in `also`. */
export async function apply(
  tx: Sql,
  context: ApplyContext,
  sources: Source[],
  also: SettleRequest[] = [],
): Promise<Applied> {
  const all = await storeSightings(
    tx,
    sources.flatMap(({ sightings }) => sightings),
  );
  const stored = sources.map(({ sightings, cause }) => ({ cause, stored: all.splice(0, sightings.length) }));

  const requests = stored
    .filter((source) => !onlyConfirms(source))
    .toSorted((a, b) => weight(b.stored) - weight(a.stored))
    .flatMap(({ stored, cause }) => payersIn(stored).map((payer) => ({ target: { payer }, cause })));
  const settled = await settle(tx, context, [...also, ...requests]);

  const byPayer = new Map(settled.flatMap((one) => one.payers.map((payer) => [payer, one])));
  const outcomes = stored.map((source) => ({
    ...source,
    settled: byPayer.get(payersIn(source.stored)[0] ?? ""),
  }));
  await enqueue(tx, await followUpReads(tx, context, outcomes));
  if (stored.some((source) => source.stored.some((one) => movesPrice(one, context))))
    await resettleAll(tx, context.now);

  for (const one of settled.filter(
    ({ cause, closedDrift }) => REPAIRING.includes(cause.kind) && !closedDrift,
  )) {
    const drift = await explainDrift(tx, context, one);
    // An unknown price or a link conflict is already an open finding of its own.
    if (drift && drift.kind !== "unknown_price" && drift.kind !== "link_conflict")
      await recordRepair(tx, drift, one.cause, context.now);
  }
  return { sources: outcomes, settled };
}

/** Most confirming reads agree with the event before them, which has settled the account on these very facts. */
const onlyConfirms = ({ cause, stored }: { cause: Cause; stored: Stored[] }) =>
  cause.kind === "read" && stored.every(({ outcome }) => outcome === "same");

const payersIn = (stored: Stored[]) => distinct(stored.map(({ payer }) => payer));

/** Of the events that reach an account together, the one that most likely changed it is named as the cause. */
function weight([own]: Stored[]): number {
  if (own?.outcome !== "new") return 0;
  const { fact } = own.kept;
  if (fact.kind === "subscription") return fact.status === "incomplete" ? 2 : 4;
  return fact.kind === "customer" || fact.kind === "invoice" ? 1 : 3;
}

/** A lookup key that was added to a price can move all of its subscribers to another plan. */
function movesPrice({ previous, kept: { fact } }: Stored, { catalog }: Moment): boolean {
  if (previous?.kind !== "price" || fact.kind !== "price") return false;
  return planForPrice(catalog, previous) !== planForPrice(catalog, fact);
}
