import { Webhook } from "standardwebhooks";
import { describe, expect, test, vi } from "vitest";
import { DAY, HOUR, MINUTE, SECOND, toIso } from "~/model/time";
import { ENDPOINT_CONCURRENCY } from "~/platform/jobs/worker";
import { queueMessages } from "~/platform/outbox/messages";
import { Background } from "~/server/background";
import { MAX_QUEUED_PER_ENDPOINT, sendTestEvent } from "~/webhooks/outbound/app-events";
import { MAX_LINK_ACTIONS_PER_MINUTE } from "~/webhooks/outbound/customer-links";
import { loadDestinationStats } from "~/webhooks/outbound/destination-stats";
import { MAX_ENDPOINTS } from "~/webhooks/outbound/endpoints";
import { eventually } from "../../support/eventually";
import { createServedHarness } from "../../support/http";
import { messagesOf, startReceiver } from "../../support/receivers";

async function setUpWebhooks(config = {}) {
  const harness = await createServedHarness({ outbound: { allowPrivateAddresses: true }, ...config });
  const { api } = harness;
  for (const account of ["ada", "bob"]) await api("PUT", `/accounts/${account}`, {});
  const endpoint = async (fields = {}) => {
    const receiver = await startReceiver();
    const created = await api("POST", "/endpoints", { url: receiver.url, ...fields });
    expect(created.status).toBe(201);
    return Object.assign(receiver, created.body, { types: () => receiver.bodies().map(({ type }) => type) });
  };
  const publish = (fields = {}) =>
    api("POST", "/messages", { account: "ada", type: "report.ready", data: {}, ...fields });
  const attempts = async ({ id }) => (await api("GET", `/outbox/${id}/attempts`)).body.data.toReversed();
  return { harness, api, endpoint, publish, attempts };
}

/** The library reads the system clock, so `Date.now` is mocked to return the test clock's time. */
function verify(harness, secret, { body, headers }) {
  const now = vi.spyOn(Date, "now").mockReturnValue(harness.clock.now());
  try {
    return new Webhook(secret).verify(body, headers);
  } finally {
    now.mockRestore();
  }
}

