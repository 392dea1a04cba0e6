import { expect, test } from "vitest";
import { LEASE_MS } from "~/platform/jobs/lease";
import { claimJobs, enqueue, listDueLanes, renewJobLeases } from "~/platform/jobs/queue";
import { Worker } from "~/platform/jobs/worker";
import { holdDestination } from "~/platform/outbox/destinations";
import { eventually } from "../support/eventually";
import { createHarness } from "../support/harness";

test("a worker renews the lease of a job for as long as it runs", async () => {
  const { services, clock } = await createHarness({}, { settings: { leaseMs: 200 } });
  const { db } = services;
  await db.write((tx) => enqueue(tx, [{ job: { kind: "prune" }, runAt: 0 }]));
  let finish = null;
  const run = () => new Promise((resolve) => (finish = resolve));
  const working = new Worker(services, { prune: { run } }).step(["timers"]);
  await eventually(() => expect(finish).not.toBeNull());

  clock.advance(LEASE_MS);
  await eventually(async () => expect(await listDueLanes(db.read, clock.now())).not.toContain("timers"));
  expect(await listDueLanes(db.read, clock.now() + 201)).toContain("timers");
  finish();
  await working;
});

test("a destination is held for as long as its job's lease", async () => {
  const { services, clock } = await createHarness();
  const { db } = services;
  const [holder] = await db.write(async (tx) => {
    const now = clock.now();
    await enqueue(tx, [{ job: { kind: "send", destination: "slack" }, runAt: now }]);
    return claimJobs(tx, { lane: "outbox", limit: 1, now, leasedUntil: now + LEASE_MS });
  });
  const holdAs = (job) => db.write((tx) => holdDestination(tx, services, "slack", job));
  const other = holder.seq + 100;
  expect([await holdAs(holder.seq), await holdAs(other)]).toMatchObject([{ job: holder.seq }, null]);

  clock.advance(100 * LEASE_MS);
  await db.write((tx) => renewJobLeases(tx, [holder], clock.now() + LEASE_MS));
  expect(await holdAs(other)).toBeNull();

  clock.advance(LEASE_MS + 1);
  expect([await holdAs(other), await holdAs(holder.seq)]).toMatchObject([{ job: other }, null]);
});
