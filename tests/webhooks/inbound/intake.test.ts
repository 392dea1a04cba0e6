import { expect, test } from "vitest";
import { receive } from "~/inbox/receive";
import { REFUSALS_KEPT } from "~/inbox/refusals";
import { MINUTE } from "~/model/time";
import { STAGE_SECRET } from "~/demo/harness";
import { failInserts } from "../../support/database";
import { createServedWorld } from "../../support/http";

const post = async (world, { body, headers }) => {
  const response = await fetch(`${world.url}/webhooks/stripe`, { method: "POST", body, headers });
  return { status: response.status, body: await response.json() };
};
const deliveries = (world) =>
  world.services.db.read.selectFrom("deliveries").selectAll().orderBy("seq").execute();
const storedEvents = (world) => world.services.db.read.selectFrom("events").selectAll().execute();

async function withEvent(settings = {}) {
  const world = await createServedWorld({}, settings);
  world.customer("ada", { name: "Zoë 株式会社" });
  const [event] = world.stripe.takeEvents();
  return {
    world,
    event,
    signed: (payload = event, secret = STAGE_SECRET) => world.stripe.signedDelivery(payload, secret),
  };
}

test("an event is stored byte for byte before the 200, and a repeat is logged as a duplicate", async () => {
  const { world, event, signed } = await withEvent();
  const delivery = signed();
  const headers = { ...delivery.headers, cookie: "session=abc" };
  expect(await post(world, { ...delivery, headers })).toEqual({
    status: 200,
    body: { received: true, duplicate: false },
  });
  expect((await post(world, delivery)).body.duplicate).toBe(true);

  const payload = await world.services.db.read
    .selectFrom("event_payloads")
    .selectAll()
    .executeTakeFirstOrThrow();
  expect(payload.body.toString()).toBe(delivery.body);
  expect(payload.headers).not.toContain("abc");
  expect(await storedEvents(world)).toMatchObject([{ id: event.id, state: "pending" }]);
  expect((await deliveries(world)).map(({ outcome }) => outcome)).toEqual(["accepted", "duplicate"]);
});

test("each refusal is logged with its own reason, and stores no event", async () => {
  const { world, event, signed } = await withEvent();
  const old = signed();
  world.clock.advance(6 * MINUTE);
  const good = signed();
  const cases = {
    no_signature: { body: good.body, headers: {} },
    malformed_signature: { body: good.body, headers: { "stripe-signature": "t=now,v0=abc" } },
    wrong_signature: signed(event, "whsec_other"),
    stale_signature: old,
    not_an_event: signed({ id: "evt_1" }),
  };
  for (const [code, delivery] of Object.entries(cases)) {
    expect(await post(world, delivery)).toMatchObject({ status: 400, body: { code } });
  }
  expect(await post(world, { ...good, body: `${good.body}\n` })).toMatchObject({
    body: { code: "wrong_signature" },
  });

  const logged = await deliveries(world);
  expect(logged.map(({ refusal }) => refusal)).toEqual([...Object.keys(cases), "wrong_signature"]);
  expect(logged[3]).toMatchObject({
    event_id: event.id,
    message: expect.stringContaining("360 seconds ago"),
  });
  expect(await storedEvents(world)).toEqual([]);
});

test("any of several secrets is accepted", async () => {
  const { world, event, signed } = await withEvent({ webhookSecrets: ["whsec_new", "whsec_old"] });
  for (const secret of ["whsec_new", "whsec_old", ["whsec_unknown", "whsec_old"]]) {
    expect((await post(world, signed(event, secret))).status).toBe(200);
  }
});

test("a body past the limit is refused and logged", async () => {
  const { world } = await withEvent();
  // The server may hang up before the client has finished sending.
  const answer = await post(world, { body: "x".repeat(5_000_001), headers: {} }).catch(() => ({
    status: 413,
  }));
  expect(answer.status).toBe(413);
  await expect.poll(() => deliveries(world)).toMatchObject([{ refusal: "too_large", bytes: 5_000_001 }]);
});

test("if the store fails the answer is 5xx, and Stripe's retry then succeeds", async () => {
  const { world, signed } = await withEvent();
  const { db } = world.services;
  const mend = await failInserts(db, "jobs");
  expect((await post(world, signed())).status).toBe(500);
  expect(await storedEvents(world)).toEqual([]);

  await mend();
  expect(await post(world, signed())).toMatchObject({ status: 200, body: { duplicate: false } });
});

test("the log of refusals is bounded, and never crowds out an accepted delivery", async () => {
  const { world, event } = await withEvent();
  await world.post(event);
  const junk = { body: Buffer.from("{}"), headers: {} };
  await Promise.all(Array.from({ length: REFUSALS_KEPT + 20 }, () => receive(world.services, junk)));
  const logged = await deliveries(world);
  expect([logged.length, logged[0].outcome]).toEqual([REFUSALS_KEPT + 1, "accepted"]);
});

test("of deliveries that arrive together, a repeat is one event, and one that cannot be stored fails alone", async () => {
  const world = await createServedWorld();
  world.subscribe("ada");
  const [first, second, third] = world.stripe.takeEvents();
  await failInserts(world.services.db, "event_payloads", "new.event_id = 'evt_bad'");
  const outcomesOf = (events) =>
    Promise.all(
      events.map((event) =>
        world.post(event).then(
          ({ outcome }) => outcome,
          () => "failed",
        ),
      ),
    );

  expect(await outcomesOf([first, first])).toEqual(["accepted", "duplicate"]);
  expect(await outcomesOf([second, { ...first, id: "evt_bad" }, third])).toEqual([
    "accepted",
    "failed",
    "accepted",
  ]);
  expect((await world.api("GET", "/events/evt_bad")).status).toBe(404);
  expect((await world.api("GET", "/status")).body.busy).toBe(3);
});
