import { proposedCatalog, resettleSome } from "~/billing/entitlements/catalog-change";
import { countPaying } from "~/billing/entitlements/entitlements";
import { reviewOpenSessions } from "~/billing/enforcement/sessions";
import { countOpenFindings } from "~/billing/findings/findings";
import type { WatchedApp } from "~/reconcile/watched-app/database";
import { assertSameAccount } from "~/platform/install/identity";
import { recall, remember } from "~/platform/install/state";
import { isRefusal, Refusal } from "~/model/refusal";
import type { RunState } from "./types";
import { endFinishedOrders } from "~/billing/checkout/orders";
import { fetchEndpoints } from "~/stripe/account";
import { watchedApp } from "~/watch/app";
import { type ActiveRun, enterPhase, warn } from "./active-run";
import { compareWithApp, forgetApp, readApp } from "~/reconcile/watched-app/run-steps";
import { catchUp } from "./catch-up";
import { countChanges } from "./changes";
import { compare, preview } from "~/reconcile/compare";
import { lookAheadDuring } from "~/reconcile/sweep/look-ahead";
import { clearStaged } from "~/reconcile/sweep/staging";
import { sweep } from "~/reconcile/sweep";
import { rememberWindows } from "~/reconcile/windows";

/** Does a run from the phase that its report is in. Each phase is safe to repeat. */
export async function perform(run: ActiveRun): Promise<RunState> {
  const { services, report } = run;
  const { db, clock } = services;
  await assertSameAccount(services, run.stripe);
  if (report.phase === "waiting") await begin(run);
  const app = await watchedApp(services);

  if (report.phase === "catching_up") {
    if (run.kind === "full") await (app ? tryToReadApp(run, app) : forgetApp(run));
    if (run.kind === "full") await readEndpoints(run);
    if (run.kind !== "dry_run") await catchUp(run);
    if (run.kind === "catch_up") return "done";
    await enterPhase(run, "reading");
  }

  const proposed = run.kind === "dry_run" ? await proposedCatalog(services) : null;
  const catalog = proposed?.catalog ?? (await services.catalog(db.read));
  let sound = new Set<string>();
  if (report.phase === "reading") {
    sound = await lookAheadDuring(run, () => sweep(run, catalog));
    await enterPhase(run, "comparing");
  }

  if (proposed) {
    report.catalogImpact = proposed.impact;
    report.openFindings = await preview(run, catalog);
    report.changes = await countChanges(db.read, run.id);
    return "done";
  }

  // Otherwise what a new catalog changes would be taken for drift.
  while (await resettleSome(services)) run.signal.throwIfAborted();
  const appliedAll = await compare(run, await services.catalog(db.read), sound);
  if (app && !report.appError) await compareWithApp(run);
  await endFinishedOrders(services);
  await reviewOpenSessions(services, run.id);
  await db.write(async (tx) => {
    if (appliedAll) await rememberWindows(tx, run);
    if (report.isImport) await remember(tx, "importedAt", clock.now());
    report.changes = await countChanges(tx, run.id);
    report.openFindings = await countOpenFindings(tx);
  });
  if (report.appError) throw new Refusal("unavailable", report.appError);
  return report.changes.held > 0 ? "held" : "done";
}

/**
 * One odd row fails the run, but only at its end: payers whose webhooks were lost must still be granted.
 * An import stops at once, since without the app's links it would report every payer as unlinked.
 */
async function tryToReadApp(run: ActiveRun, app: WatchedApp): Promise<void> {
  try {
    run.report.appError = undefined;
    await readApp(run, app);
  } catch (error) {
    if (run.report.isImport || !isRefusal(error)) throw error;
    run.report.appError = error.message;
  }
}

async function begin(run: ActiveRun): Promise<void> {
  const { db, config } = run.services;
  run.report.isImport = (await recall(db.read, "importedAt")) === undefined;
  run.report.repair = config.reconcile.repair;
  run.report.paying = await countPaying(db.read);
  await db.write(clearStaged);
  await enterPhase(run, "catching_up");
}

/** They are the evidence for why a webhook never came. */
async function readEndpoints(run: ActiveRun): Promise<void> {
  const endpoints = await fetchEndpoints(run.stripe);
  if (!endpoints)
    warn(run, "The Stripe key has no permission to read Webhook Endpoints, so some causes stay unknown.");
  await run.services.db.write((tx) => remember(tx, "endpoints", endpoints));
}
