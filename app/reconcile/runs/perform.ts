import { endFinishedOrders } from "~/billing/checkout/orders";
import { reviewOpenSessions } from "~/billing/enforcement/sessions";
import {
  proposeCatalog,
  reassessHeldCatalog,
  resettleNextBatch,
} from "~/billing/entitlements/catalog-change";
import { countPaying } from "~/billing/entitlements/entitlements";
import { keepUsualCurrency } from "~/billing/facts/price-list";
import { countDismissedProblems, countOpenFindings } from "~/billing/findings/findings";
import { recordIdentification } from "~/billing/findings/unseen-app";
import { updateLeaksOfUnlinkedPayers } from "~/billing/leaks/unlinked-payers";
import { AppError, isAppError } from "~/platform/errors";
import { assertSameAccount } from "~/platform/install/identity";
import { getState, setState } from "~/platform/install/state";
import { compareWithStripe, previewChanges } from "~/reconcile/sweep/compare";
import { lookAheadDuring } from "~/reconcile/sweep/look-ahead";
import { clearStaged } from "~/reconcile/sweep/staging";
import { sweepStripe } from "~/reconcile/sweep/sweep";
import { saveReadWindows } from "~/reconcile/sweep/windows";
import { loadWatchedApp, type WatchedApp } from "~/reconcile/watched-app/app";
import { lookUpUnlistedCustomers } from "~/reconcile/watched-app/customer-lookups";
import { describeUnknownCustomers } from "~/reconcile/watched-app/rows";
import { clearWatchedAppData, compareWithApp, readAppForRun } from "~/reconcile/watched-app/run-steps";
import { describeEndpointPermissions, fetchEndpoints } from "~/stripe/account";
import { receivesThinEvents } from "~/webhooks/inbound/twins";
import { type ActiveRun, addRunWarning, enterPhase } from "./active-run";
import { catchUp } from "./catch-up";
import { countChanges } from "./changes";
import type { RunState } from "./types";

/** Executes a run from the phase in its report. Each phase is safe to repeat. */
export async function performRun(run: ActiveRun): Promise<RunState> {
  const { services, report } = run;
  const { db, clock } = services;
  await assertSameAccount(services, run.stripe, { askAgain: run.kind !== "catch_up" && !report.retry });
  if (report.phase === "waiting") await beginRun(run);
  const app = await loadWatchedApp(services);

  if (report.phase === "catching_up") {
    if (run.kind === "full") await (app ? tryToReadApp(run, app) : clearWatchedAppData(run));
    if (report.retry === "app" && report.appError) {
      await catchUp(run, "catch_up");
      throw new AppError("unavailable", report.appError);
    }
    if (run.kind === "full") await readEndpoints(run);
    // A recovered event is applied with no review, and a release may take only what its admin was shown.
    if (run.kind !== "dry_run" && !run.releases) await catchUp(run, run.kind);
    if (run.kind === "catch_up") return "done";
    await enterPhase(run, "reading");
  }

  const proposed = run.kind === "dry_run" ? await proposeCatalog(services) : null;
  const catalog = proposed?.catalog ?? (await services.catalog(db.read));
  let unchanged = new Set<string>();
  if (report.phase === "reading") {
    unchanged = await lookAheadDuring(run, () => sweepStripe(run, catalog));
    await enterPhase(run, "comparing");
  }

  if (proposed) {
    report.catalogImpact = proposed.impact;
    report.openFindings = await previewChanges(run, catalog);
    report.changes = await countChanges(db.read, run.id);
    return "done";
  }

  // Finish resettling first, or the changes from a new catalog would be reported as drift.
  while (await resettleNextBatch(services)) run.signal.throwIfAborted();
  const appliedAll = await compareWithStripe(run, await services.catalog(db.read), unchanged);
  if (app && !report.appError) {
    await lookUpUnlistedCustomers(run);
    await compareWithApp(run);
    const warning = await describeUnknownCustomers(db.read);
    if (warning) addRunWarning(run, warning);
  }
  await reassessHeldCatalog(services);
  await endFinishedOrders(services);
  await reviewOpenSessions(services, run.id);
  await db.write(async (tx) => {
    if (appliedAll) await saveReadWindows(tx, run);
    if (report.isImport) await setState(tx, "importedAt", clock.now());
    if (!report.appError) await recordIdentification(tx, clock.now());
    await keepUsualCurrency(tx);
    report.changes = await countChanges(tx, run.id);
    report.openFindings = await countOpenFindings(tx);
    report.dismissedFindings = await countDismissedProblems(tx);
  });
  await updateLeaksOfUnlinkedPayers(services);
  if (report.appError) throw new AppError("unavailable", report.appError);
  return report.changes.held > 0 ? "held" : "done";
}

/**
 * An invalid row fails the run only at its end, because payers whose webhooks were lost must still be granted
 * access. An import fails immediately, since without the app's links it would report every payer as unlinked.
 */
async function tryToReadApp(run: ActiveRun, app: WatchedApp): Promise<void> {
  // Resettling moves links with no brake, so it must not see rows that the catalog's impact did not count.
  while (await resettleNextBatch(run.services)) run.signal.throwIfAborted();
  try {
    run.report.appError = undefined;
    await readAppForRun(run, app);
  } catch (error) {
    if (run.report.isImport || !isAppError(error)) throw error;
    run.report.appError = error.message;
  }
}

async function beginRun(run: ActiveRun): Promise<void> {
  const { db, config } = run.services;
  run.report.isImport = (await getState(db.read, "importedAt")) === undefined;
  run.report.repair = config.reconcile.repair;
  run.report.paying = await countPaying(db.read);
  await db.write(clearStaged);
  await enterPhase(run, "catching_up");
}

/** Stores the endpoints as evidence for diagnosing missing webhooks. */
async function readEndpoints(run: ActiveRun): Promise<void> {
  const hasThin = await receivesThinEvents(run.services.db.read);
  const endpoints = await fetchEndpoints(run.stripe, { receivesThinEvents: hasThin });
  if (!endpoints)
    addRunWarning(
      run,
      `The Stripe key has no permission to read ${describeEndpointPermissions(hasThin)}, so some causes stay unknown.`,
    );
  await run.services.db.write((tx) => setState(tx, "endpoints", endpoints));
}
