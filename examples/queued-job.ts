import type { PaidUp } from "paidup/sdk";

export type ExportJob = { id: string; workspace: string };

/** Checks before queueing, so that the customer sees the reason for a denial immediately. */
export async function queueExport(
  paidup: PaidUp,
  job: ExportJob,
  enqueue: (job: ExportJob) => Promise<void>,
) {
  await paidup.require(job.workspace, "export", { requestId: job.id });
  await enqueue(job);
}

/**
 * Checks again, because the plan may have ended while the job was queued. Throws if PaidUp cannot be reached,
 * so that the queue retries.
 */
export async function runExport(paidup: PaidUp, job: ExportJob, work: (job: ExportJob) => Promise<void>) {
  const { allowed, message, stale } = await paidup.check(job.workspace, "export", { requestId: job.id });
  if (!allowed && stale) throw new Error("PaidUp could not be asked.");
  if (!allowed) return { skipped: message };
  // With the job's id as the idempotency key, a retry spends nothing more.
  await paidup.spend(job.workspace, { amount: 1, key: job.id });
  await work(job);
  return { skipped: null };
}
