// Settles every account on what the sweep read. Grants go first; revocations wait until all are counted.

import { storeSightings } from "~/accounts/facts";
import type { Settled } from "~/accounts/settle";
import { FIRST_TARGET, targetsAfter } from "~/billing/accounts/targets";
import { reportProblems } from "~/billing/findings/review";
import type { Catalog } from "~/model/catalog";
import { tripsBrake } from "~/model/access-change";
import type { Target, TargetCursor } from "~/platform/jobs/types";
import type { Sighting } from "~/model/ordering";
import { contextOf } from "~/sync/context";
import { explainDrift } from "./diagnose/drift";
import { chunks } from "~db/batches";
import type { ActiveRun } from "./runs/active-run";
import { recordChanges, releasedBy } from "./runs/changes";
import { stillInDoubt } from "./sweep/look-ahead";
import { appliesAtOnce, differs, isHarmless, losesAccess } from "./sweep/repair-rules";
import { stagedOfKind } from "./sweep/staging";
import { applyWhere, causeOf, rehearse } from "./trial";

const ACCOUNTS_PER_TRIAL = 50;

/** Returns whether everything that was read has been applied. The `sound` accounts agree with their stored facts. */
export async function compare(run: ActiveRun, catalog: Catalog, sound: Set<string>): Promise<boolean> {
  const { db } = run.services;
  const { isImport, paying } = run.report;
  // An import that applied nothing would report every payer as locked out.
  const repair = isImport && run.report.repair === "none" ? "grants" : run.report.repair;
  const atOnce = (settled: Settled) => appliesAtOnce(repair, settled, catalog);

  for await (const shared of sharedFacts(run)) {
    await db.write((tx) => storeSightings(tx, shared));
    // A price or a discount may bear on anyone.
    sound.clear();
  }
  let waiting: Target[][] = [];
  for await (const batch of everyTarget(run)) {
    const targets = await stillInDoubt(db.read, batch, sound);
    waiting.push(...(await applyWhere(run, { targets }, atOnce)));
  }

  const isUnsure = ({ payers }: Settled) => payers.some((payer) => run.report.unsure?.includes(payer));
  let braked = false;
  if (repair === "all") {
    const released = await releasedBy(db.read, run);
    const losing = new Set<string | null>();
    for (const targets of inTrials(waiting)) {
      for (const settled of await rehearse(run, { targets })) {
        if (losesAccess(settled, catalog) && !released.has(settled.account)) losing.add(settled.account);
      }
    }
    braked = tripsBrake(losing.size, paying);
    const allows = (settled: Settled) =>
      atOnce(settled) || (!isUnsure(settled) && (!braked || released.has(settled.account)));
    const held: Target[][] = [];
    for (const targets of inTrials(waiting)) held.push(...(await applyWhere(run, { targets }, allows)));
    waiting = held;
  }

  for (const targets of inTrials(waiting)) {
    await applyWhere(run, { targets, only: (fact) => isHarmless(repair, fact) }, atOnce);
    await report(run, await rehearse(run, { targets }), braked ? "held" : "left");
  }
  return waiting.length === 0 && !run.report.unsure;
}

/** Lists what a real run would change under `catalog`. Returns how many findings would then be open. */
export async function preview(run: ActiveRun, catalog: Catalog): Promise<number> {
  const { db } = run.services;
  const shared: Sighting[] = [];
  for await (const batch of sharedFacts(run)) shared.push(...batch);

  const problems = new Set<string | null>();
  for await (const targets of everyTarget(run)) {
    const settled = await rehearse(run, { targets, pretend: { catalog, shared } });
    await db.write((tx) => recordChanges(tx, run, settled, "preview", catalog));
    for (const one of settled) {
      for (const { key } of one.problems) problems.add(key);
      if (differs(one, catalog) && !run.report.isImport) problems.add(`drift ${one.account}`);
    }
  }

  const decided = db.read.selectFrom("findings").select("live_key").where("live_key", "is not", null);
  for (const { live_key } of await decided.where("state", "!=", "open").execute()) problems.delete(live_key);
  return problems.size;
}

/** Prices, discounts, and payments that lead to no payer. By themselves they give and take nothing. */
async function* sharedFacts(run: ActiveRun): AsyncGenerator<Sighting[]> {
  for (const kind of ["price", "discount", "payment", "charge", "dispute"] as const) {
    yield* stagedOfKind(run.services.db.read, kind, { orphansOnly: true });
  }
}

async function* everyTarget(run: ActiveRun): AsyncGenerator<Target[]> {
  run.report.compared = 0;
  for (let cursor: TargetCursor | null = FIRST_TARGET; cursor; await new Promise(setImmediate)) {
    run.signal.throwIfAborted();
    const { targets, next } = await targetsAfter(run.services.db.read, cursor, { withStaged: true });
    run.report.compared += targets.length;
    if (targets.length > 0) yield targets;
    cursor = next;
  }
}

const inTrials = (accounts: Target[][]) => chunks(accounts, ACCOUNTS_PER_TRIAL).map((group) => group.flat());

/** Opens a finding for each difference that was not applied. */
async function report(run: ActiveRun, settled: Settled[], outcome: "held" | "left"): Promise<void> {
  await run.services.db.write(async (tx) => {
    const context = await contextOf(tx, run.services);
    await recordChanges(tx, run, settled, outcome, context.catalog);
    const verdicts = [];
    for (const one of settled) {
      if (one.account !== null)
        verdicts.push({ account: one.account, problem: await explainDrift(tx, context, one) });
    }
    await reportProblems(tx, "drift", verdicts, causeOf(run), context.now);
  });
}