describe("events", () => {
  test("a payment sends the entitlement as the API shows it, and Standard Webhooks' own library accepts it", async () => {
    const { harness, api, endpoint } = await setUpWebhooks();
    const own = await endpoint({ events: ["entitlement.changed"] });
    harness.subscribe("ada");
    await harness.deliver();

    const request = own.requests.at(-1);
    expect(verify(harness, own.secret, request)).toEqual({
      id: request.headers["webhook-id"],
      type: "entitlement.changed",
      timestamp: expect.stringMatching(/^2026-03-10T/),
      version: 1,
      data: (await api("GET", "/accounts/ada/entitlement")).body,
    });
    expect(own.bodies().at(-1).data).toMatchObject({ plan: "pro", credits: 20 });
    expect(() => verify(harness, own.secret, { ...request, body: `${request.body} ` })).toThrow(
      "No matching",
    );
  });

  test("the operator gets every event, and an account gets only its own, without staff notes", async () => {
    const { harness, api, endpoint } = await setUpWebhooks();
    const [all, ada, bob] = [
      await endpoint(),
      await endpoint({ account: "ada" }),
      await endpoint({ account: "bob" }),
    ];
    const credits = await endpoint({ events: ["credits.*"] });
    const grant = (days) => ({ reason: "Staff's words", expiresAt: toIso(harness.clock.now() + days * DAY) });
    const override = async () =>
      (await api("POST", "/accounts/ada/overrides", { effect: "grant", plan: "team", ...grant(1) })).body.id;
    await api("POST", `/overrides/${await override()}/revoke`, { reason: "Staff's words" });
    await api("POST", `/overrides/${await override()}/extend`, grant(2));
    await api("POST", "/accounts/ada/credits/adjust", { amount: 5, reason: "Staff's words" });

    const customer = harness.customer("ada");
    const [, second] = [1, 2, 3].map(() => harness.stripe.subscriptions.create(customer, "price_pro"));
    await harness.runFor(HOUR);
    await api("POST", `/findings/${(await harness.findings())[0].id}/dismiss`, { reason: "Staff's words" });
    const unlisted = harness.stripe.subscriptions.create(customer, "price_unlisted");
    await harness.runFor(HOUR);
    for (const id of [second, unlisted]) harness.stripe.subscriptions.cancel(id);
    harness.stripe.customers.setCard(customer, "fails");
    await harness.runFor(32 * DAY);

    expect([...new Set(all.types())].sort()).toEqual([
      ...[
        "credits.changed",
        "entitlement.changed",
        "finding.dismissed",
        "finding.opened",
        "finding.resolved",
      ],
      ...["override.expired", "override.extended", "override.granted", "override.revoked", "payment.failed"],
    ]);
    expect(ada.types().sort()).toEqual(all.types().sort());
    expect([bob.requests, [...new Set(credits.types())]]).toEqual([[], ["credits.changed"]]);
    expect(JSON.stringify(all.bodies())).toContain("Staff's words");
    expect(JSON.stringify(ada.bodies())).not.toMatch(/Staff's words|"actor"|"message"/);
    expect(all.bodies().find(({ type }) => type === "payment.failed").data).toMatchObject({
      account: "ada",
      attempt: 1,
      owed: { amount: 4900, currency: "usd" },
    });
  });

  test("a dry run sends nothing", async () => {
    const { harness, endpoint } = await setUpWebhooks();
    await harness.reconcile();
    const own = await endpoint();
    harness.subscribe("ada");
    harness.stripe.forgetEvents();
    harness.stripe.advance(HOUR);
    expect((await harness.reconcile("dry_run")).report.changes.preview).toBe(1);
    expect(await messagesOf(harness)).toEqual([]);
    await harness.reconcile();
    expect(own.types().filter((type) => type === "entitlement.changed")).toHaveLength(1);
  });

  test("the app's own events go to that account's endpoints once, however often they are published", async () => {
    const { harness, endpoint, publish } = await setUpWebhooks();
    const [ada, bob, all] = [
      await endpoint({ account: "ada" }),
      await endpoint({ account: "bob" }),
      await endpoint(),
    ];
    const named = await endpoint({ events: ["report.*"] });
    const answers = await Promise.all([
      publish({ key: "r1", data: { a: 1, b: "\u0000é" } }),
      publish({ key: "r1", data: { b: "\u0000é", a: 1 } }),
    ]);
    await harness.work();
    const [{ body }] = answers;
    expect(answers).toMatchObject([202, 202].map((status) => ({ status, body })));
    expect(ada.bodies()).toMatchObject([{ id: body.id, data: { a: 1, b: "\u0000é" } }]);
    expect([bob, all, named].map(({ requests }) => requests.length)).toEqual([0, 0, 1]);
    expect(named.bodies()).toEqual([{ ...ada.bodies()[0], account: "ada" }]);
    expect((await publish({ key: "r1", data: { a: 2 } })).status).toBe(409);
    expect((await publish({ key: "r1", account: "bob" })).body.id).not.toBe(body.id);
  });
});

test("a rotated secret signs beside the new one until the overlap ends", async () => {
  const { harness, api, endpoint, publish } = await setUpWebhooks();
  const ada = await endpoint({ account: "ada" });
  const rotate = async (body) => (await api("POST", `/endpoints/${ada.id}/rotate`, body)).body.secret;
  const accepted = async (...secrets) => {
    await publish();
    await harness.work();
    return secrets.map((secret) => {
      try {
        return Boolean(verify(harness, secret, ada.requests.at(-1)));
      } catch {
        return false;
      }
    });
  };
  const second = await rotate({});
  harness.stripe.advance(23 * HOUR);
  expect(await accepted(ada.secret, second)).toEqual([true, true]);
  harness.stripe.advance(HOUR);
  expect(await accepted(ada.secret, second)).toEqual([false, true]);
  const third = await rotate({ overlapHours: 0 });
  expect(await accepted(second, third)).toEqual([false, true]);
  expect((await api("POST", `/endpoints/${ada.id}/reveal`)).body.secret).toBe(third);

  const trail = await harness.services.db.read.selectFrom("audit").selectAll().execute();
  const shown = [trail, await api("GET", "/endpoints"), await api("GET", `/endpoints/${ada.id}`)];
  expect(JSON.stringify(shown)).not.toContain("whsec_");
  expect(trail.map(({ action }) => action)).toContain("endpoint.revealed");
});

describe("a message that fails", () => {
  test("backs off for eight attempts, lands in the dead-letter list, and is replayed with its id", async () => {
    const { harness, api, endpoint, publish, attempts } = await setUpWebhooks();
    const ada = await endpoint({ account: "ada" });
    ada.answer = 500;
    await publish();
    await harness.runFor(3 * DAY);

    const [message] = (await api("GET", "/outbox?state=dead")).body.data;
    const times = (await attempts(message)).map(({ at }) => Date.parse(at));
    const ratios = times.slice(1).map((at, n) => (at - times[n]) / (MINUTE * 2 ** n));
    expect(ratios).toHaveLength(7);
    for (const ratio of ratios) expect(ratio).toSatisfy((value) => value >= 1 && value <= 1.101);

    ada.answer = 200;
    expect((await api("POST", "/outbox/replay", { id: message.id })).body).toEqual({ count: 1 });
    await harness.work();
    expect(await messagesOf(harness)).toMatchObject([{ state: "delivered" }]);
    expect(verify(harness, ada.secret, ada.requests[8]).id).toBe(message.event);
    expect(new Set(ada.requests.map(({ body }) => body)).size).toBe(1);
    expect(await loadDestinationStats(harness.services.db.read, ada.id, harness.clock.now())).toMatchObject({
      attempts: 9,
      successRate: 1 / 9,
      dead: 0,
    });
  });

  test("together with others is retried at a different time from them", async () => {
    const { harness, endpoint, publish } = await setUpWebhooks();
    (await endpoint({ account: "ada" })).answer = 500;
    for (let count = 0; count < 5; count++) await publish();
    await harness.work();
    expect(new Set((await messagesOf(harness)).map(({ nextAt }) => nextAt)).size).toBe(5);
  });

  test.each([
    ["seconds", () => "7200", 2 * HOUR],
    ["a date", (now) => new Date(now + 3 * HOUR).toUTCString(), 3 * HOUR],
    ["more than a day", () => "9".repeat(400), DAY],
    ["less than the backoff", () => "1", MINUTE],
    ["nonsense", () => "soon", MINUTE],
  ])("honours a Retry-After of %s", async (_, header, waitMs) => {
    const { harness, endpoint, publish } = await setUpWebhooks();
    const now = harness.clock.now();
    (await endpoint({ account: "ada" })).answer = (response) =>
      response.writeHead(503, { "retry-after": header(now) }).end();
    await publish();
    await harness.work();
    const [{ nextAt }] = await messagesOf(harness);
    expect(nextAt - now - waitMs).toSatisfy((over) => over > -SECOND && over < 7 * SECOND);
  });

  test("with a 429 holds back the endpoint's other messages too", async () => {
    const { harness, endpoint, publish } = await setUpWebhooks();
    const ada = await endpoint({ account: "ada" });
    ada.answer = (response) => response.writeHead(429, { "retry-after": "600" }).end();
    await publish();
    await harness.work();
    ada.answer = 200;
    await publish();
    await harness.runFor(9 * MINUTE);
    expect(ada.requests).toHaveLength(1);
    await harness.runFor(2 * MINUTE);
    expect(ada.requests).toHaveLength(3);
  });

  test("with a 429 does not hold back the endpoint's new address", async () => {
    const { harness, api, endpoint, publish } = await setUpWebhooks();
    const [ada, moved] = [await endpoint({ account: "ada" }), await startReceiver()];
    ada.answer = (response) => response.writeHead(429, { "retry-after": "86400" }).end();
    for (const step of [1, 2]) {
      await publish({ data: { step } });
      await harness.work();
    }
    await api("PATCH", `/endpoints/${ada.id}`, { url: moved.url });
    await harness.work();
    expect(
      moved
        .bodies()
        .map(({ data }) => data.step)
        .sort(),
    ).toEqual([1, 2]);
  });

  test("can be replayed or abandoned with the others of a time range", async () => {
    const { harness, api, endpoint, publish } = await setUpWebhooks();
    const ada = await endpoint({ account: "ada" });
    ada.answer = 500;
    for (let count = 0; count < 3; count++) {
      await publish();
      await harness.runFor(3 * HOUR);
    }
    ada.answer = 200;
    expect((await api("POST", "/outbox/abandon", { to: "2026-03-10T09:00" })).body.count).toBe(1);
    const range = { from: "2026-03-10T13:00:00+02:00", to: "2026-03-10T13:00:00Z" };
    expect((await api("POST", "/outbox/replay", range)).body.count).toBe(1);
    await harness.work();
    expect((await messagesOf(harness)).map(({ state }) => state)).toEqual(["abandoned", "delivered", "dead"]);
  });

  test("follows no redirect, and reads only the start of an endless response", async () => {
    const { harness, endpoint, publish, attempts } = await setUpWebhooks();
    const [moved, endless, elsewhere] = [
      await endpoint({ account: "ada" }),
      await endpoint({ account: "ada" }),
      await startReceiver(),
    ];
    moved.answer = (response) => response.writeHead(307, { location: elsewhere.url }).end();
    endless.answer = (response) => response.writeHead(200).write("x".repeat(100_000));
    await publish();
    await harness.work();
    const of = async ({ id }) => attempts((await messagesOf(harness, { destination: id }))[0]);
    expect([await of(moved), elsewhere.connections]).toMatchObject([
      [{ status: 307, failure: "refused" }],
      0,
    ]);
    expect(await of(endless)).toMatchObject([{ failure: null, answer: "x".repeat(1000) }]);
  });
});

test("an endpoint that keeps failing is disabled with an alert, and catches up once it is enabled", async () => {
  const slack = await startReceiver();
  const { harness, api, endpoint, publish } = await setUpWebhooks({ alerts: { slack: slack.url } });
  const [ada, own] = [await endpoint({ account: "ada" }), await endpoint()];
  const isEnabled = async () => (await api("GET", `/endpoints/${ada.id}`)).body.enabled;
  ada.answer = 500;
  for (let count = 0; count < 4; count++) await publish();
  await harness.runFor(DAY);
  expect(await isEnabled()).toBe(true);
  await publish();
  await harness.runFor(HOUR);
  expect([await isEnabled(), own.types()]).toEqual([false, ["endpoint.disabled"]]);
  expect(slack.bodies().map(({ text }) => text)).toEqual([
    expect.stringContaining("disabled 1 webhook endpoint"),
  ]);

  ada.answer = 200;
  ada.requests.length = 0;
  await publish();
  await harness.work();
  expect([(await api("POST", "/outbox/replay", {})).body.count, ada.requests]).toEqual([0, []]);
  await api("PATCH", `/endpoints/${ada.id}`, { enabled: true });
  await api("POST", "/outbox/replay", { destination: ada.id });
  await harness.work();
  expect(ada.requests).toHaveLength(6);
});

test("410 Gone disables an endpoint immediately, and deleting it abandons its messages", async () => {
  const { harness, api, endpoint } = await setUpWebhooks();
  const own = await endpoint({ events: ["credits.changed"] });
  own.answer = 410;
  await api("POST", `/endpoints/${own.id}/test`);
  await harness.work();
  expect((await api("GET", "/endpoints?state=disabled")).body.data).toMatchObject([{ disabledWhy: "gone" }]);
  await api("DELETE", `/endpoints/${own.id}`);
  expect(await messagesOf(harness)).toMatchObject([{ type: "endpoint.test", state: "abandoned" }]);
  expect((await api("GET", `/endpoints/${own.id}`)).status).toBe(404);
});

test("endpoints that hang, with a backlog, delay no other", async () => {
  const { harness, endpoint, publish } = await setUpWebhooks();
  const hanging = [];
  const held = [];
  for (let count = 0; count < 6; count++) hanging.push(await endpoint({ account: "ada" }));
  for (const receiver of hanging) receiver.answer = (response) => held.push(response);
  const bob = await endpoint({ account: "bob" });
  for (let count = 0; count < 50; count++) await publish();
  harness.background.worker.start();
  await eventually(() => expect(held).toHaveLength(6 * 8));

  await publish();
  await publish({ account: "bob" });
  await eventually(() => expect(bob.requests).toHaveLength(1));
  expect([held.length, await messagesOf(harness, { state: "failed" })]).toEqual([6 * 8, []]);

  for (const receiver of hanging) receiver.answer = 200;
  for (const response of held) response.end();
  await eventually(() => expect(hanging.map(({ requests }) => requests.length)).toEqual(Array(6).fill(51)));
});

test("relays are not delayed when more endpoints hang than a worker can serve", async () => {
  const [hanging, app] = [await startReceiver(), await startReceiver()];
  const { harness, api, publish } = await setUpWebhooks({
    app: { relay: { url: app.url, secret: "whsec_app" } },
  });
  const held = [];
  hanging.answer = (response) => held.push(response);
  for (let n = 0; n <= ENDPOINT_CONCURRENCY / MAX_ENDPOINTS; n++) {
    const account = `slow${n}`;
    await api("PUT", `/accounts/${account}`, {});
    for (let count = 0; count < MAX_ENDPOINTS; count++)
      await api("POST", "/endpoints", { url: hanging.url, account });
    await publish({ account });
  }
  harness.background.worker.start();
  await eventually(() => expect(held).toHaveLength(ENDPOINT_CONCURRENCY));

  harness.customer("ada");
  await harness.post(harness.stripe.takeEvents()[0]);
  await eventually(() => expect(app.requests).toHaveLength(1));
  expect([held.length, await messagesOf(harness, { state: "failed" })]).toEqual([ENDPOINT_CONCURRENCY, []]);
  hanging.answer = 200;
  for (const response of held) response.end();
});

test("two workers send each message once while more are being queued", async () => {
  const { harness, endpoint, publish } = await setUpWebhooks();
  const receivers = [await endpoint({ account: "ada" }), await endpoint({ account: "ada" })];
  const second = new Background(harness.services).worker;
  for (const worker of [harness.background.worker, second]) worker.start();
  await Promise.all(Array.from({ length: 100 }, () => publish()));
  await eventually(async () => expect(await messagesOf(harness, { state: "delivered" })).toHaveLength(200));
  await second.stop();
  expect(receivers.map(({ requests }) => requests.length)).toEqual([100, 100]);
});

test("bad input is rejected with an error that names the problem", async () => {
  const { api, publish } = await setUpWebhooks();
  const url = "http://127.0.0.1:9/hook";
  const deep = JSON.parse(`${'{"a":'.repeat(40)}1${"}".repeat(40)}`);
  const cases = [
    [api("POST", "/endpoints", { url: "ftp://example.com" }), 422, "url must be an address"],
    [api("POST", "/endpoints", { url: "http://me:pw@127.0.0.1:9/" }), 422, "password"],
    [api("POST", "/endpoints", { url, events: [] }), 422, "at least one"],
    [api("POST", "/endpoints", { url, events: ["entitlements.changed"] }), 422, '"entitlement.changed"'],
    [api("POST", "/endpoints", { url, events: ["findings.*"] }), 422, '"finding.*"'],
    [api("POST", "/endpoints", { url, version: 2 }), 422, "version must be one of 1"],
    [api("POST", "/endpoints", { url, acount: "ada" }), 422, 'did you mean "account"'],
    [api("POST", "/endpoints", { url, account: "nobody" }), 404, "no account"],
    [publish({ type: "entitlement.changed" }), 422, "kept for PaidUp's own"],
    [publish({ data: [1] }), 422, "data must be a JSON object"],
    [publish({ data: deep }), 422, "nested"],
    [publish({ account: "nobody" }), 404, "no account"],
    [api("POST", "/outbox/replay", { from: "yesterday" }), 422, "from must be"],
  ];
  for (const [answer, status, detail] of cases)
    expect(await answer).toMatchObject({ status, body: { detail: expect.stringContaining(detail) } });

  for (let count = 0; count < MAX_ENDPOINTS; count++)
    await api("POST", "/endpoints", { url, account: "bob" });
  expect((await api("POST", "/endpoints", { url, account: "bob" })).status).toBe(409);
});

test("an endpoint whose queue is full does not block the app's events for other endpoints", async () => {
  const { harness, endpoint, publish } = await setUpWebhooks();
  const full = await endpoint({ account: "ada" });
  const backlog = Array.from({ length: MAX_QUEUED_PER_ENDPOINT }, (_, n) => ({
    ...{ channel: "webhook", destination: full.id, event_id: `e${n}`, type: "a" },
    delayMs: DAY,
  }));
  await harness.services.db.write((tx) => queueMessages(tx, backlog, harness.clock.now()));
  expect((await publish()).status).toBe(429);

  const other = await endpoint({ account: "ada" });
  const { status, body } = await publish();
  await harness.work();
  expect([status, await messagesOf(harness, { event: body.id })]).toMatchObject([
    202,
    [
      { destination: full.id, state: "dead", note: expect.stringContaining("10,000 messages") },
      { destination: other.id, state: "delivered" },
    ],
  ]);
});

test("a webhook link is rate limited, for concurrent actions and with other audit entries in between", async () => {
  const { harness, api, endpoint } = await setUpWebhooks();
  const [ada, bob] = [await endpoint({ account: "ada" }), await endpoint({ account: "bob" })];
  const test = ({ id }, account) =>
    sendTestEvent(harness.services, { scope: { account }, actor: "link:api" }, id).then(
      () => "sent",
      ({ code }) => code,
    );
  const burst = await Promise.all(
    Array.from({ length: 2 * MAX_LINK_ACTIONS_PER_MINUTE }, () => test(ada, "ada")),
  );
  expect(burst.filter((result) => result === "sent")).toHaveLength(MAX_LINK_ACTIONS_PER_MINUTE);

  expect((await api("POST", `/endpoints/${ada.id}/reveal`)).status).toBe(200);
  expect([await test(ada, "ada"), await test(bob, "bob")]).toEqual(["too_many_attempts", "sent"]);
  harness.stripe.advance(MINUTE);
  expect(await test(ada, "ada")).toBe("sent");
});
