import { expect, test } from "vitest";
import { PRUNE_BATCH, pruneNextBatch, schedulePruning } from "~/admin/privacy/retention";
import { adjustCredits, spendCredits } from "~/billing/credits/credits";
import { DAY, HOUR } from "~/model/time";
import { replayEvents } from "~/webhooks/inbound/replay";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { countRows } from "~db/rows";
import { createHarness } from "../support/harness";
import { startReceiver } from "../support/receivers";
import { dumpAllTables } from "../support/rows";

const count = (harness, table) => countRows(harness.services.db.read, table);

async function pruneAfter(harness, ms) {
  harness.clock.advance(ms);
  await harness.services.db.write((tx) => schedulePruning(tx, harness.clock.now()));
  await harness.work();
}

test("payloads are pruned after 90 days, and a pruned event never grants again, however it is resent", async () => {
  const harness = await createHarness();
  harness.stripe.checkout.buy("price_pack", { customer: harness.customer("ada") });
  const events = harness.stripe.takeEvents();
  await harness.deliver(events);
  await spendCredits(harness.services, "ada", { amount: 10, key: "one" });

  await pruneAfter(harness, 90 * DAY - HOUR);
  expect(await count(harness, "event_payloads")).toBe(events.length);
  await harness.runFor(2 * HOUR);
  expect([await count(harness, "event_payloads"), await count(harness, "events")]).toEqual([
    0,
    events.length,
  ]);

  for (const event of events) expect((await harness.post(event)).outcome).toBe("duplicate");
  await harness.deliver(events.map((event) => ({ ...event, id: `${event.id}_twin` })));
  const { id } = events.find(({ type }) => type === "checkout.session.completed");
  await replayEvents(harness.services, [id], "api");
  await harness.reconcile();
  const replayed = harness.services.db.read
    .selectFrom("event_attempts")
    .select("state")
    .where("trigger", "=", "replay");
  expect(await replayed.execute()).toEqual([{ state: "processed" }]);
  expect((await harness.entitlement("ada")).credits).toBe(40);
});

test("it prunes a batch at a time, and leaves a payload that is still to be processed", async () => {
  const harness = await createHarness({ retention: { payloadDays: 7 } });
  for (let n = 0; n < PRUNE_BATCH + 5; n++) harness.customer(`account${n}`);
  await harness.deliver();
  harness.customer("waiting");
  await harness.post(harness.stripe.takeEvents()[0]);
  harness.clock.advance(8 * DAY);

  const left = [];
  for (let pass = 0; pass < 3; pass++) {
    await pruneNextBatch(harness.services);
    left.push(await count(harness, "event_payloads"));
  }
  expect(left).toEqual([6, 1, 1]);
});

test("message bodies are pruned with the payloads, logs later, and the permanent records never", async () => {
  const harness = await createHarness();
  const { services } = harness;
  const receiver = await startReceiver();
  await createEndpoint(services, { scope: "all", actor: "api" }, { url: receiver.url });
  harness.stripe.checkout.buy("price_pack", { customer: harness.customer("ada") });
  await harness.deliver();
  await adjustCredits(services, "ada", { amount: 5, reason: "Goodwill" }, "api");
  await harness.reconcile("dry_run");
  const { id } = await harness.reconcile();
  const before = await dumpAllTables(services.db);

  await pruneAfter(harness, 91 * DAY);
  const texts = services.db.read.selectFrom("messages").innerJoin("message_attempts", "message_id", "id");
  expect(await texts.select(["body", "answer"]).distinct().execute()).toEqual([{ body: null, answer: "" }]);
  expect(await count(harness, "deliveries")).toBe(before.deliveries.length);

  await pruneAfter(harness, 310 * DAY);
  const after = await dumpAllTables(services.db);
  for (const table of ["deliveries", "event_attempts", "messages", "message_attempts"])
    expect([table, before[table].length > 0, after[table]]).toEqual([table, true, []]);
  expect(after.runs.map((run) => JSON.parse(run).id)).toEqual([id]);
  for (const table of ["audit", "events", "facts", "entitlement_changes", "credit_entries"])
    expect(after[table]).toEqual(before[table]);
});
