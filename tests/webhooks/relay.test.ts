import { describe, expect, test } from "vitest";
import { SANDBOX_WEBHOOK_SECRET } from "~/demo/harness";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { listIncidents } from "~/reconcile/diagnose/incidents";
import { requestFixes } from "~/reconcile/fix/fix";
import { buildChain } from "~/reconcile/status/chain";
import { loadAccountStatus } from "~/reconcile/status/status";
import { replayEvents } from "~/webhooks/inbound/replay";
import { findRelay } from "~/webhooks/relay/messages";
import { createWatchedHarness, TEST_STAFF_EMAIL } from "../reconcile/watched-app/support";
import { asSupport } from "../support/requester";

async function relayed() {
  const customers = [];
  const watched = await createWatchedHarness({ relay: true }, (app) =>
    customers.push(...[1, 2, 3].map((id) => app.add(id, "free"))),
  );
  return {
    ...watched,
    customers,
    subscribe: (index = 0, price = "price_pro") =>
      watched.stripe.subscriptions.create(customers[index], price),
  };
}
const states = ({ steps }) => steps.map(({ state }) => state).join(" ");

test("events are relayed once, in order and byte for byte, and Stripe's own library accepts them", async () => {
  const { harness, stripe, app, subscribe, found } = await relayed();
  subscribe();
  const events = stripe.takeEvents();
  const foreign = [
    { ...events[0], id: "evt_live", livemode: true },
    { ...events[0], id: "evt_connected", account: "acct_x" },
  ];
  await harness.deliver([...events, ...events, ...foreign]);
  await harness.runFor(2 * MINUTE);

  expect(app.received.map(({ body }) => body).sort()).toEqual(
    events.map((event) => stripe.signedDelivery(event, SANDBOX_WEBHOOK_SECRET).body).sort(),
  );
  const ofSubscription = (all) => all.filter(({ type }) => type.includes("subscription")).map(({ id }) => id);
  expect(ofSubscription(app.received)).toEqual(ofSubscription(events));
  expect([app.plan(1), await found(), await harness.findings("resolved")]).toEqual(["pro", [], []]);
  expect(states(await buildChain(harness.services, await loadAccountStatus(harness.services, "1")))).toBe(
    "ok ok ok ok ok",
  );
});

test("retries survive a restart, and each attempt's response is kept", async () => {
  const { harness, stripe, app, subscribe, found } = await relayed();
  app.handler = "crashes";
  subscribe();
  const events = stripe.takeEvents();
  await harness.deliver(events);
  await harness.runFor(5 * MINUTE);
  await harness.restart();
  app.handler = "works";
  await harness.runFor(HOUR);

  const { state, attempts } = await findRelay(harness.services.db.read, events[0].id);
  expect([state, attempts[0], attempts.at(-1)]).toMatchObject([
    "delivered",
    { status: 500, answer: "TypeError: user is undefined" },
    { status: 200 },
  ]);
  expect([app.plan(1), await found()]).toEqual(["pro", []]);
});

test("recovered events are relayed oldest first, and never override a newer one", async () => {
  const { harness, stripe, app, subscribe } = await relayed();
  const [first, second] = [subscribe(0, "price_starter"), subscribe(1)];
  stripe.advance(HOUR);
  stripe.subscriptions.changePrice(first, "price_team");
  stripe.takeEvents();
  stripe.subscriptions.cancel(second);
  await harness.deliver();
  await harness.reconcile();
  expect([app.plan(1), app.plan(2)]).toEqual(["team", "free"]);
});

test("a retry that overtakes a newer event does not undo it", async () => {
  const { harness, stripe, app, subscribe } = await relayed();
  app.handler = "crashes";
  const id = subscribe(0, "price_starter");
  await harness.runFor(HOUR);
  app.handler = "works";
  stripe.subscriptions.changePrice(id, "price_team");
  await harness.runFor(2 * HOUR);
  expect(app.plan(1)).toBe("team");
});

test("a row that a replayed old event overwrites is found without a run", async () => {
  const { harness, stripe, subscribe, found } = await relayed();
  const id = subscribe(0, "price_starter");
  const events = stripe.takeEvents();
  await harness.deliver(events);
  await harness.runFor(DAY);
  stripe.subscriptions.changePrice(id, "price_team");
  await harness.runFor(DAY);
  await replayEvents(
    harness.services,
    events.map((event) => event.id),
    TEST_STAFF_EMAIL,
  );
  await harness.runFor(2 * MINUTE);
  expect(await found()).toEqual(["wrong_plan 1"]);
});

test("a handler is not blamed for events that the endpoint is not subscribed to", async () => {
  const { harness, stripe, subscribe } = await relayed();
  const [endpoint] = (
    await (
      await stripe.fetch("http://127.0.0.1/v1/webhook_endpoints", {
        headers: { authorization: `Bearer ${stripe.settings.key}` },
      })
    ).json()
  ).data;
  stripe.endpoints.update(endpoint.id, { enabledEvents: ["invoice.paid"] });
  await harness.reconcile();
  subscribe();
  await harness.runFor(2 * MINUTE, (events) =>
    harness.deliver(events.filter(({ type }) => type === "invoice.paid")),
  );
  expect(await harness.findings()).toMatchObject([{ kind: "locked_out", cause: "event_not_subscribed" }]);
});

