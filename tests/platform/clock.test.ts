// A system clock that is wrong, against the Stripe stand-in, whose clock is right.
import { expect, onTestFinished, test } from "vitest";
import { schedulePruning } from "~/admin/privacy/retention";
import { createOverride } from "~/billing/overrides/overrides";
import { MovableClock } from "~/demo/stripe";
import { DAY, HOUR, MINUTE, SECOND } from "~/model/time";
import { CheckedClock } from "~/platform/clock/checked-clock";
import { repairFutureTimes } from "~/platform/clock/future-times";
import { checkClockAtStart } from "~/platform/clock/watch";
import { getState, setState } from "~/platform/install/state";
import { loadRunHealth } from "~/reconcile/runs/health";
import { queueDueRun } from "~/reconcile/runs/schedule";
import { Background } from "~/server/background";
import { openStripe } from "~/server/services";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness, TEST_START } from "../support/harness";
import { messagesOf } from "../support/receivers";

const YEAR = 365 * DAY;

function createClock(pauseMs = 0) {
  const [system, monotonic] = [new MovableClock(TEST_START + pauseMs), new MovableClock(0)];
  return { system, monotonic, clock: new CheckedClock(system, TEST_START, monotonic) };
}

test.each([10 * DAY, YEAR, -HOUR])("a jump of %d ms, and the jump back, change nothing", (ms) => {
  const { system, clock } = createClock();
  system.advance(ms);
  expect([clock.now(), clock.needsComparison, clock.isTrusted]).toEqual([TEST_START, true, true]);
  clock.compare(TEST_START, 0);
  expect([clock.now(), clock.needsComparison, clock.systemAheadMs]).toEqual([TEST_START, false, ms]);
  system.advance(-ms);
  expect(clock.now()).toBe(TEST_START);
});

test("a jump that Stripe confirms, as after a laptop's sleep, is followed", () => {
  const { system, clock } = createClock();
  system.advance(8 * HOUR);
  clock.compare(system.now() - SECOND, 100);
  expect([clock.now(), clock.systemAheadMs]).toEqual([system.now(), 0]);
});

test("a small difference from Stripe's clock, or a slow answer, corrects nothing", () => {
  const { clock } = createClock();
  clock.compare(TEST_START - 30 * SECOND, 0);
  clock.compare(TEST_START - 2 * MINUTE, 2 * MINUTE);
  expect(clock.now()).toBe(TEST_START);
});

test("the time is in doubt after a long pause, before or after the start, until Stripe has answered", () => {
  expect([MINUTE, HOUR, -HOUR].map((ms) => createClock(ms).clock.isTrusted)).toEqual([true, false, false]);
  const { system, monotonic, clock } = createClock();
  for (const each of [system, monotonic]) each.advance(YEAR);
  expect(clock.isTrusted).toBe(false);
  clock.compare(TEST_START, 0);
  expect([clock.isTrusted, Math.abs(clock.now() - TEST_START) <= SECOND]).toEqual([true, true]);
});

test.each([
  [10 * DAY, -10 * DAY, 0],
  [-YEAR, YEAR, 0],
  [HOUR, YEAR, HOUR],
])("a start that is %d ms off follows a jump of %d ms only if it comes closer", (pauseMs, jumpMs, offMs) => {
  const { system, clock } = createClock(pauseMs);
  system.advance(jumpMs);
  expect([clock.now() - TEST_START, clock.isTrusted]).toEqual([offMs, false]);
});

/** Returns the services of a process whose system clock is ahead. Its Stripe answers unless `isDown()`. */
function startAhead({ stripe, services }, aheadMs, isDown = () => false) {
  const clock = new CheckedClock(
    { now: () => stripe.clock.now() + aheadMs },
    stripe.clock.now(),
    stripe.clock,
  );
  const client = openStripe(services.settings.stripe, services.config, {
    clock,
    onStripeTime: (...time) => clock.compare(...time),
    fetch: (...request) => (isDown() ? Promise.reject(new Error("down")) : stripe.fetch(...request)),
  });
  return { ...services, clock, checkedClock: clock, stripe: client };
}

test("a restart notices a clock that is ahead by less than a long pause", async () => {
  const harness = await createHarness();
  const services = startAhead(harness, 10 * MINUTE);
  await checkClockAtStart(services);
  expect(Math.abs(services.clock.now() - harness.clock.now())).toBeLessThan(5 * SECOND);
});

