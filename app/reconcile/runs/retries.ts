// When and how the schedule retries a full run that failed.

import { HOUR } from "~/model/time";
import type { RunReport, RunState } from "./types";

type EndedRun = { state: RunState; error: string | null; report: RunReport };

const FIRST_RETRY_MS = HOUR;
/** A sweep uses many of the reads that Stripe allows, so each one that fails again waits this much longer. */
const BACKOFF_FACTOR = 4;

/** Such a run has applied all that it read from Stripe. */
export const failedOnlyOnApp = ({ error, report }: EndedRun) => error === report.appError;

const failedInSweep = (run: EndedRun) => Object.keys(run.report.lists).length > 0 && !failedOnlyOnApp(run);

/** Counts the sweeps that have failed since the last run that did not fail, up to and including `run`. */
export function countFailedSweeps(run: EndedRun | null): number {
  if (run?.state !== "failed") return 0;
  return (run.report.earlierFailedSweeps ?? 0) + Number(failedInSweep(run));
}

export function retryDelayMs(failed: EndedRun): number {
  return FIRST_RETRY_MS * (failedInSweep(failed) ? BACKOFF_FACTOR ** (countFailedSweeps(failed) - 1) : 1);
}

export const retryKindOf = (failed: EndedRun): RunReport["retry"] =>
  failedOnlyOnApp(failed) ? "app" : "run";
