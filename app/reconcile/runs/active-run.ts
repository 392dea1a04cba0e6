import type { Services } from "~/platform/services";
import type { StripeClient } from "~/stripe/client";
import type { UnreadableObject } from "~/stripe/fetch";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import type { Run } from "./runs";
import type { RunReport } from "./types";

/** A run that this process is executing. */
export type ActiveRun = Omit<Run, "startedAt"> & {
  startedAt: number;
  owner: string;
  services: Services;
  /** Retries automatically, and counts its requests in the report. */
  stripe: StripeClient;
  /** Aborted when the process stops or a part of the run fails. */
  signal: AbortSignal;
  /** Runs one batch of due jobs. Returns whether there were any. */
  runDueJobs(): Promise<boolean>;
  /** Waits for a bounded time while webhooks arrive in a burst. */
  yieldToIntake(): Promise<void>;
};

/** Saves the report, from which the run can resume. Throws if another process has taken over the run. */
export async function checkpoint(tx: Sql, run: ActiveRun): Promise<void> {
  const saved = await tx
    .updateTable("runs")
    .set({ report: toJson(run.report) })
    .where("id", "=", run.id)
    .where("lease_owner", "=", run.owner)
    .returning("id")
    .executeTakeFirst();
  if (!saved) throw new Error("Another process has taken over this run.");
}

export async function enterPhase(run: ActiveRun, phase: RunReport["phase"]): Promise<void> {
  run.signal.throwIfAborted();
  run.report.phase = phase;
  await run.services.db.write((tx) => checkpoint(tx, run));
}

export function addRunWarning({ report }: ActiveRun, warning: string): void {
  if (!report.warnings.includes(warning)) report.warnings.push(warning);
}

/** More unreadable objects than this suggest a change in Stripe's API, so the run fails. */
const MAX_UNREADABLE = 20;

export function skipUnreadable(run: ActiveRun, { customer, message }: UnreadableObject): void {
  run.report.unsure = [...(run.report.unsure ?? []), customer ?? ""];
  if (run.report.unsure.length > MAX_UNREADABLE)
    throw new Error(`${message} Nor can ${MAX_UNREADABLE} other objects.`);
  addRunWarning(run, `${message} It was skipped, and nothing was taken from its customer.`);
}
