import { describe, expect, test } from "vitest";
import { chainOf } from "~/reconcile/diagnose/chain";
import { openIncidents } from "~/diagnosis/incidents";
import { replayEvents } from "~/webhooks/inbound/replay";
import { DAY, HOUR, MINUTE } from "~/model/time";
import { relayOf } from "~/webhooks/relay/channel";
import { requestFixes } from "~/reconcile/fix/fix";
import { STAGE_SECRET } from "~/demo/harness";
import { createWatchedWorld, STAFF } from "../reconcile/watched-app/support";

async function relayed() {
  const customers = [];
  const watched = await createWatchedWorld({ relay: true }, (app) =>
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

test("events go on once, in order and byte for byte, and Stripe's own library accepts them", async () => {
  const { world, stripe, app, subscribe, found } = await relayed();
  subscribe();
  const events = stripe.takeEvents();
  const foreign = [
    { ...events[0], id: "evt_live", livemode: true },
    { ...events[0], id: "evt_connected", account: "acct_x" },
  ];
  await world.deliver([...events, ...events, ...foreign]);
  await world.liveFor(2 * MINUTE);

  expect(app.received.map(({ body }) => body).sort()).toEqual(
    events.map((event) => stripe.signedDelivery(event, STAGE_SECRET).body).sort(),
  );
  const ofSubscription = (all) => all.filter(({ type }) => type.includes("subscription")).map(({ id }) => id);
  expect(ofSubscription(app.received)).toEqual(ofSubscription(events));
  expect([app.plan(1), await found(), await world.findings("resolved")]).toEqual(["pro", [], []]);
  expect(states(await chainOf(world.services, { account: "1" }))).toBe("ok ok ok ok ok unobserved");
});

test("retries survive a restart, and each attempt's answer is kept", async () => {
  const { world, stripe, app, subscribe, found } = await relayed();
  app.handler = "crashes";
  subscribe();
  const events = stripe.takeEvents();
  await world.deliver(events);
  await world.liveFor(5 * MINUTE);
  await world.restart();
  app.handler = "works";
  await world.liveFor(HOUR);

  const { state, attempts } = await relayOf(world.services.db.read, events[0].id);
  expect([state, attempts[0], attempts.at(-1)]).toMatchObject([
    "delivered",
    { status: 500, answer: "TypeError: user is undefined" },
    { status: 200 },
  ]);
  expect([app.plan(1), await found()]).toEqual(["pro", []]);
});

test("recovered events are relayed oldest first, and never have the last word over a newer one", async () => {
  const { world, stripe, app, subscribe } = await relayed();
  const [first, second] = [subscribe(0, "price_starter"), subscribe(1)];
  stripe.advance(HOUR);
  stripe.subscriptions.changePrice(first, "price_team");
  stripe.takeEvents();
  stripe.subscriptions.cancel(second);
  await world.deliver();
  await world.reconcile();
  expect([app.plan(1), app.plan(2)]).toEqual(["team", "free"]);
});

test("a retry that overtakes a newer event does not undo it", async () => {
  const { world, stripe, app, subscribe } = await relayed();
  app.handler = "crashes";
  const id = subscribe(0, "price_starter");
  await world.liveFor(HOUR);
  app.handler = "works";
  stripe.subscriptions.changePrice(id, "price_team");
  await world.liveFor(2 * HOUR);
  expect(app.plan(1)).toBe("team");
});

test("a row that a replayed old event spoils is found without a run", async () => {
  const { world, stripe, subscribe, found } = await relayed();
  const id = subscribe(0, "price_starter");
  const events = stripe.takeEvents();
  await world.deliver(events);
  await world.liveFor(DAY);
  stripe.subscriptions.changePrice(id, "price_team");
  await world.liveFor(DAY);
  await replayEvents(
    world.services,
    events.map((event) => event.id),
    STAFF,
  );
  await world.liveFor(2 * MINUTE);
  expect(await found()).toEqual(["wrong_plan 1"]);
});

test("a handler is not blamed for events that the endpoint does not ask for", async () => {
  const { world, stripe, subscribe } = await relayed();
  const [endpoint] = (
    await (
      await stripe.fetch("http://127.0.0.1/v1/webhook_endpoints", {
        headers: { authorization: `Bearer ${stripe.settings.key}` },
      })
    ).json()
  ).data;
  stripe.endpoints.update(endpoint.id, { enabledEvents: ["invoice.paid"] });
  await world.reconcile();
  subscribe();
  await world.liveFor(2 * MINUTE, (events) =>
    world.deliver(events.filter(({ type }) => type === "invoice.paid")),
  );
  expect(await world.findings()).toMatchObject([{ kind: "locked_out", cause: "event_not_subscribed" }]);
});

test("an event that Stripe has long forgotten can still be replayed to the app", async () => {
  const { world, stripe, app, subscribe } = await relayed();
  subscribe(0, "price_pro_y");
  const events = stripe.takeEvents();
  await world.deliver(events);
  await world.liveFor(45 * DAY);
  app.received.length = 0;
  await replayEvents(world.services, [events[0].id], STAFF);
  await world.work();
  expect(app.received).toMatchObject([{ id: events[0].id }]);
});

describe("the cause, and the first broken step", () => {
  test.each([
    ["silent", "silent_write", "ok ok ok ok broken skipped", /answered 200/],
    ["crashes", "handler_error", "ok ok ok unobserved broken skipped", /500: TypeError/],
    ["redirects", "handler_error", "ok ok ok unobserved broken skipped", /307/],
    ["wrong secret", "signature_failed", "ok ok ok broken skipped skipped", /No signatures found/],
    ["stopped", "never_delivered", "ok ok broken skipped skipped skipped", /ECONNREFUSED/],
  ])("a handler that is %s: %s", async (handler, cause, steps, evidence) => {
    const { world, app, subscribe } = await relayed();
    app.handler = handler;
    if (handler === "stopped") app.stop();
    subscribe();
    await world.liveFor(2 * MINUTE);
    const chain = await chainOf(world.services, { account: "1" });
    expect([chain.finding.cause, states(chain)]).toEqual([cause, steps]);
    expect([chain.steps.find(({ state }) => state === "broken").detail, chain.remedy]).toEqual([
      expect.stringMatching(evidence),
      expect.any(String),
    ]);
  });

  test("a row that something else changed later is not blamed on the handler", async () => {
    const { world, app, subscribe } = await relayed();
    subscribe();
    await world.liveFor(DAY);
    app.db.exec("update users set plan = 'free'");
    await world.reconcile();
    expect(await world.findings()).toMatchObject([
      { cause: "unknown", evidence: { why: expect.stringContaining("something else wrote") } },
    ]);
  });
});

test("a catch-up alone finds that the app ignored a recovered event, and accuses no app that took it", async () => {
  const { world, stripe, app, subscribe, found } = await relayed();
  for (const [index, handler] of ["works", "silent"].entries()) {
    app.handler = handler;
    subscribe(index);
    stripe.takeEvents();
    stripe.advance(HOUR);
    await world.reconcile("catch_up");
    await world.liveFor(2 * MINUTE);
  }
  expect(await found()).toEqual(["locked_out 2"]);
  expect((await world.findings("resolved")).filter(({ evidence }) => evidence.inApp)).toEqual([]);
});

test("a fix relays only what is true now, and only a changed row closes the finding", async () => {
  const { world, stripe, app, customers, fix } = await relayed();
  app.handler = "silent";
  const { subscription } = stripe.checkout.buy("price_team", { customer: customers[0] });
  await world.liveFor(DAY);
  stripe.subscriptions.changePrice(subscription, "price_starter");
  await world.liveFor(DAY);

  await fix((await world.findings())[0]);
  expect(await world.findings()).toMatchObject([{ fix: { state: "pending" } }]);
  await world.liveFor(2 * MINUTE);
  const [still] = await world.findings();
  expect(still.fix).toMatchObject({ state: "no_effect" });

  Object.assign(app, { handler: "works", received: [] });
  await fix(still);
  expect(app.received.map(({ type }) => type)).toEqual(["customer.subscription.updated"]);
  expect([app.plan(1), await world.findings()]).toEqual(["starter", []]);
});

test("a missed cancellation is mended by relaying the cancellation alone", async () => {
  const { world, stripe, app, subscribe, fix } = await relayed();
  const id = subscribe();
  await world.liveFor(DAY);
  app.handler = "silent";
  stripe.subscriptions.cancel(id);
  await world.liveFor(DAY);
  Object.assign(app, { handler: "works", received: [] });
  await fix((await world.findings())[0]);
  expect([app.received.map(({ type }) => type), app.plan(1)]).toEqual([
    ["customer.subscription.deleted"],
    "free",
  ]);
});

test("findings with one cause are one incident, with one fix", async () => {
  const { world, app, subscribe, found } = await relayed();
  app.handler = "silent";
  for (const index of [0, 1, 2]) subscribe(index);
  await world.liveFor(2 * MINUTE);
  const [incident, ...others] = await openIncidents(world.services.db.read);
  expect([incident, others]).toMatchObject([
    { cause: "silent_write", monthly: [{ amount: 14_700, currency: "usd" }] },
    [],
  ]);

  app.handler = "works";
  expect(
    await requestFixes(
      world.services,
      incident.fixable.map(({ id }) => id),
      STAFF,
    ),
  ).toBe(3);
  await world.work();
  expect(await found()).toEqual([]);
});
