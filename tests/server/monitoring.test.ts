import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { expect, test } from "vitest";
import { readSettings } from "~/platform/config/settings";
import { MINUTE } from "~/model/time";
import { STAGE_SECRET } from "~/demo/harness";
import { createServer } from "~/server/server";
import { createKey } from "~/admin/keys/keys";
import { API_KEY } from "../support/http";
import { eventually } from "../support/process";
import { createWorld } from "../support/harness";

async function served(settings = {}) {
  const lines = [];
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  const world = await createWorld({}, { settings: { apiKey: API_KEY, ...settings }, log });
  const server = await createServer(world.services, null, (early) => early.get("/ip", ({ ip }) => ip));
  const get = (url, key = API_KEY) => server.inject({ url, headers: { authorization: `Bearer ${key}` } });
  return { world, server, get, lines };
}

test("one line joins an event to its customer, its account and the request that brought it", async () => {
  const { world, server, lines } = await served();
  const customer = world.customer("ada");
  const [event] = world.stripe.takeEvents();
  const { body, headers } = world.stripe.signedDelivery(event, STAGE_SECRET);
  const post = (id) =>
    server.inject({
      method: "POST",
      url: "/webhooks/stripe",
      body,
      headers: { ...headers, "x-request-id": id },
    });
  expect((await post("edge-42")).headers["x-request-id"]).toBe("edge-42");
  expect((await post('"><script>')).headers["x-request-id"]).toMatch(/^req_\w+$/);
  await world.work();

  expect(lines).toMatchObject([
    { event: event.id, customer, account: "ada", request: "edge-42", state: "processed" },
  ]);
  expect(JSON.stringify(lines)).not.toContain("ada@example.com");
});

test("a change asked for with a key is logged, and a stranger's request is not", async () => {
  const { server, lines } = await served();
  const put = (key) =>
    server.inject({
      method: "PUT",
      url: "/v1/accounts/ada",
      body: { name: "Ada" },
      headers: { authorization: `Bearer ${key}` },
    });
  await put("pu_unknown");
  const request = (await put(API_KEY)).headers["x-request-id"];
  expect(lines).toMatchObject([
    { request, account: "ada", actor: "api", route: "/v1/accounts/:id", status: 200 },
  ]);
});

test("metrics need their scope, and show the queue's age, the last good run, findings and refusals", async () => {
  const { world, get } = await served();
  const keyWith = (scope) => createKey(world.services, { name: scope, scopes: [scope] }, "cli");
  expect((await get("/metrics", "pu_unknown")).statusCode).toBe(401);
  expect((await get("/metrics", await keyWith("read"))).statusCode).toBe(403);

  world.subscribe("ada", "price_unlisted");
  await world.liveFor(MINUTE);
  const { finishedAt } = await world.reconcile();
  world.customer("bob");
  const [event] = world.stripe.takeEvents();
  await world.post(event, "whsec_wrong");
  await world.post(event);
  world.clock.advance(2 * MINUTE);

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
  const { world, get } = await served();
  const statuses = async () => [(await get("/healthz")).statusCode, (await get("/readyz")).statusCode];
  expect(await statuses()).toEqual([200, 200]);
  await world.services.db.write((tx) => tx.insertInto("migrations").values({ name: "999-later" }).execute());
  expect(await statuses()).toEqual([200, 503]);
  await world.close();
  expect(await statuses()).toEqual([200, 503]);
  expect((await get("/metrics")).body).toContain("paidup_database_up 0");
});

test("a worker leaves the jobs alone once a newer release has upgraded the database", async () => {
  const { world, lines } = await served();
  const { db } = world.services;
  await world.background.start();
  await db.write((tx) => tx.insertInto("migrations").values({ name: "999-later" }).execute());
  await eventually(() => expect(lines.map(({ msg }) => msg)).toContain("This worker takes no more work"));

  world.customer("ada");
  await world.post(world.stripe.takeEvents()[0]);
  // Several polls.
  await sleep(700);
  expect(await db.read.selectFrom("events").select("state").execute()).toEqual([{ state: "pending" }]);
});

test("X-Forwarded-For is believed only as far as the proxies are trusted", async () => {
  const settingsWith = (list) =>
    readSettings({ STRIPE_SECRET_KEY: "sk_test_1", PAIDUP_TRUSTED_PROXIES: list });
  const seenBy = async (list, remoteAddress) => {
    const { server } = await served({ trustedProxies: settingsWith(list).trustedProxies });
    const headers = { "x-forwarded-for": "192.0.2.1, 198.51.100.7" };
    return (await server.inject({ url: "/ip", remoteAddress, headers })).body;
  };
  expect(await seenBy(undefined, "127.0.0.1")).toBe("127.0.0.1");
  expect(await seenBy("127.0.0.0/30, ::1", "127.0.0.1")).toBe("198.51.100.7");
  expect(await seenBy("127.0.0.0/30, ::1", "127.0.0.9")).toBe("127.0.0.9");
  for (const wrong of ["true", "0.0.0.0/0"]) expect(() => settingsWith(wrong)).toThrow(`not "${wrong}"`);
});
