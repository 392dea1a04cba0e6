// Tries staged facts on accounts. It runs the real path and undoes it, so a preview cannot differ from the act.

import { storeSightings } from "~/accounts/facts";
import { linksOf } from "~/accounts/links";
import type { Settled } from "~/accounts/settle";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import type { Fact } from "~/model/facts";
import type { Target } from "~/platform/jobs/types";
import { distinct } from "~/model/collections";
import type { Sighting } from "~/model/ordering";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";
import { type Sql, writeIf } from "~db/database";
import { lockNames } from "~db/locks";
import { type ActiveRun, checkpoint } from "./runs/active-run";
import { recordChanges } from "./runs/changes";
import { stagedWhere, unstage } from "./sweep/staging";

export type Trial = {
  targets: Target[];
  /** Tries only these of the staged facts, and leaves all of them staged. */
  only?: (fact: Fact) => boolean;
  /** A dry run stores nothing, so it brings its own catalog and the facts that belong to no payer. */
  pretend?: { catalog: Catalog; shared: Sighting[] };
};

export const causeOf = ({ id, report }: ActiveRun): Cause => ({
  kind: report.isImport ? "import" : "sweep",
  run: id,
});

/** What would happen. Nothing does. */
export async function rehearse(run: ActiveRun, trial: Trial): Promise<Settled[]> {
  return (
    await writeIf(
      run.services.db,
      (tx) => applyStaged(tx, run, trial),
      () => false,
      "locking",
    )
  ).result;
}

/** Applies the trial to the accounts that `allows` accepts. Returns the targets of each account that it refused. */
export async function applyWhere(
  run: ActiveRun,
  trial: Trial,
  allows: (settled: Settled) => boolean,
): Promise<Target[][]> {
  const refused: Target[][] = [];
  for (let { targets } = trial; targets.length > 0; ) {
    run.signal.throwIfAborted();
    const remaining = { ...trial, targets };
    const { result, kept } = await writeIf(
      run.services.db,
      (tx) => applyStaged(tx, run, remaining),
      (all) => all.every(allows),
      "locking",
    );
    if (kept) break;

    const groups = result
      .filter((settled) => !allows(settled))
      .map((settled) => targets.filter(belongsTo(settled)));
    const dropped = new Set(groups.flat());
    // A payer that moved to another account on the way cannot be told apart, so the whole batch waits.
    if (dropped.size === 0) return [...refused, targets];
    refused.push(...groups);
    targets = targets.filter((target) => !dropped.has(target));
  }
  return refused;
}

export const belongsTo =
  ({ account, payers }: Settled) =>
  (target: Target) =>
    "account" in target ? target.account === account : payers.includes(target.payer);

async function applyStaged(tx: Sql, run: ActiveRun, { targets, only, pretend }: Trial): Promise<Settled[]> {
  const accounts = distinct(targets.map((target) => ("account" in target ? target.account : null)));
  const payers = distinct([
    ...targets.map((target) => ("payer" in target ? target.payer : null)),
    ...(await linksOf(tx, "account_id", accounts)).map(({ payer }) => payer),
  ]);
  const staged = await stagedWhere(tx, "payer", payers);
  const sightings = only ? staged.filter(({ fact }) => only(fact)) : staged;

  await lockNames(tx, payers);
  const context = { ...(await contextOf(tx, run.services)), ...(pretend && { catalog: pretend.catalog }) };
  if (pretend) await storeSightings(tx, pretend.shared);
  const cause = causeOf(run);
  const requests = targets.map((target) => ({ target, cause, fresh: !only && "account" in target }));
  const applied = await apply(tx, context, [{ sightings, cause }], requests);
  // What an account loses with a link that was only provisional is no drift.
  const settled = applied.settled.filter((one) => one.cause.kind !== "link");

  if (!only) await unstage(tx, payers);
  if (!run.report.isImport) await recordChanges(tx, run, settled, "applied", context.catalog);
  await checkpoint(tx, run);
  return settled;
}
