import { expect, test } from "vitest";
import { adjustCredits, spendCredits } from "~/billing/credits/credits";
import { PRUNE_BATCH, pruneJobs, schedulePruning } from "~/admin/privacy/retention";
import { replayEvents } from "~/webhooks/inbound/replay";
import { DAY, HOUR } from "~/model/time";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { countRows } from "~db/rows";
import { startReceiver } from "../support/receivers";
import { everythingIn } from "../support/rows";
import { createWorld } from "../support/harness";

const count = (world, table) => countRows(world.services.db.read, table);

async function pruneAfter(world, ms) {
  world.clock.advance(ms);
  await world.services.db.write((tx) => schedulePruning(tx, world.clock.now()));
  await world.work();
}

test("payloads go after 90 days, and a pruned event grants nothing again, however it comes back", async () => {
  const world = await createWorld();
  world.stripe.checkout.buy("price_pack", { customer: world.customer("ada") });
  const events = world.stripe.takeEvents();
  await world.deliver(events);
  await spendCredits(world.services, "ada", { amount: 10, key: "one" });

  await pruneAfter(world, 90 * DAY - HOUR);
  expect(await count(world, "event_payloads")).toBe(events.length);
  await world.liveFor(2 * HOUR);
  expect([await count(world, "event_payloads"), await count(world, "events")]).toEqual([0, events.length]);

  for (const event of events) expect((await world.post(event)).outcome).toBe("duplicate");
  await world.deliver(events.map((event) => ({ ...event, id: `${event.id}_twin` })));
  const { id } = events.find(({ type }) => type === "checkout.session.completed");
  await replayEvents(world.services, [id], "api");
  await world.reconcile();
  const replayed = world.services.db.read
    .selectFrom("event_attempts")
    .select("state")
    .where("trigger", "=", "replay");
  expect(await replayed.execute()).toEqual([{ state: "processed" }]);
  expect((await world.entitlement("ada")).credits).toBe(40);
});

test("it prunes a batch at a time, and leaves a payload that is still to be processed", async () => {
  const world = await createWorld({ retention: { payloadDays: 7 } });
  for (let n = 0; n < PRUNE_BATCH + 5; n++) world.customer(`account${n}`);
  await world.deliver();
  world.customer("waiting");
  await world.post(world.stripe.takeEvents()[0]);
  world.clock.advance(8 * DAY);

  const left = [];
  for (let pass = 0; pass < 3; pass++) {
    await pruneJobs.prune.run(world.services, []);
    left.push(await count(world, "event_payloads"));
  }
  expect(left).toEqual([6, 1, 1]);
});

test("messages lose their text with the payloads, logs go later, and the record is never pruned", async () => {
  const world = await createWorld();
  const { services } = world;
  const receiver = await startReceiver();
  await createEndpoint(services, { reach: "all", actor: "api" }, { url: receiver.url });
  world.stripe.checkout.buy("price_pack", { customer: world.customer("ada") });
  await world.deliver();
  await adjustCredits(services, "ada", { amount: 5, reason: "Goodwill" }, "api");
  await world.reconcile("dry_run");
  const { id } = await world.reconcile();
  const before = await everythingIn(services.db);

  await pruneAfter(world, 91 * DAY);
  const texts = services.db.read.selectFrom("messages").innerJoin("message_attempts", "message_id", "id");
  expect(await texts.select(["body", "answer"]).distinct().execute()).toEqual([{ body: null, answer: "" }]);
  expect(await count(world, "deliveries")).toBe(before.deliveries.length);

  await pruneAfter(world, 310 * DAY);
  const after = await everythingIn(services.db);
  for (const table of ["deliveries", "event_attempts", "messages", "message_attempts"])
    expect([table, before[table].length > 0, after[table]]).toEqual([table, true, []]);
  expect(after.runs.map((run) => JSON.parse(run).id)).toEqual([id]);
  for (const table of ["audit", "events", "facts", "entitlement_changes", "credit_entries"])
    expect(after[table]).toEqual(before[table]);
});
