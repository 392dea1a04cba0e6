// On PostgreSQL, PaidUp 0.1.0 kept its due jobs in pg-boss.
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { backUp } from "~/admin/backup/backup";
import * as oldQueue from "~/platform/jobs/old-queue";
import { countOldQueueJobs, takeOverOldQueue } from "~/platform/jobs/old-queue";
import { isPostgresTestRun, newDatabaseUrl, openTestDatabase, temporaryFolder } from "../support/database";
import { eventually } from "../support/eventually";
import { createHarness } from "../support/harness";
import { startOldQueue } from "../support/old-queue";

const eventJob = (id) => ({ kind: "event", id });

describe.runIf(isPostgresTestRun)("the jobs that 0.1.0 left in pg-boss", () => {
  test("move to the jobs table once, in order and with their attempts, unless they are still leased", async () => {
    const url = await newDatabaseUrl();
    const databases = [await openTestDatabase(url), await openTestDatabase(url)];
    const { read } = databases[0];
    const { boss, send } = await startOldQueue(url);
    await send("app", eventJob("running"));
    await send("urgent", eventJob("abandoned"), 1);
    await send("background", eventJob("retrying"));
    for (const id of ["first", "second"]) await send("local", eventJob(id));
    await Promise.all([boss.fetch("app"), boss.fetch("urgent")]);
    await boss.fail("background", (await boss.fetch("background"))[0].id);

    await eventually(async () => {
      await Promise.all(databases.map(takeOverOldQueue));
      expect(await countOldQueueJobs(read)).toBe(1);
    });
    const rows = await read.selectFrom("jobs").selectAll().orderBy("lane").orderBy("seq").execute();
    expect(
      rows.map(({ lane, job, run_at, attempts }) => [lane, JSON.parse(job).id, run_at, attempts]),
    ).toEqual([
      ["background", "retrying", 5, 3],
      ["local", "first", 5, 2],
      ["local", "second", 5, 2],
      ["urgent", "abandoned", 5, 3],
    ]);
  });

  test("are run by a worker", async () => {
    const harness = await createHarness();
    const { databaseUrl, services, background } = harness;
    const { send } = await startOldQueue(databaseUrl);
    harness.subscribe("ada");
    for (const event of harness.stripe.takeEvents()) await harness.post(event);
    const queued = await services.db.write((tx) => tx.deleteFrom("jobs").returningAll().execute());
    for (const { lane, job } of queued) await send(lane, JSON.parse(job));

    background.worker.start();
    await eventually(async () =>
      expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 }),
    );
  });

  test("are all in a backup, including one whose worker was killed", async () => {
    const url = await newDatabaseUrl();
    await openTestDatabase(url);
    const { boss, send } = await startOldQueue(url);
    await send("local", eventJob("waiting"));
    await send("urgent", eventJob("abandoned"), 1);
    await boss.fetch("urgent");
    expect((await backUp(url, join(temporaryFolder(), "backup.db"))).rows.jobs).toBe(2);
  });

  test("make a backup fail if one arrives after they were moved", async () => {
    const url = await newDatabaseUrl();
    await openTestDatabase(url);
    const { send } = await startOldQueue(url);
    vi.spyOn(oldQueue, "drainOldQueue").mockImplementationOnce(() => send("local", eventJob("late")));
    await expect(backUp(url, join(temporaryFolder(), "backup.db"))).rejects.toThrow(
      "still queuing or running",
    );
  });
});
