// Applies staged facts to accounts. A preview is the plan that a real run would commit, so the two cannot differ.

import type { PendingFacts } from "~/billing/facts/store";
import { loadLinks } from "~/billing/links/links";
import { loadSettleContext } from "~/billing/settle/load";
import { commitApply, planApply } from "~/billing/sync/apply";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import type { SettleResult } from "~/model/decision";
import type { Fact } from "~/model/facts";
import type { Target } from "~/platform/jobs/types";
import { type ActiveRun, checkpoint } from "~/reconcile/runs/active-run";
import { recordChanges } from "~/reconcile/runs/changes";
import type { Sql } from "~db/database";
import { lockNames } from "~db/locks";
import { loadStagedFacts, unstage } from "./staging";

export type StagedBatch = {
  targets: Target[];
  /** Applies only the staged facts that match, and leaves all facts staged. */
  only?: (fact: Fact) => boolean;
  /** A dry run stores nothing, so it supplies its own catalog and the facts that belong to no payer. */
  preview?: { catalog: Catalog; shared: PendingFacts };
};

export const runCause = ({ id, report }: ActiveRun): Cause => ({
  kind: report.isImport ? "import" : "sweep",
  run: id,
});

export async function planStaged(tx: Sql, run: ActiveRun, { targets, only, preview }: StagedBatch) {
  const accounts = distinct(targets.map((target) => ("account" in target ? target.account : null)));
  const payers = distinct([
    ...targets.map((target) => ("payer" in target ? target.payer : null)),
    ...(await loadLinks(tx, "account_id", accounts)).map(({ payer }) => payer),
  ]);
  await lockNames(tx, payers);
  const staged = await loadStagedFacts(tx, "payer", payers);
  const observations = only ? staged.filter(({ fact }) => only(fact)) : staged;

  const context = {
    ...(await loadSettleContext(tx, run.services)),
    ...(preview && { catalog: preview.catalog }),
  };
  const cause = runCause(run);
  const requests = targets.map((target) => ({ target, cause, fresh: !only && "account" in target }));
  const plan = await planApply(tx, context, [{ observations, cause }], requests, preview?.shared);
  // Access that an account loses along with a provisional link is not drift.
  return { plan, payers, results: plan.settle.results.filter((result) => result.cause.kind !== "link") };
}

/** Applies the batch to the accounts that `allows` accepts. Returns the targets of each rejected account. */
export async function applyWhere(
  run: ActiveRun,
  batch: StagedBatch,
  allows: (result: SettleResult) => boolean,
): Promise<Target[][]> {
  run.signal.throwIfAborted();
  if (batch.targets.length === 0) return [];
  return run.services.db.write(async (tx) => {
    const rejected: Target[][] = [];
    for (let { targets } = batch; targets.length > 0; ) {
      const { plan, payers, results } = await planStaged(tx, run, { ...batch, targets });
      const groups = results
        .filter((result) => !allows(result))
        .map((result) => targets.filter(belongsTo(result)));
      if (groups.length === 0) {
        await commitApply(tx, run.services, plan);
        if (!batch.only) await unstage(tx, payers);
        if (!run.report.isImport) await recordChanges(tx, run, results, "applied", plan.context.catalog);
        break;
      }

      const dropped = new Set(groups.flat());
      // A payer that moves to another account cannot be matched to a target, so the whole batch is rejected.
      rejected.push(...(dropped.size > 0 ? groups : [targets]));
      targets = dropped.size > 0 ? targets.filter((target) => !dropped.has(target)) : [];
    }
    await checkpoint(tx, run);
    return rejected;
  });
}

const belongsTo =
  ({ account, payers }: SettleResult) =>
  (target: Target) =>
    "account" in target ? target.account === account : payers.includes(target.payer);
