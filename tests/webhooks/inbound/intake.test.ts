import { expect, test } from "vitest";
import { SANDBOX_WEBHOOK_SECRET } from "~/demo/harness";
import { MINUTE } from "~/model/time";
import { MAX_REFUSALS_KEPT } from "~/webhooks/inbound/deliveries";
import { countQueuedEvents } from "~/webhooks/inbound/journal";
import { receiveStripeWebhook } from "~/webhooks/inbound/receive";
import { failInserts } from "../../support/database";
import { createServedHarness } from "../../support/http";

const post = async (harness, { body, headers }) => {
  const response = await fetch(`${harness.url}/webhooks/stripe`, { method: "POST", body, headers });
  return { status: response.status, body: await response.json() };
};
const deliveries = (harness) =>
  harness.services.db.read.selectFrom("deliveries").selectAll().orderBy("seq").execute();
const storedEvents = (harness) => harness.services.db.read.selectFrom("events").selectAll().execute();

async function withEvent(settings = {}) {
  const harness = await createServedHarness({}, settings);
  harness.customer("ada", { name: "Zoë 株式会社" });
  const [event] = harness.stripe.takeEvents();
  return {
    harness,
    event,
    signed: (payload = event, secret = SANDBOX_WEBHOOK_SECRET) =>
      harness.stripe.signedDelivery(payload, secret),
  };
}

test("an event is stored byte for byte before the 200, and a repeat is logged as a duplicate", async () => {
  const { harness, event, signed } = await withEvent();
  const delivery = signed();
  const headers = { ...delivery.headers, cookie: "session=abc" };
  expect(await post(harness, { ...delivery, headers })).toEqual({
    status: 200,
    body: { received: true, duplicate: false },
  });
  expect((await post(harness, delivery)).body.duplicate).toBe(true);

  const payload = await harness.services.db.read
    .selectFrom("event_payloads")
    .selectAll()
    .executeTakeFirstOrThrow();
  expect(payload.body.toString()).toBe(delivery.body);
  expect(payload.headers).not.toContain("abc");
  expect(await storedEvents(harness)).toMatchObject([{ id: event.id, state: "pending" }]);
  expect((await deliveries(harness)).map(({ outcome }) => outcome)).toEqual(["accepted", "duplicate"]);
});

test("each refusal is logged with its own reason, and stores no event", async () => {
  const { harness, event, signed } = await withEvent();
  const old = signed();
  harness.clock.advance(6 * MINUTE);
  const good = signed();
  const cases = {
    no_signature: { body: good.body, headers: {} },
    malformed_signature: { body: good.body, headers: { "stripe-signature": "t=now,v0=abc" } },
    wrong_signature: signed(event, "whsec_other"),
    stale_signature: old,
    not_an_event: signed({ id: "evt_1" }),
  };
  for (const [code, delivery] of Object.entries(cases)) {
    expect(await post(harness, delivery)).toMatchObject({ status: 400, body: { code } });
  }
  expect(await post(harness, { ...good, body: `${good.body}\n` })).toMatchObject({
    body: { code: "wrong_signature" },
  });

  const logged = await deliveries(harness);
  expect(logged.map(({ refusal }) => refusal)).toEqual([...Object.keys(cases), "wrong_signature"]);
  expect(logged[3]).toMatchObject({
    event_id: event.id,
    message: expect.stringContaining("360 seconds ago"),
  });
  expect(await storedEvents(harness)).toEqual([]);
});

test("any of several secrets is accepted", async () => {
  const { harness, event, signed } = await withEvent({ webhookSecrets: ["whsec_new", "whsec_old"] });
  for (const secret of ["whsec_new", "whsec_old", ["whsec_unknown", "whsec_old"]]) {
    expect((await post(harness, signed(event, secret))).status).toBe(200);
  }
});

test("a body past the limit is refused and logged", async () => {
  const { harness } = await withEvent();
  // The server may hang up before the client has finished sending.
  const answer = await post(harness, { body: "x".repeat(5_000_001), headers: {} }).catch(() => ({
    status: 413,
  }));
  expect(answer.status).toBe(413);
  await expect.poll(() => deliveries(harness)).toMatchObject([{ refusal: "too_large", bytes: 5_000_001 }]);
});

test("if the store fails the answer is 5xx, and Stripe's retry then succeeds", async () => {
  const { harness, signed } = await withEvent();
  const { db } = harness.services;
  const restore = await failInserts(db, "jobs");
  expect((await post(harness, signed())).status).toBe(500);
  expect(await storedEvents(harness)).toEqual([]);

  await restore();
  expect(await post(harness, signed())).toMatchObject({ status: 200, body: { duplicate: false } });
});

test("the log of refused deliveries is bounded, and never evicts an accepted delivery", async () => {
  const { harness, event } = await withEvent();
  await harness.post(event);
  const junk = { body: Buffer.from("{}"), headers: {} };
  await Promise.all(
    Array.from({ length: MAX_REFUSALS_KEPT + 20 }, () => receiveStripeWebhook(harness.services, junk)),
  );
  const logged = await deliveries(harness);
  expect([logged.length, logged[0].outcome]).toEqual([MAX_REFUSALS_KEPT + 1, "accepted"]);
});

test("in a batch of deliveries, a duplicate is stored once, and a failed insert does not affect the others", async () => {
  const harness = await createServedHarness();
  harness.subscribe("ada");
  const [first, second, third] = harness.stripe.takeEvents();
  await failInserts(harness.services.db, "event_payloads", "new.event_id = 'evt_bad'");
  const outcomesOf = (events) =>
    Promise.all(
      events.map((event) =>
        harness.post(event).then(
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
  expect((await harness.api("GET", "/events/evt_bad")).status).toBe(404);
  expect(await countQueuedEvents(harness.services.db.read, 10)).toBe(3);
});
