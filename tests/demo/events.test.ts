import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { API_VERSIONS, type ApiVersion, type StripeSandbox, toThinNotification } from "~/demo/stripe";
import { isLoopback } from "~/demo/stripe/webhooks";
import { DAY, SECOND } from "~/model/time";
import { openSandbox, SANDBOX_START } from "./setup";

async function openReceiver() {
  const receiver = { url: "", status: 200, deliveries: [] as { body: string; signature: string }[] };
  const server = createServer(async (request, response) => {
    receiver.deliveries.push({
      body: await text(request),
      signature: String(request.headers["stripe-signature"]),
    });
    response.writeHead(receiver.status, { location: "/elsewhere" }).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  receiver.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook`;
  return receiver;
}

function lastEvent(sandbox: StripeSandbox) {
  const event = sandbox.takeEvents().at(-1);
  if (!event) throw new Error("No event was made.");
  return event;
}

async function payloadsIn(eventVersion: ApiVersion) {
  const { sandbox, customer } = await openSandbox({ eventVersion });
  sandbox.subscriptions.create(customer, "pro", { coupon: sandbox.catalog.coupon({ percentOff: 10 }) });
  const byType = Object.fromEntries(sandbox.takeEvents().map((event) => [event.type, event.data.object]));
  return {
    subscription: byType["customer.subscription.created"],
    invoice: byType["invoice.paid"],
    charge: byType["charge.succeeded"],
  };
}

describe("shapes", () => {
  test("the current version has periods on items, and no link from charge to invoice", async () => {
    const { subscription, invoice, charge } = await payloadsIn(API_VERSIONS.current);
    expect(subscription).toHaveProperty("items.data.0.current_period_end");
    expect(subscription).not.toHaveProperty("current_period_end");
    expect(invoice).toHaveProperty("parent.subscription_details.subscription", subscription?.id);
    expect(invoice).not.toHaveProperty("charge");
    expect(charge).not.toHaveProperty("invoice");
  });

  test("the old version has them the other way round", async () => {
    const { subscription, invoice, charge } = await payloadsIn(API_VERSIONS.old);
    expect(subscription).toHaveProperty("current_period_end");
    expect(subscription).toHaveProperty("discount.coupon.percent_off", 10);
    expect(subscription).not.toHaveProperty("items.data.0.current_period_end");
    expect(invoice).toMatchObject({ subscription: subscription?.id, charge: charge?.id });
    expect(invoice).toHaveProperty("lines.data.0.price.id", "pro");
    expect(charge?.invoice).toBe(invoice?.id);
  });

  test("the very old version has only a plan on its lines", async () => {
    const { invoice } = await payloadsIn(API_VERSIONS.veryOld);
    expect(invoice).toHaveProperty("lines.data.0.plan.id", "pro");
    expect(invoice).not.toHaveProperty("lines.data.0.price");
  });

  test("a thin event verifies, and leads to its object", async () => {
    const { sandbox, stripe, customer } = await openSandbox();
    sandbox.customers.update(customer, { name: "Ada" });
    const twin = lastEvent(sandbox);
    const { body, headers } = sandbox.signedDelivery(toThinNotification(twin), "whsec_thin");
    const thin = stripe.parseEventNotification(
      body,
      headers["stripe-signature"],
      "whsec_thin",
      1,
      undefined,
      SANDBOX_START,
    );
    if (thin.type !== "v1.customer.updated") throw new Error(`Unexpected ${thin.type}`);
    expect(await thin.fetchRelatedObject()).toMatchObject({ id: customer, name: "Ada" });
    expect(await thin.fetchEvent()).toMatchObject({ id: thin.id, snapshot_event: twin.id });
    expect(thin.id).not.toBe(twin.id);
    expect(thin.snapshot_event).toBeUndefined();
  });
});

test("events are listed newest first for 30 days, as they were made", async () => {
  const { sandbox, stripe, customer } = await openSandbox();
  sandbox.settings.eventVersion = API_VERSIONS.old;
  const subscription = sandbox.subscriptions.create(customer, "pro-yearly");
  sandbox.settings.eventVersion = API_VERSIONS.current;
  sandbox.advance(30 * DAY);
  sandbox.subscriptions.cancel(subscription);

  expect((await stripe.events.list({ type: "customer.subscription.*" })).data).toMatchObject([
    { api_version: API_VERSIONS.current, data: { object: { status: "canceled" } } },
    { api_version: API_VERSIONS.old, data: { object: { status: "active" } } },
  ]);
  expect((await stripe.events.list({ types: ["invoice.paid", "charge.succeeded"] })).data).toHaveLength(2);
  sandbox.advance(SECOND);
  expect((await stripe.events.list()).data).toHaveLength(1);
  sandbox.forgetEvents();
  expect((await stripe.events.list()).data).toEqual([]);
});

describe("sending", () => {
  test("an event stays pending until its endpoint answers 2xx", async () => {
    const { sandbox, stripe } = await openSandbox();
    const receiver = await openReceiver();
    const { secret } = sandbox.endpoints.create(receiver.url);
    sandbox.endpoints.create(receiver.url, { enabledEvents: ["invoice.paid"] });
    sandbox.endpoints.create(receiver.url, { status: "disabled" });
    sandbox.customers.create({ name: "Zoë" });
    const event = lastEvent(sandbox);

    receiver.status = 307;
    expect(await sandbox.send(event)).toMatchObject([{ ok: false, status: 307 }]);
    expect((await stripe.events.retrieve(event.id)).pending_webhooks).toBe(1);
    receiver.status = 200;
    await sandbox.send(event);
    expect((await stripe.events.retrieve(event.id)).pending_webhooks).toBe(0);

    expect(receiver.deliveries).toHaveLength(2);
    for (const { body, signature } of receiver.deliveries) {
      expect(stripe.webhooks.constructEvent(body, signature, secret, 1, undefined, SANDBOX_START)).toEqual(
        event,
      );
    }
    expect((await stripe.webhookEndpoints.list()).data[0]).not.toHaveProperty("secret");
  });

  test("on a running clock, due events are sent automatically", async () => {
    const { sandbox } = await openSandbox();
    const receiver = await openReceiver();
    sandbox.endpoints.create(receiver.url, { enabledEvents: ["checkout.session.expired"] });
    sandbox.checkout.open("pro");
    sandbox.advance(DAY - 50);
    sandbox.clock.followRealTime();
    sandbox.startAutoSend();
    await vi.waitFor(() => expect(receiver.deliveries).toHaveLength(1), 10 * SECOND);
  });

  test("only plain HTTP on loopback is sent to", async () => {
    expect(["http://127.0.0.1:3000/x", "http://localhost/x", "http://[::1]/x"].every(isLoopback)).toBe(true);
    expect(["http://app.invalid/", "http://127.0.0.1.app.invalid/", "nonsense"].some(isLoopback)).toBe(false);

    const { sandbox } = await openSandbox();
    const receiver = await openReceiver();
    sandbox.endpoints.create(receiver.url.replace("http:", "https:"));
    sandbox.customers.create();
    expect(await sandbox.sendNewEvents()).toMatchObject([
      { ok: false, error: expect.stringContaining("loopback") },
    ]);
  });
});
