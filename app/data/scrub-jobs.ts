// Finishes erasures, and keeps them so as more arrives.
import { erasedAt } from "~/accounts/erased";
import type { Handlers } from "~/platform/jobs/worker";
import { eraseLaterPayers } from "~/admin/privacy/erase";
import { scrub, scrubMentions } from "~/admin/privacy/scrub";

export const scrubJobs: Pick<Handlers, "scrub" | "scrub_mentions"> = {
  scrub_mentions: {
    maxAttempts: Infinity,
    async run({ db, clock }, jobs) {
      for (const { job } of jobs) await db.write((tx) => scrubMentions(tx, job, clock.now()));
    },
  },
  scrub: {
    maxAttempts: Infinity,
    async run(services, jobs) {
      for (const { target } of jobs.map(({ job }) => job)) {
        if ("account" in target) await eraseLaterPayers(services, target.account);
        await services.db.write(async (tx) => {
          // The erasure may have been lifted meanwhile.
          if ((await erasedAt(tx, target)) !== null) await scrub(tx, [target], services.clock.now());
        });
      }
    },
  },
};
