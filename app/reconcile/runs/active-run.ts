import type { RunReport } from "./types";
import type { Services } from "~/services";
import type { StripeClient } from "~/stripe/client";
import type { Unreadable } from "~/stripe/fetch";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import type { Run } from "./runs";

/** A run while this process is doing it. */
export type ActiveRun = Omit<Run, "startedAt"> & {
  startedAt: number;
  owner: string;
  services: Services;
  /** Retries by itself, and counts its requests in the report. */
  stripe: StripeClient;
  /** Aborted when the process stops or a part of the run fails. */
  signal: AbortSignal;
  /** Does some of the queue's due jobs. Returns whether there were any. */
  helpWithJobs(): Promise<boolean>;
};

/** Saves the report, from which the run resumes. It fails if another process has taken the run over. */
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

export function warn({ report }: ActiveRun, warning: string): void {
  if (!report.warnings.includes(warning)) report.warnings.push(warning);
}

/** More than this is not one odd object but a change in Stripe, and then the run must fail. */
const MAX_UNREADABLE = 20;

export function skipUnreadable(run: ActiveRun, { customer, message }: Unreadable): void {
  run.report.unsure = [...(run.report.unsure ?? []), customer ?? ""];
  if (run.report.unsure.length > MAX_UNREADABLE)
    throw new Error(`${message} Nor can ${MAX_UNREADABLE} other objects.`);
  warn(run, `${message} It was skipped, and nothing was taken from its customer.`);
}
