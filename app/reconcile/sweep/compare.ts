// Settles every account on the facts that the sweep read. Grants are applied first, and revocations only once
// all are counted.

import { FIRST_TARGET, listTargetsAfter } from "~/billing/accounts/targets";
import { type PendingFacts, planFacts, storeObservedFacts } from "~/billing/facts/store";
import { markHeld } from "~/billing/findings/holds";
import { reportProblems } from "~/billing/findings/review";
import { updateLeaksOfFindings } from "~/billing/leaks/update";
import type { Catalog } from "~/model/catalog";
import type { SettleResult } from "~/model/decision";
import type { ObservedFact } from "~/model/ordering";
import type { Target, TargetCursor } from "~/platform/jobs/types";
import { consultBrake } from "~/reconcile/brake/brake";
import { explainDrift } from "~/reconcile/diagnose/drift";
import type { ActiveRun } from "~/reconcile/runs/active-run";
import { checkpoint } from "~/reconcile/runs/active-run";
import { recordChanges } from "~/reconcile/runs/changes";
import { loadRelease } from "~/reconcile/runs/release";
import { chunks } from "~db/batches";
import { applyWhere, planStaged, runCause } from "./apply-staged";
import { filterTargetsToCompare } from "./look-ahead";
import {
  canApplyImmediately,
  hasAccessOrCreditChange,
  isSafeToApplyAlone,
  losesAccess,
} from "./repair-rules";
import { iterateStagedFacts } from "./staging";

const ACCOUNTS_PER_BATCH = 50;

/** Returns whether all that was read is applied. The `unchanged` accounts agree with their stored facts. */
export async function compareWithStripe(
  run: ActiveRun,
  catalog: Catalog,
  unchanged: Set<string>,
): Promise<boolean> {
  const { db } = run.services;
  const { isImport } = run.report;
  // An import that applied nothing would report every payer as locked out.
  const repair = isImport && run.report.repair === "none" ? "grants" : run.report.repair;
  const canApplyNow = (settled: SettleResult) => canApplyImmediately(repair, settled, catalog);

  for await (const shared of iterateSharedFacts(run)) {
    await db.write((tx) => storeObservedFacts(tx, shared));
    // A price or a discount may affect any account.
    unchanged.clear();
  }
  let waiting: Target[][] = [];
  for await (const batch of iterateTargets(run)) {
    const targets = await filterTargetsToCompare(db.read, batch, unchanged);
    waiting.push(...(await applyWhere(run, { targets }, canApplyNow)));
  }

  let braked = false;
  if (repair === "all") ({ braked, waiting } = await applyRevocations(run, waiting, catalog));

  for (const targets of toBatches(waiting)) {
    await applyWhere(run, { targets, only: (fact) => isSafeToApplyAlone(repair, fact) }, canApplyNow);
    await reportUnapplied(run, targets, braked ? "held" : "left");
  }
  return waiting.length === 0 && !run.report.unsure;
}

/** Applies the changes that take something away, unless they trip the brake. Returns those still waiting. */
async function applyRevocations(run: ActiveRun, revocations: Target[][], catalog: Catalog) {
  const { paying, unsure } = run.report;
  const { db, clock } = run.services;
  const release = await loadRelease(db.read, run, catalog);
  const wasShown = ({ account, after, credits }: SettleResult) =>
    release?.covers(account, after, credits.moved) === true;
  const takesNothing = (result: SettleResult) => canApplyImmediately("all", result, catalog);
  let waiting = revocations;
  const applyToWaiting = async (allows: (result: SettleResult) => boolean) => {
    const batches = toBatches(waiting);
    waiting = [];
    for (const targets of batches) waiting.push(...(await applyWhere(run, { targets }, allows)));
  };

  const isSure = ({ payers }: SettleResult) => !payers.some((payer) => unsure?.includes(payer));

  // Count from new plans, because a payer that was linked later in the comparison may have removed a loss.
  const losing = new Set<string>();
  const released = release && new Set<string | null>();
  await applyToWaiting((result) => {
    if (wasShown(result)) released?.add(result.account);
    if (result.account !== null && losesAccess(result, catalog) && isSure(result)) losing.add(result.account);
    return takesNothing(result);
  });

  const { braked, allowed } = await db.write(async (tx) => {
    const question = { origin: "drift", released, paying, now: clock.now() } as const;
    const brake = await consultBrake(tx, { ...question, waiting: [...losing] });
    const accounts = [...losing].filter(brake.allows);
    await brake.record(accounts);
    return { braked: brake.isTripped, allowed: new Set<string | null>(accounts) };
  });
  const mayRevoke = (result: SettleResult) =>
    isSure(result) &&
    (losesAccess(result, catalog)
      ? allowed.has(result.account) && (!release || wasShown(result))
      : !braked || wasShown(result));
  if (!braked || release || allowed.size > 0)
    await applyToWaiting((result) => takesNothing(result) || mayRevoke(result));
  return { braked, waiting };
}

