import { expect, test, vi } from "vitest";
import { listChanges } from "~/billing/entitlements/entitlements";
import { eventById } from "~/webhooks/inbound/events";
import { eventJobs } from "~/webhooks/inbound/process";
import { replayEvents } from "~/webhooks/inbound/replay";
import { backlogOf } from "~/jobs/queue";
import { MAX_ATTEMPTS } from "~/platform/jobs/retries";
import { DAY, HOUR } from "~/model/time";
import { API_VERSIONS, toThinEvent } from "~/sandbox/stripe";
import { NEEDED_EVENTS } from "~/stripe/events";
import { failInserts } from "../../support/database";
import { createWorld, PLANS } from "../../support/harness";

const ofType = (events, type) => events.find((event) => event.type === type);
const attemptsOf = ({ services }, { id }) =>
  services.db.read
    .selectFrom("event_attempts")
    .selectAll()
    .where("event_id", "=", id)
    .orderBy("seq")
    .execute();

test.each(Object.entries(API_VERSIONS))(
  "%s payloads grant the plan and its credits while Stripe is down",
  async (name, version) => {
    const world = await createWorld();
    world.stripe.settings.eventVersion = version;
    world.stripe.faults.down = true;
    const subscription = world.subscribe("ada");
    await world.deliver(world.stripe.takeEvents().reverse());
    const { periodEnd } = world.stripe.subscriptions.get(subscription);
    expect(await world.entitlement("ada"), name).toMatchObject({
      plan: "pro",
      status: "active",
      credits: 20,
      periodEnd,
    });
  },
);

test("a payload with only the old plan object still matches a lookup key", async () => {
  const world = await createWorld();
  world.stripe.settings.eventVersion = API_VERSIONS.veryOld;
  world.subscribe("ada", "price_pro_y");
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", credits: 240 });
});

test("thin events are fetched, and then filed under their customer", async () => {
  const world = await createWorld();
  const subscription = world.subscribe("ada");
  const events = world.stripe.takeEvents().map(toThinEvent);
  await world.deliver(events);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
  const { customer } = world.stripe.subscriptions.get(subscription);
  expect(await eventById(world.services.db.read, ofType(events, "v1.invoice.paid").id)).toMatchObject({
    customer,
  });
});

test("the events that the manual lists are enough", async () => {
  const world = await createWorld();
  const needed = (events) => world.deliver(events.filter(({ type }) => NEEDED_EVENTS.includes(type)));
  const subscription = world.subscribe("ada");
  await world.liveFor(40 * DAY, needed);
  world.stripe.refunds.create(subscription);
  await needed(world.stripe.takeEvents());
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
});

test.each(["checkout.session.completed", "invoice.paid"])(
  "%s alone is enough: what it refers to is fetched",
  async (type) => {
    const world = await createWorld();
    world.stripe.checkout.buy("price_pro", { customer: world.customer("ada") });
    await world.deliver([ofType(world.stripe.takeEvents(), type)]);
    expect(await world.entitlement("ada")).toMatchObject({ plan: "pro" });
  },
);

test("a list that is cut off is fetched whole before it is used", async () => {
  const world = await createWorld({
    plans: { ...PLANS, seat: { addon: true, prices: ["prod_seat"], features: { projects: 1 } } },
  });
  const { catalog } = world.stripe;
  const product = catalog.product("Seat", { id: "prod_seat" });
  const seats = Array.from({ length: 12 }, () => catalog.price({ product, amount: 100 }));
  world.subscribe("ada", [...seats, "price_pro"]);
  await world.deliver();
  expect(await world.entitlement("ada")).toMatchObject({
    plan: "pro",
    credits: 20,
    features: { projects: 22 },
  });
});

test("a change is recorded with the event that caused it", async () => {
  const world = await createWorld();
  const subscription = world.subscribe("ada", "price_starter");
  await world.deliver();
  world.stripe.advance(DAY);
  world.stripe.subscriptions.changePrice(subscription, "price_pro");
  const events = world.stripe.takeEvents();
  await world.deliver(events);

  const upgrade = ofType(events, "customer.subscription.updated");
  const [latest] = (await listChanges(world.services.db.read, "ada", {})).data;
  expect(latest).toMatchObject({
    version: 2,
    cause: { kind: "webhook", ref: upgrade.id },
    before: { plan: "starter" },
    after: { plan: "pro" },
  });
  expect(await attemptsOf(world, upgrade)).toMatchObject([
    { version: 2, message: expect.stringContaining("from Starter to Pro") },
  ]);
});

test("an event that changes access is confirmed by one read", async () => {
  const world = await createWorld();
  const subscription = world.subscribe("ada");
  const late = world.stripe.takeEvents();
  world.stripe.advance(HOUR);
  world.stripe.subscriptions.cancel(subscription);
  await world.deliver(late);
  expect(await world.entitlement("ada")).toMatchObject({ plan: "free" });
  expect(world.stripe.requests.count).toBe(1);
});

