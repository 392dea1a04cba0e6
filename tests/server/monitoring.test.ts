import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { expect, test } from "vitest";
import { createKey } from "~/admin/keys/keys";
import { SANDBOX_WEBHOOK_SECRET } from "~/demo/harness";
import { MINUTE } from "~/model/time";
import { readSettings } from "~/platform/config/settings";
import { eventually } from "../support/eventually";
import { createHarness } from "../support/harness";
import { createTestServer, TEST_API_KEY } from "../support/http";

async function startServer(settings = {}) {
  const lines = [];
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  const harness = await createHarness({}, { settings: { apiKey: TEST_API_KEY, ...settings }, log });
  const server = await createTestServer(harness.services, null, (early) => early.get("/ip", ({ ip }) => ip));
  const get = (url, key = TEST_API_KEY) =>
    server.inject({ url, headers: { authorization: `Bearer ${key}` } });
  return { harness, server, get, lines };
}

test("one line joins an event to its customer, its account and the request that brought it", async () => {
  const { harness, server, lines } = await startServer();
  const customer = harness.customer("ada");
  const [event] = harness.stripe.takeEvents();
  const { body, headers } = harness.stripe.signedDelivery(event, SANDBOX_WEBHOOK_SECRET);
  const post = (id) =>
    server.inject({
      method: "POST",
      url: "/webhooks/stripe",
      body,
      headers: { ...headers, "x-request-id": id },
    });
  expect((await post("edge-42")).headers["x-request-id"]).toBe("edge-42");
  expect((await post('"><script>')).headers["x-request-id"]).toMatch(/^req_\w+$/);
  await harness.work();

  expect(lines).toMatchObject([
    { event: event.id, customer, account: "ada", request: "edge-42", state: "processed" },
  ]);
  expect(JSON.stringify(lines)).not.toContain("ada@example.com");
});

test("a mutating request with a valid key is logged, and an unauthenticated request is not", async () => {
  const { server, lines } = await startServer();
  const put = (key) =>
    server.inject({
      method: "PUT",
      url: "/v1/accounts/ada",
      body: { name: "Ada" },
      headers: { authorization: `Bearer ${key}` },
    });
  await put("pu_unknown");
  const request = (await put(TEST_API_KEY)).headers["x-request-id"];
  expect(lines).toMatchObject([
    { request, account: "ada", actor: "api", route: "/v1/accounts/:id", status: 200 },
  ]);
});

test("metrics need their scope, and show the queue's age, the last good run, findings and refusals", async () => {
  const { harness, get } = await startServer();
  const keyWith = (scope) => createKey(harness.services, { name: scope, scopes: [scope] }, "cli");
  expect((await get("/metrics", "pu_unknown")).statusCode).toBe(401);
  expect((await get("/metrics", await keyWith("read"))).statusCode).toBe(403);

  harness.subscribe("ada", "price_unlisted");
  await harness.runFor(MINUTE);
  const { finishedAt } = await harness.reconcile();
  harness.customer("bob");
  const [event] = harness.stripe.takeEvents();
  await harness.post(event, "whsec_wrong");
  await harness.post(event);
  harness.clock.advance(2 * MINUTE);

  const { body, headers } = await get("/metrics", await keyWith("metrics"));
  expect(headers["content-type"]).toMatch(/^text\/plain; version=0.0.4/);
  expect(body.match(/^paidup_.*/gm)).toEqual(
    expect.arrayContaining([
      "paidup_database_up 1",
      'paidup_queue_jobs{lane="local"} 1',
      'paidup_queue_age_seconds{lane="local"} 120',
      `paidup_last_good_run_timestamp_seconds{kind="full"} ${finishedAt / 1000}`,
      'paidup_open_findings{kind="unknown_price"} 1',
      'paidup_open_findings{kind="locked_out"} 0',
      'paidup_refusals_last_hour{reason="wrong_signature"} 1',
      'paidup_unfinished_events{state="pending"} 1',
    ]),
  );
});

test("a process is alive but not ready once its database is gone, or was upgraded by a newer release", async () => {
  const { harness, get } = await startServer();
  const statuses = async () => [(await get("/healthz")).statusCode, (await get("/readyz")).statusCode];
  expect(await statuses()).toEqual([200, 200]);
  await harness.services.db.write((tx) =>
    tx.insertInto("migrations").values({ name: "999-later" }).execute(),
  );
  expect(await statuses()).toEqual([200, 503]);
  await harness.close();
  expect(await statuses()).toEqual([200, 503]);
  expect((await get("/metrics")).body).toContain("paidup_database_up 0");
});

test("a worker stops taking jobs once a newer release has upgraded the database", async () => {
  const { harness, lines } = await startServer();
  const { db } = harness.services;
  await harness.background.start();
  await db.write((tx) => tx.insertInto("migrations").values({ name: "999-later" }).execute());
  await eventually(() => expect(lines.map(({ msg }) => msg)).toContain("This worker takes no more work"));

  harness.customer("ada");
  await harness.post(harness.stripe.takeEvents()[0]);
  // Long enough for several polls.
  await sleep(700);
  expect(await db.read.selectFrom("events").select("state").execute()).toEqual([{ state: "pending" }]);
});

test("X-Forwarded-For is used only from trusted proxies", async () => {
  const settingsWith = (list) =>
    readSettings({ STRIPE_SECRET_KEY: "sk_test_1", PAIDUP_TRUSTED_PROXIES: list });
  const seenBy = async (list, remoteAddress) => {
    const { server } = await startServer({ trustedProxies: settingsWith(list).trustedProxies });
    const headers = { "x-forwarded-for": "192.0.2.1, 198.51.100.7" };
    return (await server.inject({ url: "/ip", remoteAddress, headers })).body;
  };
  expect(await seenBy(undefined, "127.0.0.1")).toBe("127.0.0.1");
  expect(await seenBy("127.0.0.0/30, ::1", "127.0.0.1")).toBe("198.51.100.7");
  expect(await seenBy("127.0.0.0/30, ::1", "127.0.0.9")).toBe("127.0.0.9");
  for (const wrong of ["true", "0.0.0.0/0"]) expect(() => settingsWith(wrong)).toThrow(`not "${wrong}"`);
});
