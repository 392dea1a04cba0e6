import PgBoss from "pg-boss";
import { onTestFinished } from "vitest";
import { LANES } from "~/platform/jobs/types";

/** Queues jobs in pg-boss, as PaidUp 0.1.0 did on PostgreSQL. */
export async function startOldQueue(url) {
  const boss = new PgBoss({
    connectionString: url,
    schema: "paidup_queue",
    supervise: false,
    schedule: false,
  });
  await boss.start();
  onTestFinished(() => boss.stop({ graceful: false }));
  for (const name of LANES) await boss.createQueue(name, { name, policy: "short", retryLimit: 1000 });
  let count = 0;
  const send = (name, job, expireInSeconds = 3600) => {
    const id = String(++count).padStart(32, "0");
    const data = { seq: 2 ** 47 + count, runAt: 5, job: JSON.stringify(job), attempts: 2 };
    return boss.insert([{ id, name, data, singletonKey: id, expireInSeconds }]);
  };
  return { boss, send };
}
