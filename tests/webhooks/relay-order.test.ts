// The relay keeps each customer's order, lets no customer delay another, and recovers from an outage.
import { expect, test } from "vitest";
import { DAY, HOUR, MINUTE, SECOND } from "~/model/time";
import { loadRelayHealth } from "~/webhooks/relay/health";
import { eventually } from "../support/eventually";
import { createHarness } from "../support/harness";
import { messagesOf, startReceiver } from "../support/receivers";

/** `app.statusFor` gives the handler's answer to an event. With null, it never answers. */
async function relayed({ withAlerts = false } = {}) {
  const [receiver, slack] = [await startReceiver(), await startReceiver()];
  const app = { statusFor: (_event) => 200, accepted: [], hung: [], requests: receiver.requests };
  receiver.answer = (response) => {
    const event = JSON.parse(receiver.requests.at(-1).body);
    const status = app.statusFor(event);
    if (status === 200) app.accepted.push(event.id);
    if (status === null) app.hung.push(response);
    else response.writeHead(status).end();
  };
  const harness = await createHarness({
    app: { relay: { url: receiver.url, secret: "whsec_app" } },
    ...(withAlerts && { alerts: { slack: slack.url, mute: ["run_overdue"], digest: { schedule: "off" } } }),
  });
  const { stripe } = harness;
  /** Returns the events of a purchase that name its customer. */
  const buy = (account) => {
    const customer = harness.customer(account);
    stripe.subscriptions.create(customer, "price_pro");
    return stripe.takeEvents().filter(({ data }) => data.object.customer === customer);
  };
  const acceptedOf = (events) => app.accepted.filter((id) => idsOf(events).includes(id));
  return { harness, app, slack, buy, acceptedOf };
}
const idsOf = (events) => events.map(({ id }) => id);

test("customers whose handler hangs hold up nobody else, and their own later events wait", async () => {
  const { harness, app, buy, acceptedOf } = await relayed();
  const stuck = Array.from({ length: 20 }, (_, index) => buy(`stuck${index}`));
  app.statusFor = () => null;
  // Requests that are sent together have no order, so each customer's go one after another.
  for (const index of stuck[0].keys()) await Promise.all(stuck.map((events) => harness.post(events[index])));
  const delivering = harness.work();
  await eventually(() => expect(app.hung).toHaveLength(20));

  app.statusFor = () => 200;
  const healthy = buy("healthy");
  for (const event of healthy) await harness.post(event);
  await eventually(() => expect(app.accepted).toEqual(idsOf(healthy)));

  for (const response of app.hung) response.end();
  await delivering;
  for (const events of stuck) expect(acceptedOf(events)).toEqual(idsOf(events.slice(1)));
});

test("a buyer's events go ahead of a backlog", async () => {
  const { harness, app, buy } = await relayed();
  const backlog = Array.from({ length: 100 }, (_, index) => buy(`old${index}`)[0]);
  const [buyer] = buy("buyer");
  await harness.deliver([...backlog, buyer]);
  expect([app.accepted.length, app.accepted.indexOf(buyer.id) < 50]).toEqual([101, true]);
});

test("an error that passes within seconds does not change a customer's order", async () => {
  const { harness, app, buy } = await relayed();
  const events = buy("ada");
  app.statusFor = () => (app.requests.length <= 2 ? 500 : 200);
  await harness.deliver(events);
  await harness.runFor(10 * SECOND);
  expect(app.accepted).toEqual(idsOf(events));
});

test("an error that passes does not change the order of events that have waited long either", async () => {
  const { harness, app, buy } = await relayed();
  const events = buy("ada");
  app.statusFor = () => (app.requests.length <= 2 ? 500 : 200);
  for (const event of events) await harness.post(event);
  harness.clock.advance(MINUTE);
  await harness.runFor(10 * SECOND);
  expect(app.accepted).toEqual(idsOf(events));
});

test.each([
  [400, 0],
  [500, 6 * SECOND],
])(
  "an event that always gets a %d keeps the customer's others back for at most %d ms",
  async (status, ms) => {
    const { harness, app, buy } = await relayed();
    const [first, ...others] = buy("ada");
    app.statusFor = ({ id }) => (id === first.id ? status : 200);
    await harness.deliver([first, ...others]);
    await harness.runFor(ms);
    expect(app.accepted).toEqual(idsOf(others));
  },
);

