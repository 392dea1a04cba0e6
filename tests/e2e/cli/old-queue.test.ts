import { expect, test } from "vitest";
import { countOldQueueJobs } from "~/platform/jobs/old-queue";
import { countDueJobs } from "~/platform/jobs/queue";
import { isPostgresTestRun, openTestDatabase } from "../../support/database";
import { startOldQueue } from "../../support/old-queue";
import { createInstall } from "../../support/process";

test.runIf(isPostgresTestRun)("reconcile runs the jobs that 0.1.0 left in pg-boss", async () => {
  const install = await createInstall();
  const url = install.env.PAIDUP_DATABASE_URL;
  const db = await openTestDatabase(url);
  await (await startOldQueue(url)).send("local", { kind: "timer", target: { account: "ada" } });
  expect((await install.run(["reconcile"])).code).toBe(0);
  expect([await countOldQueueJobs(db.read), await countDueJobs(db.read, 5)]).toEqual([0, 0]);
});
