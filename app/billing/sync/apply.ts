// The only path from Stripe's objects to entitlements. Webhooks, replays, reads, fixes and sweeps all use it.

import { resettleAll } from "~/billing/entitlements/catalog-change";
import {
  commitFacts,
  type FactPlan,
  type PendingFacts,
  planFacts,
  type StoreResult,
} from "~/billing/facts/store";
import { recordRepair } from "~/billing/findings/repairs";
import { updateLeaksOfFindings } from "~/billing/leaks/update";
import { loadSettleContext, type SettleContext, type SettleRequest } from "~/billing/settle/load";
import type { SettlePlan } from "~/billing/settle/plan";
import { commitSettle, loadAndPlan } from "~/billing/settle/settle";
import { planForPrice } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { distinct, groupBy } from "~/model/collections";
import type { Problem } from "~/model/findings";
import type { ObservedFact } from "~/model/ordering";
import { findOwner } from "~/model/shared-customers";
import { enqueue } from "~/platform/jobs/queue";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { buildFollowUpReads, type SourceOutcome } from "./follow-up-reads";

export type FactSource = { observations: ObservedFact[]; cause: Cause };

type ApplyPlan = {
  context: SettleContext;
  facts: FactPlan;
  settle: SettlePlan;
  /** For each source, the outcome of storing its facts and of settling their account. */
  sources: SourceOutcome[];
};

/** A change with one of these causes should have been made by a webhook. */
const REPAIR_CAUSES: Cause["kind"][] = ["recovered", "silence", "sweep"];

/** Stores the observed facts, then settles their payers and the targets in `also`. */
export async function applyFacts(
  tx: Sql,
  services: Services,
  sources: FactSource[],
  also: SettleRequest[] = [],
): Promise<ApplyPlan> {
  const plan = await planApply(tx, await loadSettleContext(tx, services), sources, also);
  await commitApply(tx, services, plan);
  return plan;
}

/** Works out what `applyFacts` would do if `earlier` were stored too, and writes nothing. */
export async function planApply(
  db: Sql,
  context: SettleContext,
  sources: FactSource[],
  also: SettleRequest[],
  earlier?: PendingFacts,
): Promise<ApplyPlan> {
  const facts = await planFacts(
    db,
    sources.flatMap(({ observations }) => observations),
    earlier,
  );
  let taken = 0;
  const stored = sources.map(({ observations, cause }) => {
    const own = facts.results.slice(taken, taken + observations.length);
    taken += own.length;
    return {
      cause,
      stored: own,
      payers: distinct(own.map(({ payer }) => payer)),
      priority: causePriority(own),
    };
  });

  const requests = stored
    .filter((source) => !isConfirmationOnly(source))
    .sort((a, b) => b.priority - a.priority)
    .flatMap(({ payers, cause }) => payers.map((payer) => ({ target: { payer }, cause })));
  const settle = await loadAndPlan(db, context, [...also, ...requests], facts.rows);

  const byPayer = groupBy(
    settle.results.flatMap((result) => result.payers.map((payer) => ({ payer, result }))),
    ({ payer }) => payer,
  );
  const outcomes = stored.map(({ cause, stored, payers }) => {
    const results = byPayer.get(payers[0] ?? "")?.map(({ result }) => result) ?? [];
    return { cause, stored, settled: findOwner(results, stored[0]?.kept.fact) };
  });
  return { context, facts, settle, sources: outcomes };
}

export async function commitApply(tx: Sql, services: Services, plan: ApplyPlan): Promise<void> {
  const { context, facts, settle, sources } = plan;
  await commitFacts(tx, facts);
  await commitSettle(tx, settle, context);
  await enqueue(tx, await buildFollowUpReads(tx, context, sources));
  if (facts.results.some((result) => changesPlanOfPrice(result, context))) await resettleAll(tx, context.now);

  // If the settle ended an open drift finding, that finding already records the repair.
  const { resolved, handedOver } = settle.findings;
  const closed = [...resolved, ...handedOver].filter(
    ({ row }) => row.origin === "drift" && row.state === "open",
  );
  const repaired: Problem[] = [];
  for (const result of settle.results.filter(({ cause }) => REPAIR_CAUSES.includes(cause.kind))) {
    if (closed.some(({ row }) => row.account_id === result.account)) continue;
    const drift = await services.explainDrift(tx, services.settings, context, result);
    // An unknown price or a link conflict is already an open finding of its own.
    if (!drift || drift.kind === "unknown_price" || drift.kind === "link_conflict") continue;
    await recordRepair(tx, drift, result.cause, context);
    repaired.push(drift);
  }
  await updateLeaksOfFindings(tx, context, repaired);
}

/** Most confirming reads match the preceding event, which already settled the account on the same facts. */
const isConfirmationOnly = ({ cause, stored }: { cause: Cause; stored: StoreResult[] }) =>
  cause.kind === "read" && stored.every(({ outcome }) => outcome === "same");

/** Of several events that reach an account together, the likeliest to have changed it is the cause. */
function causePriority([own]: StoreResult[]): number {
  if (own?.outcome !== "new") return 0;
  const { fact } = own.kept;
  if (fact.kind === "subscription") return fact.status === "incomplete" ? 2 : 4;
  return fact.kind === "customer" || fact.kind === "invoice" ? 1 : 3;
}

/** A lookup key or a trial offer that was added to a price can move its subscribers to another plan. */
function changesPlanOfPrice({ previous, kept: { fact } }: StoreResult, { catalog }: SettleContext): boolean {
  if (previous?.kind !== "price" || fact.kind !== "price" || previous === fact) return false;
  const offers = [undefined, ...(fact.trialOffers ?? []).map(({ id }) => id)];
  return offers.some(
    (offer) => planForPrice(catalog, previous, offer) !== planForPrice(catalog, fact, offer),
  );
}
