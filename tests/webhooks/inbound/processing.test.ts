import { expect, test, vi } from "vitest";
import { listEntitlementChanges } from "~/billing/entitlements/entitlements";
import { API_VERSIONS, toThinEvent } from "~/demo/stripe";
import { DAY, HOUR } from "~/model/time";
import { loadBacklog } from "~/platform/jobs/queue";
import { MAX_JOB_ATTEMPTS } from "~/platform/jobs/retries";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { getEvent } from "~/webhooks/inbound/events";
import { eventJobs } from "~/webhooks/inbound/process";
import { replayEvents } from "~/webhooks/inbound/replay";
import { failInserts } from "../../support/database";
import { createHarness, TEST_PLANS } from "../../support/harness";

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
    const harness = await createHarness();
    harness.stripe.settings.eventVersion = version;
    harness.stripe.faults.down = true;
    const subscription = harness.subscribe("ada");
    await harness.deliver(harness.stripe.takeEvents().reverse());
    const { periodEnd } = harness.stripe.subscriptions.get(subscription);
    expect(await harness.entitlement("ada"), name).toMatchObject({
      plan: "pro",
      status: "active",
      credits: 20,
      periodEnd,
    });
  },
);

test("a payload with only the old plan object still matches a lookup key", async () => {
  const harness = await createHarness();
  harness.stripe.settings.eventVersion = API_VERSIONS.veryOld;
  harness.subscribe("ada", "price_pro_y");
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 240 });
});

test("thin events are fetched, and then filed under their customer", async () => {
  const harness = await createHarness();
  const subscription = harness.subscribe("ada");
  const events = harness.stripe.takeEvents().map(toThinEvent);
  await harness.deliver(events);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
  const { customer } = harness.stripe.subscriptions.get(subscription);
  expect(await getEvent(harness.services.db.read, ofType(events, "v1.invoice.paid").id)).toMatchObject({
    customer,
  });
});

test("the events that the manual lists are enough", async () => {
  const harness = await createHarness();
  const needed = (events) =>
    harness.deliver(events.filter(({ type }) => REQUIRED_EVENT_TYPES.includes(type)));
  const subscription = harness.subscribe("ada");
  await harness.runFor(40 * DAY, needed);
  harness.stripe.refunds.create(subscription);
  await needed(harness.stripe.takeEvents());
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
});

test.each(["checkout.session.completed", "invoice.paid"])(
  "%s alone is enough: what it refers to is fetched",
  async (type) => {
    const harness = await createHarness();
    harness.stripe.checkout.buy("price_pro", { customer: harness.customer("ada") });
    await harness.deliver([ofType(harness.stripe.takeEvents(), type)]);
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro" });
  },
);

test("a truncated list is fetched in full before it is used", async () => {
  const harness = await createHarness({
    plans: { ...TEST_PLANS, seat: { addon: true, prices: ["prod_seat"], features: { projects: 1 } } },
  });
  const { catalog } = harness.stripe;
  const product = catalog.product("Seat", { id: "prod_seat" });
  const seats = Array.from({ length: 12 }, () => catalog.price({ product, amount: 100 }));
  harness.subscribe("ada", [...seats, "price_pro"]);
  await harness.deliver();
  expect(await harness.entitlement("ada")).toMatchObject({
    plan: "pro",
    credits: 20,
    features: { projects: 22 },
  });
});

test("a change is recorded with the event that caused it", async () => {
  const harness = await createHarness();
  const subscription = harness.subscribe("ada", "price_starter");
  await harness.deliver();
  harness.stripe.advance(DAY);
  harness.stripe.subscriptions.changePrice(subscription, "price_pro");
  const events = harness.stripe.takeEvents();
  await harness.deliver(events);

  const upgrade = ofType(events, "customer.subscription.updated");
  const [latest] = (await listEntitlementChanges(harness.services.db.read, "ada", {})).data;
  expect(latest).toMatchObject({
    version: 2,
    cause: { kind: "webhook", ref: upgrade.id },
    before: { plan: "starter" },
    after: { plan: "pro" },
  });
  expect(await attemptsOf(harness, upgrade)).toMatchObject([
    { version: 2, message: expect.stringContaining("from Starter to Pro") },
  ]);
});

test("an event that changes access is confirmed by one read", async () => {
  const harness = await createHarness();
  const subscription = harness.subscribe("ada");
  const late = harness.stripe.takeEvents();
  harness.stripe.advance(HOUR);
  harness.stripe.subscriptions.cancel(subscription);
  await harness.deliver(late);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "free" });
  expect(harness.stripe.requests.count).toBe(1);
});

