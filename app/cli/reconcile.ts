import { adoptCatalog, proposedCatalog } from "~/billing/entitlements/catalog-change";
import { showFinding, showRun, showRunChange } from "~/reports/public-json";
import { listFindings } from "~/billing/findings/findings";
import { auditConfig } from "~/platform/install/config-changes";
import { listRunChanges, type Run, runById } from "~/reconcile/runs/runs";
import { Background } from "~/server/background";
import { createLog } from "~/platform/log";
import { openServices } from "~/server/services";
import type { Services } from "~/services";
import { MAX_PAGE_SIZE, type Page, type PageRequest } from "~db/paging";
import { collectGarbageSooner } from "./heap";
import { printable, progressLine } from "./progress";
import { describeProgress, describeResult } from "./run-text";
import { heldCatalogNotice, readSetup, stopRequested } from "./setup";

const PROGRESS_EVERY_MS = 200;
/** Long enough for a server on the same file to take its turn. */
const WRITE_PAUSE_MS = 2;

export async function reconcileCommand({
  dryRun = false,
  json = false,
  acceptFewerRows = false,
}): Promise<number> {
  collectGarbageSooner();
  const services = await openServices({
    ...readSetup(),
    log: createLog("silent"),
    sqlite: { pauseMs: WRITE_PAUSE_MS },
  });
  const { db } = services;
  try {
    if (!dryRun) await auditConfig(services);
    await (dryRun ? proposedCatalog(services) : adoptCatalog(services));
    const run = await runWithProgress(services, dryRun, acceptFewerRows);
    const findings = await everyPage((page) => listFindings(db.read, { state: "open" }, page));
    const changes = await everyPage((page) => listRunChanges(db.read, { run: run.id }, page));

    const held = dryRun ? null : await heldCatalogNotice(services);
    for (const warning of [...run.report.warnings, ...(held ? [held] : [])])
      console.error(`Warning: ${warning}`);
    if (json) {
      const result = {
        ...showRun(run),
        affected: changes.map(showRunChange),
        findings: findings.map(showFinding),
      };
      console.log(JSON.stringify(result, null, 2));
    }
    if (run.state === "running")
      throw new Error("Stopped before the end. The next run, or the server, resumes this one.");
    if (run.state === "failed") throw new Error(`The run failed. ${run.error}`);

    if (!json) console.log(describeResult(run, changes, findings).map(printable).join("\n"));
    return (dryRun ? run.report.openFindings : findings.length) > 0 || held ? 2 : 0;
  } finally {
    await db.close();
  }
}

async function runWithProgress(services: Services, dryRun: boolean, acceptFewerRows: boolean): Promise<Run> {
  const { runner, worker } = new Background(services);
  const line = progressLine();
  let ticker: NodeJS.Timeout | undefined;
  const follow = (id: string) => {
    ticker = setInterval(
      async () => line.show(describeProgress(await runById(services.db.read, id))),
      PROGRESS_EVERY_MS,
    );
  };
  void stopRequested().then(() => runner.stop());

  try {
    const run = await runner.runNow(
      { kind: dryRun ? "dry_run" : "full", actor: "cli", acceptFewerRows },
      follow,
    );
    // With no server running, timers and confirming reads have nobody else to do them.
    if (!dryRun && (run.state === "done" || run.state === "held")) await worker.drain();
    return run;
  } finally {
    clearInterval(ticker);
    line.clear();
  }
}

async function everyPage<T>(read: (page: PageRequest) => Promise<Page<T>>): Promise<T[]> {
  const all: T[] = [];
  let cursor: string | null = null;
  do {
    const page: Page<T> = await read({ limit: MAX_PAGE_SIZE, cursor });
    all.push(...page.data);
    cursor = page.next;
  } while (cursor);
  return all;
}