test("an event that always fails keeps its backoff while others succeed, and is given up after three days", async () => {
  const { harness, app, buy, slack } = await relayed({ withAlerts: true });
  const [bad] = buy("ada");
  app.statusFor = ({ id }) => (id === bad.id ? 500 : 200);
  await harness.deliver([bad]);
  for (let sale = 0; sale < 24; sale++) {
    await harness.deliver(buy(`buyer${sale}`).slice(0, 1));
    await harness.runFor(5 * MINUTE, () => {});
  }
  expect(app.requests.filter(({ body }) => body.includes(bad.id)).length).toBeLessThan(12);
  expect([slack.requests, await loadRelayHealth(harness.services)]).toEqual([
    [],
    { outages: [], undelivered: 1 },
  ]);

  await harness.runFor(2 * DAY + 20 * HOUR);
  expect(await messagesOf(harness, { state: "dead" })).toEqual([]);
  await harness.runFor(4 * HOUR);
  expect(await messagesOf(harness, { state: "dead" })).toHaveLength(1);
});

test.each([
  [503, MINUTE],
  [400, 5 * MINUTE],
])(
  "an outage with %d is alerted, and its backlog follows in order within %d ms of its end",
  async (status, ms) => {
    const { harness, app, buy, slack, acceptedOf } = await relayed({ withAlerts: true });
    app.statusFor = () => status;
    const [ada, bob] = [buy("ada"), buy("bob")];
    await harness.deliver(ada.slice(0, 2));
    await harness.runFor(9 * MINUTE);
    expect(slack.requests).toEqual([]);
    await harness.runFor(2 * MINUTE);
    expect(slack.requests.map(({ body }) => body)).toEqual([expect.stringContaining("is not taking events")]);

    await harness.deliver([...bob, ...ada.slice(2)]);
    await harness.runFor(HOUR);
    expect((await loadRelayHealth(harness.services)).outages).toMatchObject([
      { waiting: ada.length + bob.length, answer: String(status) },
    ]);
    app.statusFor = () => 200;
    await harness.runFor(ms + SECOND);
    expect([acceptedOf(ada), acceptedOf(bob)]).toEqual([idsOf(ada), idsOf(bob)]);
    expect([slack.requests.length, await loadRelayHealth(harness.services)]).toEqual([
      1,
      { outages: [], undelivered: 0 },
    ]);
  },
);

test("another customer's first success releases the backlog at once", async () => {
  const { harness, app, buy, acceptedOf } = await relayed();
  app.statusFor = () => 500;
  const ada = buy("ada");
  await harness.deliver(ada);
  await harness.runFor(50 * SECOND);
  app.statusFor = () => 200;
  await harness.deliver(buy("bob"));
  expect(acceptedOf(ada)).toEqual(idsOf(ada));
});

test("a customer whose events always fail does not hide the end of an outage", async () => {
  const { harness, app, buy, acceptedOf } = await relayed();
  app.statusFor = () => 500;
  const [ada, bob] = [buy("ada").slice(0, 1), buy("bob").slice(0, 1)];
  await harness.deliver([...ada, ...bob]);
  await harness.runFor(3 * HOUR);
  const lastTried = JSON.parse(app.requests.at(-1).body).id;
  app.statusFor = ({ id }) => (id === lastTried ? 500 : 200);
  await harness.runFor(5 * MINUTE + SECOND);
  expect(acceptedOf([...ada, ...bob])).toHaveLength(1);
});

test.each([
  [503, 0],
  [500, 1],
  [400, 1],
])(
  "an outage with %d that ends amid retries changes the order of at most %d customers",
  async (status, most) => {
    const { harness, app, buy, acceptedOf } = await relayed();
    const purchases = Array.from({ length: 20 }, (_, index) => buy(`buyer${index}`).slice(0, 3));
    const firstEvents = idsOf(purchases.map(([first]) => first));
    // The app comes back at the worst moment: just as a later event is tried.
    let isUp = false;
    app.statusFor = ({ id }) => {
      isUp ||= !firstEvents.includes(id);
      return isUp ? 200 : status;
    };
    await harness.deliver(purchases.flat());
    await harness.runFor(MINUTE);
    isUp = true;
    await harness.runFor(2 * MINUTE);

    expect(new Set(app.accepted).size).toBe(60);
    const reordered = purchases.filter((events) => acceptedOf(events).join() !== idsOf(events).join());
    expect(reordered).toHaveLength(most);
  },
);