test("an event that keeps failing backs off, is marked dead, blocks nothing, and succeeds on replay", async () => {
  const harness = await createHarness();
  harness.stripe.faults.down = true;
  harness.stripe.checkout.buy("price_pass", { customer: harness.customer("ada") });
  harness.subscribe("bob");
  const events = harness.stripe.takeEvents();
  const completed = ofType(events, "checkout.session.completed");
  await harness.deliver(events);
  expect(await getEvent(harness.services.db.read, completed.id)).toMatchObject({
    state: "failed",
    reason: expect.stringContaining("could not be reached"),
  });
  expect(await harness.entitlement("bob")).toMatchObject({ plan: "pro" });

  await harness.runFor(6 * HOUR);
  const attempts = await attemptsOf(harness, completed);
  expect(attempts.map(({ state }) => state)).toEqual([...Array(MAX_JOB_ATTEMPTS - 1).fill("failed"), "dead"]);
  const waits = attempts.slice(1, 8).map(({ at }, index) => at - attempts[index].at);
  expect(waits.every((wait, index) => index === 0 || wait > 2 * waits[index - 1])).toBe(true);

  harness.stripe.faults.down = false;
  await replayEvents(harness.services, [completed.id], "cli");
  await harness.work();
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pass" });
  expect(await getEvent(harness.services.db.read, completed.id)).toMatchObject({
    state: "processed",
    reason: null,
  });
});

test("an event whose write fails does not fail the rest of its batch", async () => {
  const harness = await createHarness();
  await failInserts(harness.services.db, "accounts", "new.id = 'bad'");
  harness.subscribe("before");
  harness.customer("bad");
  harness.subscribe("after");
  await harness.deliver();
  for (const account of ["before", "after"])
    expect(await harness.entitlement(account)).toMatchObject({ plan: "pro" });
  const failed = await harness.services.db.read
    .selectFrom("events")
    .select("type")
    .where("state", "=", "failed")
    .execute();
  expect(failed).toEqual([{ type: "customer.created" }]);
});

test("waiting events share one job, and one that fails is then retried alone", async () => {
  const harness = await createHarness();
  const { db } = harness.services;
  await failInserts(db, "accounts", "new.id = 'bad'");
  const good = Array.from({ length: 40 }, (_, n) => `good${n}`);
  for (const account of [...good.slice(0, 20), "bad", ...good.slice(20)]) harness.customer(account);
  const events = harness.stripe.takeEvents();
  await Promise.all(events.map((event) => harness.post(event)));
  const waiting = await loadBacklog(db.read, harness.clock.now());
  expect(waiting.find(({ lane }) => lane === "local").jobs).toBe(1);

  await harness.work();
  for (const account of good) expect(await harness.entitlement(account)).toMatchObject({ plan: "free" });
  const states = await Promise.all(
    events.map(async (event) => (await attemptsOf(harness, event)).map(({ state }) => state).join()),
  );
  expect(states).toEqual(events.map((_, index) => (index === 20 ? "failed" : "processed")));
});

test("an event that is fetched by two jobs at once is recorded once", async () => {
  const harness = await createHarness();
  harness.customer("ada");
  const thin = toThinEvent(harness.stripe.takeEvents()[0]);
  await harness.post(thin);
  const claimed = { seq: 1, job: { kind: "fetch_event", id: thin.id }, attempt: 1 };
  await Promise.all([1, 2].map(() => eventJobs.fetch_event.run(harness.services, [claimed])));
  expect((await attemptsOf(harness, thin)).map(({ state }) => state)).toEqual(["processed"]);
});

test("an event whose commit succeeded but was not acknowledged is neither marked failed nor applied again", async () => {
  const harness = await createHarness();
  harness.customer("ada");
  const [event] = harness.stripe.takeEvents();
  await harness.post(event);
  const { db } = harness.services;
  const write = db.write.bind(db);
  const lostAck = vi.spyOn(db, "write").mockImplementation(async (work, lockMode) => {
    const result = await write(work, lockMode);
    if (lockMode !== "row") return result;
    lostAck.mockRestore();
    throw new Error("Connection terminated");
  });
  await harness.runFor(HOUR);
  expect((await attemptsOf(harness, event)).map(({ state }) => state)).toEqual(["processed"]);
});

test("events of the other mode, of a connected account, or for an object that is gone are ignored, with the reason", async () => {
  const harness = await createHarness();
  const subscription = harness.subscribe("ada");
  const event = ofType(harness.stripe.takeEvents(), "customer.subscription.created");
  harness.stripe.remove(subscription);
  const ignoredEvents = [
    [{ ...event, id: "evt_live", livemode: true }, /live-mode event/],
    [{ ...event, id: "evt_connected", account: "acct_other" }, /connected account acct_other/],
    [toThinEvent(event), /Stripe does not have the subscription/],
    [{ ...event, id: "evt_odd", data: { object: { id: subscription, items: 7 } } }, /Stripe does not have/],
  ];
  await harness.deliver(ignoredEvents.map(([ignoredEvent]) => ignoredEvent));
  for (const [{ id }, reason] of ignoredEvents) {
    expect(await getEvent(harness.services.db.read, id)).toMatchObject({
      state: "ignored",
      reason: expect.stringMatching(reason),
    });
  }
  expect(await harness.check("ada", "view")).toMatchObject({ reason: "unknown_account" });
});

test("replaying every event, after a cancellation, brings nothing back and grants nothing twice", async () => {
  const harness = await createHarness();
  const subscription = harness.subscribe("ada");
  const events = harness.stripe.takeEvents();
  await harness.deliver(events);
  harness.stripe.subscriptions.cancel(subscription);
  await harness.deliver();
  const before = await harness.entitlement("ada");

  await replayEvents(
    harness.services,
    events.map(({ id }) => id),
    "cli",
  );
  await harness.work();
  expect(await harness.entitlement("ada")).toEqual({ ...before, plan: "free", credits: 20 });
});
