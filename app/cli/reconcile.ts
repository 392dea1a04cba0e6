import { adoptCatalog, proposeCatalog } from "~/billing/entitlements/catalog-change";
import { listFindings } from "~/billing/findings/findings";
import {
  adviseOnUnidentifiedPayers,
  countUnidentifiedPayers,
  describeUnidentifiedPayers,
} from "~/billing/findings/unseen-app";
import { checkClockAtStart } from "~/platform/clock/watch";
import { auditConfig } from "~/platform/install/config-changes";
import { chooseConfigToRead } from "~/platform/install/config-versions";
import { drainOldQueue } from "~/platform/jobs/old-queue";
import { createLog } from "~/platform/log";
import type { Services } from "~/platform/services";
import { getRun, listRunChanges, type Run } from "~/reconcile/runs/runs";
import { toPublicFinding, toPublicRun, toPublicRunChange } from "~/reports/public-json";
import { Background } from "~/server/background";
import { openServices } from "~/server/services";
import { iterateAllRows, type Page, type PageRequest } from "~db/paging";
import { createProgressLine, sanitizeForTerminal, withProgress } from "./progress";
import { describeRunProgress, describeRunResult } from "./run-text";
import {
  collectGarbageSooner,
  loadHeldCatalogWarning,
  loadSettingsAndConfig,
  waitForStopSignal,
} from "./setup";

const PROGRESS_EVERY_MS = 200;
/** A pause between writes, long enough for a server on the same SQLite file to get the write lock. */
const WRITE_PAUSE_MS = 2;

export async function reconcileCommand({
  dryRun = false,
  json = false,
  acceptFewerRows = false,
}): Promise<number> {
  collectGarbageSooner();
  const services = await withProgress("Opening the database…", () =>
    openServices({
      ...loadSettingsAndConfig(),
      log: createLog("silent"),
      sqlite: { pauseMs: WRITE_PAUSE_MS },
    }),
  );
  const { db } = services;
  try {
    await withProgress("Checking the clock and the plans…", async () => {
      await drainOldQueue(services.settings.databaseUrl);
      await checkClockAtStart(services);
      if (dryRun) {
        Object.assign(services, await chooseConfigToRead(db.read, services.config, services.settings));
        await proposeCatalog(services);
      } else {
        await adoptCatalog(services, { occasion: "command" });
        await auditConfig(services);
      }
    });
    const run = await runWithProgress(services, dryRun, acceptFewerRows);
    const findings = await readAllPages((page) => listFindings(db.read, { state: "open" }, page));
    const changes = await readAllPages((page) => listRunChanges(db.read, { run: run.id }, page));

    const held = dryRun ? null : await loadHeldCatalogWarning(services);
    const unidentified = await countUnidentifiedPayers(db.read);
    const unlinked =
      unidentified > 0 &&
      `${describeUnidentifiedPayers(unidentified)}. ${adviseOnUnidentifiedPayers(services.config)}`;
    for (const warning of [...run.report.warnings, held, unlinked].filter(Boolean))
      console.error(`Warning: ${warning}`);
    if (json) {
      const result = {
        ...toPublicRun(run),
        affected: changes.map(toPublicRunChange),
        findings: findings.map(toPublicFinding),
      };
      console.log(JSON.stringify(result, null, 2));
    }
    if (run.state === "running")
      throw new Error("Stopped before the end. The next run, or the server, resumes this one.");
    if (run.state === "failed") throw new Error(`The run failed. ${run.error}`);

    const lines = describeRunResult(run, changes, findings, services.config.app.watch !== null);
    if (!json) console.log(lines.map(sanitizeForTerminal).join("\n"));
    return (dryRun ? run.report.openFindings : findings.length) > 0 || held ? 2 : 0;
  } finally {
    await db.close();
  }
}

async function runWithProgress(services: Services, dryRun: boolean, acceptFewerRows: boolean): Promise<Run> {
  const { runner, worker } = new Background(services);
  const line = createProgressLine();
  let ticker: NodeJS.Timeout | undefined;
  const startProgress = (id: string) => {
    ticker = setInterval(async () => {
      const run = await getRun(services.db.read, id);
      // The run may have ended during that read.
      if (ticker) line.show(describeRunProgress(run));
    }, PROGRESS_EVERY_MS);
  };
  void waitForStopSignal().then(() => runner.stop());

  try {
    const run = await runner.runNow(
      { kind: dryRun ? "dry_run" : "full", actor: "cli", acceptFewerRows },
      startProgress,
    );
    // If no server is running, no other process will run the timer and confirmation jobs.
    if (!dryRun && (run.state === "done" || run.state === "held")) await worker.drain();
    return run;
  } finally {
    clearInterval(ticker);
    ticker = undefined;
    line.clear();
  }
}

async function readAllPages<T>(read: (page: PageRequest) => Promise<Page<T>>): Promise<T[]> {
  const all: T[] = [];
  for await (const row of iterateAllRows(read)) all.push(row);
  return all;
}
