import type { FormFields } from "~/admin/staff/guards";
import { discardHeldCatalog, releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import type { ShownLosses } from "~/model/access-change";
import { AppError } from "~/platform/errors";
import { findHeldCatalog, loadCatalogStatus } from "~/platform/install/catalogs";
import type { Services } from "~/platform/services";
import { releaseHeldFixes } from "~/reconcile/fix/held-fixes";
import { outcomeOfFix } from "~/reconcile/fix/outcomes";
import { getRun, releaseHeldRun, requestRun } from "~/reconcile/runs/runs";
import { describeRelease, summarizeRun } from "~/ui/runs/summary";
import type { Intent } from "./action.server";
import { waitForWorker } from "./action.server";
import { reportOutcomes, waitForFixes } from "./fixes.server";

export const runIntent: Intent = async ({ services, actor }) =>
  describeRunResult(services, await requestRun(services, { kind: "full", actor }));

export const acceptFewerRowsIntent: Intent = async ({ services, actor }) =>
  describeRunResult(services, await requestRun(services, { kind: "full", actor, acceptFewerRows: true }));

export const releaseRunIntent: Intent = async ({ services, actor, fields: { run = "" } }) => {
  const release = await waitForRun(services, await releaseHeldRun(services, run, actor));
  if (release.state === "failed")
    throw new AppError("unavailable", `${describeRelease(release)} ${release.error}`);
  const { queuedInApp, notInApp } = release.report.release ?? {};
  const isSettled = release.state === "done" && !queuedInApp && !notInApp;
  return { message: describeRelease(release), tone: isSettled ? undefined : "neutral" };
};

export const releaseFixesIntent: Intent = async ({ services, actor, fields }) => {
  const released = await releaseHeldFixes(services, Number(fields.latest), actor);
  return reportOutcomes("Released. Fixed", (await waitForFixes(services, released)).map(outcomeOfFix));
};

/** `listed` is a query string whose names are the accounts that the page listed. */
function parseShownLosses({ losing = "", listed = "" }: FormFields): ShownLosses | undefined {
  return /^\d+$/.test(losing)
    ? { losing: Number(losing), listed: [...new URLSearchParams(listed).keys()] }
    : undefined;
}

const PLANS_IN_FORCE = "The changed plans are in force, and every account is being updated.";

export const releaseCatalogIntent: Intent = async ({ services, actor, fields }) => {
  const held = await findHeldCatalog(services.db.read);
  await releaseHeldCatalog(services, Number(fields.catalog), actor, parseShownLosses(fields));
  if (!held?.impact.wasSaved) return PLANS_IN_FORCE;
  // The server takes the file's settings at its next check, and the page should show them.
  if ((await loadCatalogStatus(services.db.read, services)).differences.length > 0)
    await waitForWorker(
      async () => services.waitingConfig,
      (waiting) => !waiting,
    );
  return `The changed config is in force${held.impact.differences?.length ? ", and every account is being updated" : ""}.`;
};

export const discardCatalogIntent: Intent = async ({ services, actor, fields }) => {
  await discardHeldCatalog(services, Number(fields.catalog), actor);
  return "Discarded. The plans in force stay as they are.";
};

const waitForRun = ({ db }: Services, id: string) =>
  waitForWorker(
    () => getRun(db.read, id),
    ({ state }) => state !== "running",
  );

async function describeRunResult(services: Services, id: string): ReturnType<Intent> {
  const run = await waitForRun(services, id);
  if (run.state === "running")
    return { message: "The run is under way. Its progress is under Drift reports.", tone: "neutral" };
  if (run.state === "failed") throw new AppError("unavailable", `${summarizeRun(run)} ${run.error}`);
  const isClear = run.state === "done" && run.report.openFindings === 0;
  return { message: `The run finished. ${summarizeRun(run)}`, tone: isClear ? undefined : "neutral" };
}
