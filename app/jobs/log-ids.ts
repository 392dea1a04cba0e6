import type { Job } from "~/platform/jobs/types";

/** A job's ids under the names that they have in every other line of the log. */
export function idsIn(job: Job): Record<string, string | undefined> {
  if (job.kind === "event" || job.kind === "fetch_event") return { event: job.id, request: job.request };
  if (job.kind === "events") return { event: job.events.map(({ id }) => id).join() };
  if (job.kind === "read") return { object: job.ref.id, customer: job.payer, cause: job.cause.ref };
  const subject = "target" in job ? job.target : job;
  if ("payer" in subject) return { customer: subject.payer };
  if ("account" in subject) return { account: subject.account };
  if ("finding" in subject) return { finding: subject.finding };
  return "destination" in subject ? { destination: subject.destination } : {};
}
