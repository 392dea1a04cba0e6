// A run's two steps on the user's app: reading it before Stripe, and comparing with it afterwards.

import { setImmediate as nextTurn } from "node:timers/promises";
import { FIRST_TARGET, listTargetsAfter } from "~/billing/accounts/targets";
import { listKnownPrices } from "~/billing/facts/store";
import { dismissAppFindings } from "~/billing/findings/findings";
import { beginIdentifyingPayers, finishIdentifyingPayers } from "~/billing/findings/unseen-app";
import { loadSettleContext } from "~/billing/settle/load";
import { describeUnreadableColumn, isSameShape, PLAIN_TABLE } from "~/model/app/table";
import { groupBy } from "~/model/collections";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import { getState, setState } from "~/platform/install/state";
import type { TargetCursor } from "~/platform/jobs/types";
import { readEventHistory } from "~/reconcile/diagnose/event-history";
import { type DueFix, queueAutoFixes } from "~/reconcile/fix/auto-fix";
import { type ActiveRun, addRunWarning, checkpoint } from "~/reconcile/runs/active-run";
import { insertRunChanges } from "~/reconcile/runs/changes";
import { loadRelease } from "~/reconcile/runs/release";
import { fetchPrices } from "~/stripe/products";
import { chunks } from "~db/batches";
import { newId } from "~db/ids";
import { readAppRows, type WatchedApp } from "./app";
import { evaluateAppRows } from "./compare";
import { loadComparisons } from "./comparisons";
import { lookUpUnlistedPayers, recoverSkippedRows } from "./connector/missing-rows";
import { linkAppRows, loadStoredAppRows, storeAppRows } from "./rows";
import { Survey } from "./survey";

const ROWS_PER_WRITE = 100;
/** Losing this many rows is ordinary churn, whatever share of the total it is. */
const TOLERATED_ROW_LOSS = 3;

/**
 * The app is read before Stripe for two reasons. Its customer column takes precedence over metadata for
 * linking. And the app's data is then never newer than Stripe's, so someone who pays during the run cannot
 * look unpaid.
 */
export async function readAppForRun(run: ActiveRun, app: WatchedApp): Promise<void> {
  const { db } = run.services;
  const accepted = (await getState(db.read, "appRows")) ?? null;
  await db.write(beginIdentifyingPayers);
  let pass = await storeAllRows(run, app, accepted ?? 0);
  // The rows were stored as the last run's shape says, so a new shape needs them read again.
  if (pass.shapeChanged) pass = await storeAllRows(run, app, accepted ?? 0);
  const { read, progress, source } = pass;

  const { rows, rowsBefore } = progress;
  const collapsed =
    (rows === 0 && accepted !== 0) || (rows < rowsBefore / 2 && rowsBefore - rows > TOLERATED_ROW_LOSS);
  if (collapsed && !run.report.acceptFewerRows) {
    progress.tooFew = true;
    const subject = app.connector ? "The app's connector" : "The app's query";
    const drop =
      accepted === null
        ? `${subject} returned no rows`
        : `${subject} returned ${formatCount(rows, "row")}, far fewer than the ${rowsBefore.toLocaleString("en-US")} before`;
    throw new AppError(
      "conflict",
      `${drop}, so nothing was compared. If that is right, run "paidup reconcile --accept-fewer-rows".`,
    );
  }

  const skipped = app.connector ? await recoverSkippedRows(run, source, read) : 0;
  progress.rows += skipped;
  progress.mayHideRows ||= skipped > 0;

  await db.write(async (tx) => {
    if (source.listedColumns) await setState(tx, "connectorColumns", source.listedColumns);
    await tx.deleteFrom("app_rows").where("read_by", "!=", read.id).where("read_at", "<=", read.at).execute();
    await setState(tx, "appRows", progress.rows);
  });
  // Link only after reading every row, so that the app database's query is not held open meanwhile.
  for (let more = true; more; run.signal.throwIfAborted()) {
    more = await db.write(async (tx) => {
      const fresh = await tx
        .selectFrom("app_rows")
        .selectAll()
        .where("unlinked", "=", 1)
        .limit(ROWS_PER_WRITE)
        .execute();
      await linkAppRows(tx, await loadSettleContext(tx, run.services), fresh, { run: run.id });
      return fresh.length > 0;
    });
  }
}

