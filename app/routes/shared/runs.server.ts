import { discardHeldCatalog, releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import { findHeldCatalog, loadCatalogStatus } from "~/platform/install/catalogs";
import type { Services } from "~/platform/services";
import { releaseHeldFixes } from "~/reconcile/fix/held-fixes";
import { getRun, releaseHeldRun, requestRun } from "~/reconcile/runs/runs";
import { summarizeRun } from "~/ui/runs/summary";
import type { Intent } from "./action.server";
import { waitForWorker } from "./action.server";

export const runIntent: Intent = async ({ services, actor }) =>
  describeRunResult(services, await requestRun(services, { kind: "full", actor }));

export const acceptFewerRowsIntent: Intent = async ({ services, actor }) =>
  describeRunResult(services, await requestRun(services, { kind: "full", actor, acceptFewerRows: true }));

export const releaseRunIntent: Intent = async ({ services, actor, fields: { run = "" } }) =>
  `Released. ${await describeRunResult(services, await releaseHeldRun(services, run, actor))}`;

export const releaseFixesIntent: Intent = async ({ services, actor, fields }) => {
  const accounts = await releaseHeldFixes(services, Number(fields.latest), actor);
  return `Released. app.autoFix is now fixing ${formatCount(accounts, "account")}.`;
};

export const releaseCatalogIntent: Intent = async ({ services, actor, fields }) => {
  const seen = /^\d+$/.test(fields.losing ?? "") ? Number(fields.losing) : undefined;
  const held = await findHeldCatalog(services.db.read);
  await releaseHeldCatalog(services, Number(fields.catalog), actor, seen);
  if (!held?.impact.wasSaved) return "The catalog is in force, and every account is being settled under it.";
  // The server takes the file's settings at its next check, and the page should show them.
  if ((await loadCatalogStatus(services.db.read, services)).differences.length > 0)
    await waitForWorker(
      async () => services.waitingConfig,
      (waiting) => !waiting,
    );
  return `The changed config is in force${held.impact.differences?.length ? ", and every account is being settled under it" : ""}.`;
};

export const discardCatalogIntent: Intent = async ({ services, actor, fields }) => {
  await discardHeldCatalog(services, Number(fields.catalog), actor);
  return "Discarded. The catalog in force stays as it is.";
};

async function describeRunResult({ db }: Services, id: string): Promise<string> {
  const run = await waitForWorker(
    () => getRun(db.read, id),
    ({ state }) => state !== "running",
  );
  if (run.state === "running") return "The run is under way. Its progress is under Drift reports.";
  if (run.state === "failed") throw new AppError("unavailable", `The run failed. ${summarizeRun(run)}`);
  return `The run finished. ${summarizeRun(run)}`;
}
