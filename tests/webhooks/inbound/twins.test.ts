// Stripe reports one change as a snapshot event and as a thin event, under different ids.
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { sql } from "kysely";
import { describe, expect, onTestFinished, test } from "vitest";
import { runDoctorOnServices } from "~/admin/doctor/doctor";
import { toThinEvent, toThinNotification } from "~/demo/stripe";
import { HOUR, MINUTE, SECOND, toIso } from "~/model/time";
import { detectWebhookOutages } from "~/reports/alerts/rules/intake";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { loadEventView } from "~/webhooks/inbound/event-view";
import { getEvent } from "~/webhooks/inbound/events";
import { loadWebhookHealth } from "~/webhooks/inbound/health";
import { replayEvents } from "~/webhooks/inbound/replay";
import { eventTwins } from "~db/migrations/019-event-twins";
import { createHarness } from "../../support/harness";

const THIN_FORMS = [
  ["names its twin", toThinEvent],
  ["does not name its twin", toThinNotification],
];

/** An install whose only endpoint in Stripe takes thin events, and which relays to an app. */
async function setUp(config = {}) {
  const relayed = [];
  const server = createServer(async (request, response) => {
    relayed.push((await json(request)).id);
    response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const relay = { url: `http://127.0.0.1:${server.address().port}/`, secret: "whsec_app" };
  const harness = await createHarness({ app: { relay }, ...config });
  const { stripe } = harness;
  const enabledEvents = REQUIRED_EVENT_TYPES.map((type) => `v1.${type}`);
  stripe.endpoints.create("https://billing.example.com/webhooks/stripe", { payload: "thin", enabledEvents });
  await harness.reconcile();
  stripe.advance(HOUR);

  const take = () => stripe.takeEvents().filter(({ type }) => REQUIRED_EVENT_TYPES.includes(type));
  const catchUp = async (kind = "catch_up") => {
    stripe.advance(15 * MINUTE);
    return (await harness.reconcile(kind)).report.events.recovered;
  };
  const stored = async () => {
    const rows = await harness.services.db.read.selectFrom("events").select(["id", "type"]).execute();
    const needed = rows.filter(({ type }) => REQUIRED_EVENT_TYPES.includes(type.replace("v1.", "")));
    return idsOf(needed);
  };
  return { harness, stripe, relayed, take, catchUp, stored };
}

/** Also has a subscriber, whose events arrived in thin form. */
async function subscribed(config = {}) {
  const install = await setUp(config);
  const id = install.harness.subscribe("ada");
  await install.harness.deliver(install.take().map(toThinNotification));
  await install.catchUp();
  install.relayed.length = 0;
  /** Makes a change that has exactly one event, and returns it. */
  const change = (action) => {
    install.stripe.subscriptions[action](id);
    const [event, other] = install.take();
    expect([event.type, other]).toEqual(["customer.subscription.updated", undefined]);
    return event;
  };
  return { ...install, id, change };
}

const idsOf = (events) => events.map(({ id }) => id).sort();
const endsAt = async (harness) => (await harness.entitlement("ada")).sources[0].until;

describe.each(THIN_FORMS)("a thin event that %s", (_, toThin) => {
  test("is not recovered or relayed again, and raises no alarm", async () => {
    const { harness, stripe, relayed, take, catchUp, stored } = await setUp();
    harness.subscribe("ada");
    const thin = take().map(toThin);
    await harness.deliver(thin);
    expect([await catchUp(), await catchUp("full"), await catchUp()]).toEqual([0, 0, 0]);

    expect([await stored(), relayed.toSorted()]).toEqual([idsOf(thin), idsOf(thin)]);
    expect(await loadWebhookHealth(harness.services)).toMatchObject({
      state: "healthy",
      accepted: thin.length,
    });
    expect([await detectWebhookOutages(harness.services), await harness.findings("resolved")]).toEqual([
      [],
      [],
    ]);
    expect((await harness.entitlement("ada")).plan).toBe("pro");
    expect(stripe.requests.recent.filter(({ path }) => path.startsWith("/v2/core/events"))).toEqual([]);
  });

  test.each(["thin first", "snapshot first", "together"])("and its twin count once: %s", async (order) => {
    const { harness, relayed, take, catchUp, stored } = await setUp();
    harness.subscribe("ada");
    const snapshots = take();
    const both = [snapshots.map(toThin), snapshots];
    if (order === "snapshot first") both.reverse();
    const outcomes = [];
    // The second round is Stripe delivering everything again.
    for (const events of [...(order === "together" ? [both.flat()] : both), ...both]) {
      outcomes.push(...(await Promise.all(events.map((event) => harness.post(event)))));
      await harness.work();
    }
    expect(outcomes.filter(({ outcome }) => outcome === "accepted")).toHaveLength(snapshots.length);
    expect(await catchUp("full")).toBe(0);
    expect(await stored()).toHaveLength(snapshots.length);
    expect(relayed.toSorted()).toEqual(await stored());
    expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
  });

  test("is recovered if it was lost, and is a duplicate if it comes after all", async () => {
    const { harness, relayed, take, catchUp } = await subscribed();
    harness.subscribe("bob");
    const lost = take();
    expect(await catchUp()).toBe(lost.length);
    expect(await harness.findings("resolved")).toMatchObject([{ account: "bob", cause: "never_delivered" }]);
    for (const event of lost) expect((await harness.post(toThin(event))).outcome).toBe("duplicate");
    await harness.work();
    expect(relayed.toSorted()).toEqual(idsOf(lost));
  });

  test.each([0, 1])("does not hide a lost event of the same second: number %i is lost", async (lost) => {
    const { harness, relayed, change, catchUp } = await subscribed();
    const events = [change("scheduleCancel"), change("undoCancel")];
    const delivered = toThin(events[1 - lost]);
    await harness.deliver([delivered]);
    expect(await catchUp()).toBe(1);
    expect(relayed.slice(0, 2)).toEqual([delivered.id, events[lost].id]);
  });

  test("and whose signature is refused is the cause of the lockout", async () => {
    const { harness, take, catchUp } = await setUp();
    harness.subscribe("ada");
    const events = take().filter(({ type }) => type !== "customer.created");
    for (const event of events) await harness.post(toThin(event), "whsec_other");
    await catchUp();
    expect(await harness.findings("resolved")).toMatchObject([{ cause: "signature_failed" }]);
  });

  test("and was stored by release 0.1.0 is not recovered after the upgrade", async () => {
    const { harness, relayed, take, catchUp } = await setUp();
    harness.subscribe("ada");
    const thin = take().map(toThin);
    await harness.deliver(thin);
    await harness.services.db.write(async (tx) => {
      for (const statement of [
        "drop index events_by_twin_id",
        "drop index events_by_object_id_created_at",
        "alter table events drop column twin_id",
        "alter table deliveries drop column object_id",
        "create index events_about_money on events (object_id)",
        "delete from memory where name = 'receivesThinEvents'",
      ])
        await sql.raw(statement).execute(tx);
      await eventTwins(tx);
    }, "exclusive");
    await harness.restart();
    expect([await catchUp("full"), relayed.toSorted()]).toEqual([0, idsOf(thin)]);
  });
});

test("twins that reach two processes at the same moment count once, from the very first", async () => {
  const { harness, stripe, take, stored } = await setUp();
  const other = await createHarness({}, { stripe, url: harness.databaseUrl });
  for (const account of ["ada", "bob", "eve"]) harness.subscribe(account);
  const events = take();
  for (const event of events) await Promise.all([harness.post(event), other.post(toThinNotification(event))]);
  expect(await stored()).toHaveLength(events.length);
});

test("twins are paired although their times differ by a moment", async () => {
  const { harness, change, catchUp } = await subscribed();
  const event = change("scheduleCancel");
  await harness.deliver([{ ...toThinNotification(event), created: toIso(event.created * SECOND + 2345) }]);
  expect(await catchUp()).toBe(0);
});

test("if Stripe will not say which of two changes arrived, the later one is recovered", async () => {
  const { harness, stripe, change, catchUp } = await subscribed();
  await harness.deliver([toThinNotification(change("scheduleCancel"))]);
  change("undoCancel");
  stripe.faults.onRequest = ({ path }) => (path.startsWith("/v2/") ? { status: 403 } : undefined);
  expect([await catchUp(), await endsAt(harness)]).toEqual([1, null]);
});

test("a second change that only looks like a twin still takes effect at once", async () => {
  const { harness, change } = await subscribed();
  await harness.deliver([change("scheduleCancel")]);
  expect(await endsAt(harness)).not.toBeNull();
  await harness.deliver([toThinNotification(change("undoCancel"))]);
  expect(await endsAt(harness)).toBeNull();
});

test("a snapshot twin grants access while its thin event waits for Stripe", async () => {
  const { harness, stripe, take } = await setUp();
  harness.subscribe("ada");
  const snapshots = take();
  stripe.faults.down = true;
  await harness.deliver(snapshots.map(toThinNotification));
  await harness.deliver(snapshots);
  expect((await harness.entitlement("ada")).plan).toBe("pro");
});

test("events of different API requests are not twins", async () => {
  const { harness, change } = await subscribed();
  await harness.post({ ...change("scheduleCancel"), request: { id: "req_1", idempotency_key: null } });
  const reason = { type: "request", request: { id: "req_2", idempotency_key: "key" } };
  expect((await harness.post({ ...toThinNotification(change("undoCancel")), reason })).outcome).toBe(
    "accepted",
  );
});

test("a thin event applies what a run recovered and left unapplied", async () => {
  const { harness, take, catchUp } = await setUp({ reconcile: { repair: "none" } });
  harness.subscribe("ada");
  const late = take().map(toThinNotification);
  await catchUp();
  await harness.deliver(late);
  expect((await harness.entitlement("ada")).plan).toBe("pro");
});

test("an event is shown and replayed by its twin's id too", async () => {
  const { harness, relayed, change, catchUp } = await subscribed();
  const event = change("scheduleCancel");
  const thin = toThinNotification(event);
  await harness.deliver([thin]);
  await catchUp();
  const db = harness.services.db.read;
  expect(await loadEventView(db, event.id, String)).toMatchObject({
    id: thin.id,
    relay: { state: "delivered" },
  });
  await replayEvents(harness.services, [event.id, thin.id], "api");
  await harness.work();
  expect([(await getEvent(db, event.id)).state, relayed]).toEqual(["processed", [thin.id, thin.id]]);
});

test("the doctor sees an endpoint for thin events, or says that it cannot", async () => {
  const { harness, stripe } = await subscribed();
  const check = async () =>
    (await runDoctorOnServices(harness.services)).checks.find(({ name }) => name === "Webhook endpoint");
  harness.services.settings.publicUrl = "https://billing.example.com";
  expect(await check()).toMatchObject({ state: "ok" });
  stripe.faults.forbidden.add("event_destinations");
  expect(await check()).toMatchObject({
    state: "unknown",
    detail: expect.stringMatching(/Event Destinations/),
  });
});