test("an event that Stripe has stopped retaining can still be replayed to the app", async () => {
  const { harness, stripe, app, subscribe } = await relayed();
  subscribe(0, "price_pro_y");
  const events = stripe.takeEvents();
  await harness.deliver(events);
  await harness.runFor(45 * DAY);
  app.received.length = 0;
  await replayEvents(harness.services, [events[0].id], TEST_STAFF_EMAIL);
  await harness.work();
  expect(app.received).toMatchObject([{ id: events[0].id }]);
});

describe("the cause, and the first broken step", () => {
  test.each([
    ["silent", "silent_write", "ok ok ok ok broken", /answered 200/],
    ["crashes", "handler_error", "ok ok ok unobserved broken", /500: TypeError/],
    ["redirects", "handler_error", "ok ok ok unobserved broken", /307/],
    ["wrong secret", "signature_failed", "ok ok ok broken skipped", /No signatures found/],
    ["stopped", "never_delivered", "ok ok broken skipped skipped", /ECONNREFUSED/],
  ])("a handler that is %s: %s", async (handler, cause, steps, evidence) => {
    const { harness, app, subscribe } = await relayed();
    app.handler = handler;
    if (handler === "stopped") app.stop();
    subscribe();
    await harness.runFor(2 * MINUTE);
    const snapshot = await loadAccountStatus(harness.services, "1");
    const chain = await buildChain(harness.services, snapshot);
    expect([snapshot.problems[0].cause, states(chain)]).toEqual([cause, steps]);
    expect(chain.steps.map(({ detail }) => detail).join(" ")).not.toMatch(/\b[2-5]\d\d\b|\w\.\w/);
    expect([chain.technical.join(" "), chain.remedy]).toEqual([
      expect.stringMatching(evidence),
      expect.any(String),
    ]);
  });

  test("a row that something else changed later is not blamed on the handler", async () => {
    const { harness, app, subscribe } = await relayed();
    subscribe();
    await harness.runFor(DAY);
    app.db.exec("update users set plan = 'free'");
    await harness.reconcile();
    expect(await harness.findings()).toMatchObject([
      { cause: "unknown", evidence: { why: expect.stringContaining("something else wrote") } },
    ]);
  });
});

test("a catch-up alone finds that the app ignored a recovered event, and reports nothing if the app applied it", async () => {
  const { harness, stripe, app, subscribe, found } = await relayed();
  for (const [index, handler] of ["works", "silent"].entries()) {
    app.handler = handler;
    subscribe(index);
    stripe.takeEvents();
    stripe.advance(HOUR);
    await harness.reconcile("catch_up");
    await harness.runFor(2 * MINUTE);
  }
  expect(await found()).toEqual(["locked_out 2"]);
  expect((await harness.findings("resolved")).filter(({ evidence }) => evidence.inApp)).toEqual([]);
});

test("a fix relays only events for the current state, and only a changed row closes the finding", async () => {
  const { harness, stripe, app, customers, fix } = await relayed();
  app.handler = "silent";
  const { subscription } = stripe.checkout.buy("price_team", { customer: customers[0] });
  await harness.runFor(DAY);
  stripe.subscriptions.changePrice(subscription, "price_starter");
  await harness.runFor(DAY);

  await fix((await harness.findings())[0]);
  expect(await harness.findings()).toMatchObject([{ fix: { state: "pending" } }]);
  await harness.runFor(2 * MINUTE);
  const [still] = await harness.findings();
  expect(still.fix).toMatchObject({ state: "no_effect" });

  Object.assign(app, { handler: "works", received: [] });
  await fix(still);
  expect(app.received.map(({ type }) => type)).toEqual(["customer.subscription.updated"]);
  expect([app.plan(1), await harness.findings()]).toEqual(["starter", []]);
});

test("a missed cancellation is fixed by relaying only the cancellation", async () => {
  const { harness, stripe, app, subscribe, fix } = await relayed();
  const id = subscribe();
  await harness.runFor(DAY);
  app.handler = "silent";
  stripe.subscriptions.cancel(id);
  await harness.runFor(DAY);
  Object.assign(app, { handler: "works", received: [] });
  await fix((await harness.findings())[0]);
  expect([app.received.map(({ type }) => type), app.plan(1)]).toEqual([
    ["customer.subscription.deleted"],
    "free",
  ]);
});

test("findings with one cause are one incident, with one fix", async () => {
  const { harness, app, subscribe, found } = await relayed();
  app.handler = "silent";
  for (const index of [0, 1, 2]) subscribe(index);
  await harness.runFor(2 * MINUTE);
  const [incident, ...others] = await listIncidents(harness.services.db.read, harness.clock.now());
  expect([incident, others]).toMatchObject([
    { cause: "silent_write", monthly: [{ amount: 14_700, currency: "usd" }] },
    [],
  ]);

  app.handler = "works";
  expect(await requestFixes(harness.services, incident.preview, asSupport(TEST_STAFF_EMAIL))).toEqual([
    null,
    null,
    null,
  ]);
  await harness.work();
  expect(await found()).toEqual([]);
});
