import type { Handlers } from "~/platform/jobs/worker";
import { resettleSome } from "~/billing/entitlements/catalog-change";
import { momentOf, settle } from "~/accounts/settle";

/** Neither is ever given up: a version that never rose would leave an app's cache wrong for good. */
export const accountJobs: Pick<Handlers, "timer" | "resettle"> = {
  timer: {
    maxAttempts: Infinity,
    async run(services, jobs) {
      const requests = jobs.map(({ job }) => ({ target: job.target, cause: { kind: "timer" } as const }));
      await services.db.write(async (tx) => settle(tx, await momentOf(tx, services), requests), "locking");
    },
  },
  resettle: {
    maxAttempts: Infinity,
    async run(services) {
      await resettleSome(services);
    },
  },
};