test("a relayed event is not given up by a clock that is in doubt", async () => {
  const { harness, stripe, app } = await createWatchedHarness({ relay: true }, (app) => app.add(1, "free"));
  app.handler = "crashes";
  stripe.subscriptions.create(app.add(2, "free"), "price_pro");
  await harness.deliver();
  await harness.runFor(MINUTE);
  const ahead = new Background(startAhead(harness, YEAR, () => true));
  onTestFinished(() => ahead.stop());
  expect(await ahead.worker.step(["outbox"])).toBe(true);
  expect(await messagesOf(harness, { state: "dead" })).toEqual([]);
});

test("a first start that was dated in the future is moved back to before the first event", async () => {
  const harness = await createHarness();
  const { db } = harness.services;
  await db.write((tx) => setState(tx, "firstStart", TEST_START + YEAR));
  harness.subscribe("ada");
  await harness.deliver();
  harness.clock.advance(DAY);
  await repairFutureTimes(harness.services);
  expect(await getState(db.read, "firstStart")).toBeCloseTo(TEST_START - MINUTE, -3);
});

test("a start that is a year ahead prunes nothing and ends no override, even while Stripe is down", async () => {
  const harness = await createHarness();
  harness.subscribe("ada");
  await harness.deliver();
  const terms = {
    effect: "grant",
    plan: "team",
    reason: "A trial",
    expiresAt: new Date(TEST_START + DAY).toISOString(),
  };
  await createOverride(harness.services, "ada", terms, "admin@example.com");

  const { db } = harness.services;
  let isDown = true;
  const services = startAhead(harness, YEAR, () => isDown);
  const background = new Background(services);
  onTestFinished(() => background.stop());
  await db.write((tx) => schedulePruning(tx, TEST_START));
  const kept = async () => [
    (await db.read.selectFrom("event_payloads").select("event_id").execute()).length,
    await db.read.selectFrom("overrides").select("ended_at").execute(),
    (await harness.entitlement("ada")).plan,
  ];
  const before = await kept();

  for (isDown of [true, false]) {
    await checkClockAtStart(services);
    await background.drain();
    expect([await kept(), services.clock.isTrusted]).toEqual([before, !isDown]);
  }
  expect(before).toEqual([expect.any(Number), [{ ended_at: null }], "team"]);
  expect((await getState(db.read, "wrongClock")).aheadMs).toBeCloseTo(YEAR, -4);
});

test("what a clock that was ten days ahead has stored delays no run, row, relay or timer", async () => {
  let customer = "";
  const { harness, stripe, app, found } = await createWatchedHarness({ relay: true }, (app, stripe) => {
    stripe.subscriptions.create(app.add(1, "pro"), "price_pro");
    customer = app.add(2, "free");
  });
  app.handler = "crashes";
  stripe.subscriptions.create(customer, "price_pro");
  await harness.deliver();

  const now = harness.clock.now();
  const ahead = new Background({ ...harness.services, clock: { now: () => now + 10 * DAY } });
  await queueDueRun({ ...harness.services, clock: { now: () => now + 10 * DAY } });
  await ahead.drain();
  await ahead.stop();

  app.handler = "works";
  app.db.exec("update users set plan = 'free' where id = 1");
  expect((await loadRunHealth(harness.services)).state).toBe("stale");
  await repairFutureTimes(harness.services);
  await harness.runFor(2 * MINUTE);
  await queueDueRun(harness.services);
  await harness.work();
  expect([app.plan(2), await found()]).toEqual(["pro", ["locked_out 1"]]);
  expect((await loadRunHealth(harness.services)).state).toBe("healthy");
});

test("a customer that was last read by a clock that was ahead is still found to be deleted", async () => {
  const harness = await createHarness();
  const customer = harness.customer("ada");
  await harness.deliver();
  await harness.reconcile();
  const { db } = harness.services;
  await db.write((tx) =>
    tx
      .updateTable("facts")
      .set({ known_at: TEST_START + YEAR })
      .execute(),
  );
  harness.stripe.customers.delete(customer);
  harness.stripe.takeEvents();
  await repairFutureTimes(harness.services);
  harness.clock.advance(31 * DAY);
  await harness.reconcile();
  const { body } = await db.read
    .selectFrom("facts")
    .select("body")
    .where("id", "=", customer)
    .executeTakeFirst();
  expect(JSON.parse(body).deleted).toBe(true);
});