async function storeAllRows(run: ActiveRun, app: WatchedApp, rowsBefore: number) {
  const { db, clock } = run.services;
  const read = { id: newId("read"), at: clock.now() };
  const progress = { rows: 0, readAt: read.at, rowsBefore, tooFew: false, mayHideRows: false };
  run.report.app = progress;

  const onHiddenRows = (warning: string) => {
    progress.mayHideRows = true;
    addRunWarning(run, warning);
  };
  let ignoredColumns: string[] = [];
  const source: WatchedApp = {
    ...app,
    // The app is read before Stripe, so it may name a price that is not stored yet.
    loadPrices: async () => [...(await listKnownPrices(db.read)), ...(await fetchPrices(run.stripe))],
    onIgnoredColumns(headings) {
      ignoredColumns = headings;
    },
    onListedColumns(headings) {
      source.listedColumns = headings;
    },
    signal: run.signal,
  };
  const survey = new Survey();
  for await (const rows of readAppRows(source, onHiddenRows)) {
    run.signal.throwIfAborted();
    survey.add(rows, read.at);
    const { count, hasHistory } = await db.write(async (tx) => {
      const stored = await storeAppRows(tx, rows, read, app.catalog);
      await checkpoint(tx, run);
      return stored;
    });
    progress.rows += count;
    survey.hasHistory ||= hasHistory;
  }
  survey.assertMostlyReadable();

  const { shape } = survey;
  run.report.appFields = survey.comparedFields;
  const withoutId = survey.describeRowsWithoutId();
  if (withoutId) onHiddenRows(withoutId);
  for (const column of shape.unreadableColumns) addRunWarning(run, describeUnreadableColumn(column));
  const before = (await getState(db.read, "appShape")) ?? PLAIN_TABLE;
  await db.write((tx) => setState(tx, "appShape", { ...shape, ignoredColumns }));
  return { read, progress, source, shapeChanged: !isSameShape(before, shape) };
}

export async function compareWithApp(run: ActiveRun): Promise<void> {
  const { services, id, report } = run;
  const { db } = services;
  const evaluate = async (all: string[]) => {
    // A row that may only be hidden is not known to be gone.
    const accounts = report.app?.mayHideRows ? [...(await loadStoredAppRows(db.read, all)).keys()] : all;
    await db.write((tx) =>
      evaluateAppRows(tx, services, accounts, { kind: "app", run: id }, report.app?.readAt ?? 0),
    );
  };
  for (let cursor: TargetCursor | null = FIRST_TARGET; cursor?.over === "accounts"; await nextTurn()) {
    run.signal.throwIfAborted();
    const { targets, next } = await listTargetsAfter(db.read, cursor);
    const all = targets.flatMap((target) => ("account" in target ? [target.account] : []));
    await lookUpUnlistedPayers(run, all);
    await evaluate(all);
    cursor = next;
  }

  for (const accounts of chunks(await readEventHistory(run), ROWS_PER_WRITE)) await evaluate(accounts);

  await db.write((tx) => finishIdentifyingPayers(tx, services.clock.now()));
  const released = await listReleasedInApp(run);
  await recordHeld(run, await db.write((tx) => queueAutoFixes(tx, services, { released })));
}

/** Of the accounts that an admin released, those that are still due at least what the admin was shown. */
async function listReleasedInApp(run: ActiveRun): Promise<Set<string> | null> {
  const db = run.services.db.read;
  const context = { catalog: await run.services.catalog(db), now: run.services.clock.now() };
  const release = await loadRelease(db, run, context.catalog);
  if (!release) return null;
  const released = new Set<string>();
  for (const accounts of chunks(release.accounts, ROWS_PER_WRITE))
    for (const { account, expected } of await loadComparisons(db, accounts, context))
      if (release.covers(account, expected)) released.add(account);
  return released;
}

/** Records the revocations that the brake held back from `autoFix`, for an admin to review and release. */
async function recordHeld({ services, id }: ActiveRun, held: DueFix[]): Promise<void> {
  const byAccount = groupBy(held, ({ account }) => account ?? "");
  for (const accounts of chunks([...byAccount.keys()], ROWS_PER_WRITE)) {
    await services.db.write(async (tx) => {
      const comparisons = await loadComparisons(tx, accounts, await loadSettleContext(tx, services));
      const changes = comparisons.map(({ account, expected }) => {
        const findings = byAccount.get(account) ?? [];
        // A field that would be lowered is listed like a feature that would be lost.
        const lowered = findings.flatMap(({ field }) => (field ? [[field, true] as const] : []));
        const features = { ...expected.features, ...Object.fromEntries(lowered) };
        const before = { ...expected, features, plan: findings[0]?.actual ?? "paid" };
        return { account, before, after: expected, outcome: "held", direction: "loss", credits: 0 } as const;
      });
      await insertRunChanges(tx, id, changes);
    });
  }
}

/**
 * Cleans up after `app` is removed from the config. Its rows must stop claiming customers, and its findings
 * can never be rechecked.
 */
export async function clearWatchedAppData({ services: { db, clock } }: ActiveRun): Promise<void> {
  if (!(await db.read.selectFrom("app_rows").select("account_id").limit(1).executeTakeFirst())) return;
  await db.write(async (tx) => {
    await dismissAppFindings(tx, "The app is no longer watched.", clock.now());
    await tx.deleteFrom("app_rows").execute();
    await setState(tx, "appRows", null);
    await setState(tx, "appShape", null);
  });
}