/** Records what a real run would change under `catalog`. Returns how many findings would then be open. */
export async function previewChanges(run: ActiveRun, catalog: Catalog): Promise<number> {
  const { db } = run.services;
  let shared: PendingFacts = new Map();
  for await (const batch of iterateSharedFacts(run)) shared = (await planFacts(db.read, batch, shared)).rows;

  const problems = new Set<string | null>();
  for await (const targets of iterateTargets(run)) {
    const settled = await db.write(async (tx) => {
      const { results } = await planStaged(tx, run, { targets, preview: { catalog, shared } });
      await recordChanges(tx, run, results, "preview", catalog);
      await checkpoint(tx, run);
      return results;
    });
    for (const result of settled) {
      for (const { key } of result.problems) problems.add(key);
      if (hasAccessOrCreditChange(result, catalog) && !run.report.isImport)
        problems.add(`drift ${result.account}`);
    }
  }

  const decided = db.read.selectFrom("findings").select("live_key").where("live_key", "is not", null);
  for (const { live_key } of await decided.where("state", "!=", "open").execute()) problems.delete(live_key);
  return problems.size;
}

/** Yields the staged prices, discounts, and payments with no payer. Storing them alone changes no access. */
async function* iterateSharedFacts(run: ActiveRun): AsyncGenerator<ObservedFact[]> {
  for (const kind of ["price", "discount", "payment", "charge", "dispute"] as const) {
    yield* iterateStagedFacts(run.services.db.read, kind, { orphansOnly: true });
  }
}

async function* iterateTargets(run: ActiveRun): AsyncGenerator<Target[]> {
  run.report.compared = 0;
  for (let cursor: TargetCursor | null = FIRST_TARGET; cursor; await new Promise(setImmediate)) {
    run.signal.throwIfAborted();
    const { targets, next } = await listTargetsAfter(run.services.db.read, cursor, { withStaged: true });
    run.report.compared += targets.length;
    if (targets.length > 0) yield targets;
    cursor = next;
  }
}

const toBatches = (accounts: Target[][]) => chunks(accounts, ACCOUNTS_PER_BATCH).map((group) => group.flat());

/** Opens a finding for each difference that was not applied. */
function reportUnapplied(run: ActiveRun, targets: Target[], outcome: "held" | "left"): Promise<void> {
  return run.services.db.write(async (tx) => {
    const { plan, results } = await planStaged(tx, run, { targets });
    const { context } = plan;
    await recordChanges(tx, run, results, outcome, context.catalog);
    const drifts = [];
    for (const result of results) {
      if (result.account === null) continue;
      drifts.push({
        account: result.account,
        problem: await explainDrift(tx, run.services.settings, context, result),
      });
    }
    await reportProblems(tx, "drift", drifts, runCause(run), context.now);
    const accounts = drifts.map(({ account }) => account);
    await updateLeaksOfFindings(
      tx,
      context,
      accounts.map((account) => ({ account, payer: null })),
    );
    await markHeld(tx, "drift", accounts, outcome === "held" ? context.now : null);
    await checkpoint(tx, run);
  });
}