test("an event that keeps failing backs off, dies, blocks nothing, and a replay revives it", async () => {
  const world = await createWorld();
  world.stripe.faults.down = true;
  world.stripe.checkout.buy("price_pass", { customer: world.customer("ada") });
  world.subscribe("bob");
  const events = world.stripe.takeEvents();
  const completed = ofType(events, "checkout.session.completed");
  await world.deliver(events);
  expect(await eventById(world.services.db.read, completed.id)).toMatchObject({
    state: "failed",
    reason: expect.stringContaining("could not be reached"),
  });
  expect(await world.entitlement("bob")).toMatchObject({ plan: "pro" });

  await world.liveFor(6 * HOUR);
  const attempts = await attemptsOf(world, completed);
  expect(attempts.map(({ state }) => state)).toEqual([...Array(MAX_ATTEMPTS - 1).fill("failed"), "dead"]);
  const waits = attempts.slice(1, 8).map(({ at }, index) => at - attempts[index].at);
  expect(waits.every((wait, index) => index === 0 || wait > 2 * waits[index - 1])).toBe(true);

  world.stripe.faults.down = false;
  await replayEvents(world.services, [completed.id], "cli");
  await world.work();
  expect(await world.entitlement("ada")).toMatchObject({ plan: "pass" });
  expect(await eventById(world.services.db.read, completed.id)).toMatchObject({
    state: "processed",
    reason: null,
  });
});

test("an event whose write fails does not take its batch with it", async () => {
  const world = await createWorld();
  await failInserts(world.services.db, "accounts", "new.id = 'bad'");
  world.subscribe("before");
  world.customer("bad");
  world.subscribe("after");
  await world.deliver();
  for (const account of ["before", "after"])
    expect(await world.entitlement(account)).toMatchObject({ plan: "pro" });
  const failed = await world.services.db.read
    .selectFrom("events")
    .select("type")
    .where("state", "=", "failed")
    .execute();
  expect(failed).toEqual([{ type: "customer.created" }]);
});

test("events that arrive together share a job, and one that fails is then retried alone", async () => {
  const world = await createWorld();
  const { db } = world.services;
  await failInserts(db, "accounts", "new.id = 'bad'");
  const good = Array.from({ length: 40 }, (_, n) => `good${n}`);
  for (const account of [...good.slice(0, 20), "bad", ...good.slice(20)]) world.customer(account);
  const events = world.stripe.takeEvents();
  await Promise.all(events.map((event) => world.post(event)));
  const waiting = await backlogOf(db.read, world.clock.now());
  expect(waiting.find(({ lane }) => lane === "local").jobs).toBe(2);

  await world.work();
  for (const account of good) expect(await world.entitlement(account)).toMatchObject({ plan: "free" });
  const states = await Promise.all(
    events.map(async (event) => (await attemptsOf(world, event)).map(({ state }) => state).join()),
  );
  expect(states).toEqual(events.map((_, index) => (index === 20 ? "failed" : "processed")));
});

test("an event that is fetched by two jobs at once is recorded once", async () => {
  const world = await createWorld();
  world.customer("ada");
  const thin = toThinEvent(world.stripe.takeEvents()[0]);
  await world.post(thin);
  const claimed = { seq: 1, job: { kind: "fetch_event", id: thin.id }, attempt: 1 };
  await Promise.all([1, 2].map(() => eventJobs.fetch_event.run(world.services, [claimed])));
  expect((await attemptsOf(world, thin)).map(({ state }) => state)).toEqual(["processed"]);
});

test("an event whose commit went through unheard is not called failed, nor applied again", async () => {
  const world = await createWorld();
  world.customer("ada");
  const [event] = world.stripe.takeEvents();
  await world.post(event);
  const { db } = world.services;
  const write = db.write.bind(db);
  const unheard = vi.spyOn(db, "write").mockImplementation(async (work, turn) => {
    const result = await write(work, turn);
    if (turn !== "locking") return result;
    unheard.mockRestore();
    throw new Error("Connection terminated");
  });
  await world.liveFor(HOUR);
  expect((await attemptsOf(world, event)).map(({ state }) => state)).toEqual(["processed"]);
});

test("events of the other mode, of a connected account, or for an object that is gone are ignored, with the reason", async () => {
  const world = await createWorld();
  const subscription = world.subscribe("ada");
  const event = ofType(world.stripe.takeEvents(), "customer.subscription.created");
  world.stripe.remove(subscription);
  const strays = [
    [{ ...event, id: "evt_live", livemode: true }, /live-mode event/],
    [{ ...event, id: "evt_connected", account: "acct_other" }, /connected account acct_other/],
    [toThinEvent(event), /Stripe does not have the subscription/],
    [{ ...event, id: "evt_odd", data: { object: { id: subscription, items: 7 } } }, /Stripe does not have/],
  ];
  await world.deliver(strays.map(([stray]) => stray));
  for (const [{ id }, reason] of strays) {
    expect(await eventById(world.services.db.read, id)).toMatchObject({
      state: "ignored",
      reason: expect.stringMatching(reason),
    });
  }
  expect(await world.check("ada", "view")).toMatchObject({ reason: "unknown_account" });
});

test("replaying every event, after a cancellation, brings nothing back and grants nothing twice", async () => {
  const world = await createWorld();
  const subscription = world.subscribe("ada");
  const events = world.stripe.takeEvents();
  await world.deliver(events);
  world.stripe.subscriptions.cancel(subscription);
  await world.deliver();
  const before = await world.entitlement("ada");

  await replayEvents(
    world.services,
    events.map(({ id }) => id),
    "cli",
  );
  await world.work();
  expect(await world.entitlement("ada")).toEqual({ ...before, plan: "free", credits: 20 });
});
