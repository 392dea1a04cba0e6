// Applies staged facts to accounts. A preview is the plan that a real run would commit, so the two cannot differ.

import type { PendingFacts } from "~/billing/facts/store";
import { loadLinks } from "~/billing/links/links";
import { loadSettleContext } from "~/billing/settle/load";
import type { SettlePlan } from "~/billing/settle/plan";
import { commitApply, planApply } from "~/billing/sync/apply";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { distinct } from "~/model/collections";
import type { SettleResult } from "~/model/decision";
import type { Fact } from "~/model/facts";
import { accountsOf } from "~/model/links";
import type { Target } from "~/platform/jobs/types";
import { type ActiveRun, checkpoint } from "~/reconcile/runs/active-run";
import { recordChanges } from "~/reconcile/runs/changes";
import type { Sql } from "~db/database";
import { lockNames } from "~db/locks";
import { loadStagedFacts, unstage } from "./staging";

type StagedBatch = {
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
  return { plan, payers, results: plan.settle.results };
}

/** Applies the batch to the accounts that `allows` accepts. Returns the targets of each rejected account. */
export async function applyWhere(
  run: ActiveRun,
  batch: StagedBatch,
  allows: (result: SettleResult) => boolean,
): Promise<Target[][]> {
  run.signal.throwIfAborted();
  if (batch.targets.length === 0) return [];
  await run.yieldToIntake();
  return run.services.db.write(async (tx) => {
    const rejected: Target[][] = [];
    for (let { targets } = batch; targets.length > 0; ) {
      const { plan, payers, results } = await planStaged(tx, run, { ...batch, targets });
      const groups = groupTargets(targets, plan.settle, (result) => !allows(result));
      if (groups.length === 0) {
        await commitApply(tx, run.services, plan);
        if (!batch.only) await unstage(tx, payers);
        if (!run.report.isImport) await recordChanges(tx, run, results, "applied", plan.context.catalog);
        break;
      }

      const dropped = new Set(groups.flat());
      // If a result cannot be matched to a target, the whole batch is rejected.
      rejected.push(...(dropped.size > 0 ? groups : [targets]));
      targets = dropped.size > 0 ? targets.filter((target) => !dropped.has(target)) : [];
    }
    await checkpoint(tx, run);
    return rejected;
  });
}

/** The targets of each matching result. Accounts that share or exchange a payer can only be settled together. */
function groupTargets(
  targets: Target[],
  { results, links }: SettlePlan,
  matches: (result: SettleResult) => boolean,
): Target[][] {
  const payersOf = ({ account, payers }: SettleResult) => [
    ...payers,
    ...links.filter(({ from }) => accountsOf(from).includes(account ?? "")).map(({ payer }) => payer),
  ];
  const grouped = new Set<SettleResult>();
  return results.filter(matches).flatMap((first) => {
    if (grouped.has(first)) return [];
    const group = new Set([first]);
    for (const member of group) {
      grouped.add(member);
      const payers = payersOf(member);
      for (const other of results)
        if (payersOf(other).some((payer) => payers.includes(payer))) group.add(other);
    }
    const belongs = (target: Target) =>
      [...group].some((result) =>
        "account" in target ? target.account === result.account : payersOf(result).includes(target.payer),
      );
    return [targets.filter(belongs)];
  });
}
