import { expect, test, vi } from "vitest";
import { exportPerson } from "~/admin/privacy/export";
import { loadBacklog } from "~/platform/jobs/queue";
import { JournalRunner } from "~/server/journal/runner";
import { listDeliveries } from "~/webhooks/inbound/delivery-list";
import { getEvent, recordAttempts } from "~/webhooks/inbound/events";
import { countQueuedEvents } from "~/webhooks/inbound/journal";
import { processJournal } from "~/webhooks/inbound/process-journal";
import { isKnownEventId, listNewestEvents, wasSentAsWebhook } from "~/webhooks/inbound/queries";
import { replayEvents } from "~/webhooks/inbound/replay";
import { isPostgresTestRun } from "../../support/database";
import { createHarness } from "../../support/harness";

async function postAll(harness) {
  const events = harness.stripe.takeEvents();
  for (const event of events) await harness.post(event);
  return events;
}

test("an event is found by its customer and its id, by an index, both while it waits and afterwards", async () => {
  const harness = await createHarness();
  const { read } = harness.services.db;
  harness.subscribe("bob");
  await harness.deliver();
  const customer = harness.customer("ada");
  const [event] = await postAll(harness);
  await harness.post(event);
  const compiled = vi.spyOn(read.getExecutor(), "compileQuery");

  for (const state of ["pending", "processed"]) {
    expect(await listNewestEvents(read, [customer], 5)).toMatchObject([{ id: event.id, state }]);
    expect([await wasSentAsWebhook(read, event.id), await isKnownEventId(read, event.id)]).toEqual([
      true,
      true,
    ]);
    const outcomes = async (filter) =>
      (await listDeliveries(read, filter, {})).data
        .filter((row) => row.event === event.id)
        .map(({ outcome }) => outcome);
    expect(await outcomes({ customer: customer })).toEqual(["duplicate", "accepted"]);
    expect(await outcomes({ state })).toEqual(["duplicate", "accepted"]);
    await harness.work();
  }
  const { records } = await exportPerson(harness.services, { account: "ada" }, "api");
  expect([records.events.length, records.deliveries.length]).toEqual([1, 2]);
  for (const table of ["events", "deliveries"])
    expect(await read.selectFrom(table).select("seq").where("indexed", "=", 0).execute()).toEqual([]);

  if (isPostgresTestRun) return;
  const lookups = compiled.mock.results
    .map(({ value }) => value)
    .filter(({ sql }) => sql.includes("indexed = "));
  const plans = lookups.flatMap(({ sql, parameters }) =>
    read.engine.prepare(`explain query plan ${sql}`).all(parameters),
  );
  expect(lookups.length).toBeGreaterThan(10);
  expect(plans.map(({ detail }) => detail).filter((step) => /^SCAN (events|deliveries)$/.test(step))).toEqual(
    [],
  );
});

test("a backlog is processed oldest first in bounded batches, also after a restart, and its age is reported", async () => {
  const harness = await createHarness();
  const padding = "x".repeat(4_500_000);
  for (const account of ["first", "second", "third", "fourth"]) {
    harness.customer(account);
    const [event] = harness.stripe.takeEvents();
    await harness.post(account === "first" ? event : { ...event, padding });
    harness.clock.advance(1000);
  }
  await harness.restart();
  const { db } = harness.services;
  await processJournal(harness.services, 1);
  expect(await countQueuedEvents(db.read, 10)).toBe(3);
  expect(await harness.entitlement("first")).toMatchObject({ plan: "free" });

  await harness.background.worker.step(["local"]);
  expect(await countQueuedEvents(db.read, 10)).toBe(1);
  expect(await loadBacklog(db.read, harness.clock.now())).toContainEqual({
    lane: "local",
    jobs: 1,
    ageMs: 1000,
  });
  await harness.work();
  expect(await harness.entitlement("fourth")).toMatchObject({ plan: "free" });
});

test("a second delivery with another body is a duplicate, and the first body is the one that is processed", async () => {
  const harness = await createHarness();
  harness.customer("ada");
  const [event] = harness.stripe.takeEvents();
  const other = { ...event, data: { object: { ...event.data.object, metadata: { account_id: "eve" } } } };
  await Promise.all([harness.post(event), harness.post(other)]);
  await harness.post(other);
  await harness.work();
  const accounts = await harness.services.db.read.selectFrom("accounts").select("id").execute();
  expect(accounts).toEqual([{ id: "ada" }]);
});

test("an event whose replay fails while it waits is still processed from its payload", async () => {
  const harness = await createHarness();
  harness.subscribe("ada");
  const ids = (await postAll(harness)).map(({ id }) => id);
  harness.stripe.faults.down = true;
  await replayEvents(harness.services, ids, "cli");
  for (const _ of ids) await harness.background.worker.step(["requested", "bulk"]);
  expect(await getEvent(harness.services.db.read, ids[0])).toMatchObject({ state: "failed" });

  await harness.background.worker.step(["local"]);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro" });
});

test("an old event that a new delivery reopens has waited only since that delivery", async () => {
  const harness = await createHarness();
  const { services, clock } = harness;
  harness.customer("ada");
  harness.customer("bob");
  const events = await postAll(harness);
  const deaths = events.map(({ id }) => ({ event: id, trigger: "retry", state: "dead", message: "Failed." }));
  await services.db.write((tx) => recordAttempts(tx, deaths, clock.now()));
  await harness.work();
  clock.advance(3_600_000);
  for (const event of events) await harness.post(event);
  clock.advance(1000);

  await processJournal(services, 1);
  const [{ ageMs }] = await loadBacklog(services.db.read, clock.now());
  expect(Math.round(ageMs / 1000)).toBe(1);
});

test("a burst is processed even if no second thread can be started", async () => {
  const harness = await createHarness();
  for (let count = 0; count < 25; count++) harness.customer(`buyer${count}`);
  await postAll(harness);
  // Node.js throws for this at once, as it does when the system refuses a new thread.
  const runner = new JournalRunner(harness.services, { file: new URL("about:blank"), env: {} });
  await runner.processBatch();
  await runner.stop();
  expect(await countQueuedEvents(harness.services.db.read, 30)).toBe(0);
});
