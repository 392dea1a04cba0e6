import { resettleNextBatch } from "~/billing/entitlements/catalog-change";
import type { JobHandlers } from "~/platform/jobs/worker";
import { loadSettleContext } from "./load";
import { settle } from "./settle";

/** Both jobs retry forever, because a missed version increase would leave an app's cache wrong. */
export const accountJobs: Pick<JobHandlers, "timer" | "resettle"> = {
  timer: {
    maxAttempts: Infinity,
    async run(services, jobs) {
      const requests = jobs.map(({ job }) => ({ target: job.target, cause: { kind: "timer" } as const }));
      await services.db.write(async (tx) => settle(tx, await loadSettleContext(tx, services), requests));
    },
  },
  resettle: {
    maxAttempts: Infinity,
    async run(services) {
      await resettleNextBatch(services);
    },
  },
};
