import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { HOUR } from "~/model/time";
import { loadTimelineOf } from "~/reports/history/timeline";
import { countDeliveriesByDay } from "~/ui/overview/overview.server";
import { MAX_REFUSALS_KEPT, storeRefusals } from "~/webhooks/inbound/deliveries";
import { loadWebhookHealth } from "~/webhooks/inbound/health";
import { findLastFailedDelivery, findSignatureRefusal } from "~/webhooks/inbound/queries";
import { publishAppEvent } from "~/webhooks/outbound/app-events";
import { createWebhookLink } from "~/webhooks/outbound/customer-links";
import { startInstall } from "../admin/staff/support";
import { TEST_API_KEY } from "../support/http";
import { messagesOf, startReceiver } from "../support/receivers";
import { textOf } from "./findings/support";

const authorization = `Bearer ${TEST_API_KEY}`;

async function start(config = {}) {
  const install = await startInstall(config, { apiKey: TEST_API_KEY });
  const browser = await install.as("admin");
  return Object.assign(install, {
    browser,
    read: async (url) => textOf(await browser.get(url)),
    /** Sends a form while the worker runs, and returns the text of the page that answers. */
    async send(url, fields) {
      let isAnswered = false;
      const answer = browser.postWithCsrf(url, fields).finally(() => (isAnswered = true));
      while (!isAnswered) {
        await new Promise((resolve) => setTimeout(resolve, 10));
        await install.work();
      }
      return textOf(await answer);
    },
  });
}

test("a scanner's requests are listed but change no figure or cause, and a wrong secret still shows", async () => {
  const install = await start();
  const { services, server, stripe, read } = install;
  const payer = install.customer("ada");
  stripe.subscriptions.create(payer, "price_pro");
  const events = stripe.takeEvents();
  await install.deliver(events.slice(1));
  const forged = { ...events.at(-1), id: "evt_forged" };
  const scan = async () => {
    for (const headers of [{}, { "stripe-signature": "' or 1=1" }])
      await server.inject({ method: "POST", url: "/webhooks/stripe", headers, payload: forged });
  };
  const refusalMetrics = async () =>
    (await server.inject({ url: "/metrics", headers: { authorization } })).body.match(
      /^paidup_refusals.* [1-9]/gm,
    );

  await scan();
  expect(await loadWebhookHealth(services)).toMatchObject({ state: "healthy", refused: 0, unsigned: 2 });
  expect(await countDeliveriesByDay(services.db.read, install.clock.now(), 1)).toMatchObject([
    { refused: 0 },
  ]);
  // 0.1.0 had these series, and their label tells them from a wrong secret.
  expect((await refusalMetrics()).sort()).toEqual([
    'paidup_refusals_last_hour{reason="malformed_signature"} 1',
    'paidup_refusals_last_hour{reason="no_signature"} 1',
  ]);
  expect(await findLastFailedDelivery(services.db.read, [payer], 0)).toBeNull();
  expect(await findSignatureRefusal(services.db.read, [], [payer], 0)).toBeUndefined();
  expect(await read("/accounts/ada")).not.toContain("refused");
  expect(await read("/deliveries")).toMatch(/0 refused.*Not counted: 2 requests.*no Stripe-Signature header/);

  await install.post(events[0], "whsec_wrong");
  await scan();
  const flood = { at: install.clock.now(), outcome: "refused", refusal: "no_signature", bytes: 1 };
  await services.db.write((tx) => storeRefusals(tx, Array(MAX_REFUSALS_KEPT).fill(flood)));
  expect(await loadWebhookHealth(services)).toMatchObject({ state: "refusing", refused: 1 });
  expect(await refusalMetrics()).toContain('paidup_refusals_last_hour{reason="wrong_signature"} 1');
  expect(await read("/deliveries")).toContain("The latest webhook was refused.");
});

test("a replay goes to the app only if that was chosen, and says what it did", async () => {
  const app = await startReceiver();
  const install = await start({ app: { relay: { url: app.url, secret: "whsec_app" } } });
  const { stripe, browser, send, read, server } = install;
  install.subscribe("ada");
  const events = stripe.takeEvents();
  await install.deliver(events);
  const { id } = events.find(({ type }) => type === "invoice.paid");
  const preselected = async (url) =>
    /<input type="radio"[^>]*checked=""[^>]*value="(\w+)"/.exec((await browser.get(url)).body)?.[1];
  const replay = (event, choice) => send(`/events/${event}`, { intent: "replay", event, send: choice });
  const takeSent = () => app.requests.splice(0).map(({ body }) => JSON.parse(body).id);
  takeSent();

  expect(await preselected(`/events/${id}`)).toBe("none");
  expect(await replay(id, "none")).toContain("changed no access or credits. Nothing was sent to your app.");
  expect([takeSent(), (await install.trail("event.replayed"))[0].details.where]).toEqual([
    [],
    "in PaidUp only",
  ]);
  expect(await replay(id, "all")).toContain("It was sent to your app, which accepted it.");
  expect(takeSent()).toEqual([id]);

  for (const [payload, sent] of [
    [undefined, [id]],
    [{ reason: "as 0.1.0 allowed" }, [id]],
    [{ relay: false }, []],
  ]) {
    const url = `/v1/events/${id}/replay`;
    const { statusCode } = await server.inject({ method: "POST", url, headers: { authorization }, payload });
    await install.work();
    expect([statusCode, takeSent()]).toEqual([202, sent]);
  }

  app.answer = 500;
  install.customer("bob");
  const [refused] = stripe.takeEvents();
  await install.deliver([refused]);
  expect(await preselected(`/events/${refused.id}`)).toBe("all");
  expect(await read(`/events/${refused.id}`)).toContain("Your app has not accepted it.");

  app.answer = 200;
  takeSent();
  const matching = { intent: "replayMatching", type: "customer.created" };
  expect(await preselected("/deliveries?type=customer.created")).toBe("none");
  expect(await read("/deliveries?type=customer.created")).toContain("Your app has already accepted 1 of 2.");
  expect(await send("/deliveries", { ...matching, send: "unaccepted" })).toContain(
    "Queued 2 events for replay in PaidUp. 1 event will be sent to your app.",
  );
  await install.work();
  expect(takeSent()).toEqual([refused.id]);
  expect(await send("/deliveries", { ...matching, send: "none" })).toContain("Nothing is sent to your app.");
  await install.work();
  expect(takeSent()).toEqual([]);

  await install.services.db.write((tx) =>
    tx.deleteFrom("messages").where("event_id", "=", refused.id).execute(),
  );
  expect(await read(`/events/${refused.id}`)).toContain("PaidUp has no record of whether your app got it.");
  expect(await preselected(`/events/${refused.id}`)).toBe("none");

  app.answer = 500;
  expect(await replay(id, "all")).toContain("Your app did not accept it, and it will be sent again.");
  expect(await read(`/events/${id}`)).toContain("Your app accepted it once, but not when it was sent again.");
  expect(await preselected(`/events/${id}`)).toBe("none");
  const [message] = await messagesOf(install, { event: id });
  expect(await read(`/deliveries/sent/${message.id}`)).toContain("It was delivered earlier.");
});

test("an event's first line agrees with its attempts, and the timeline uses the queue's words", async () => {
  const install = await start({ reconcile: { repair: "none" } });
  const { stripe, read, send } = install;
  await install.reconcile();
  const customer = install.customer("ada");
  stripe.subscriptions.create(customer, "price_pro");
  const events = stripe.takeEvents();
  stripe.checkout.buy("price_pack", { customer });
  events.push(...stripe.takeEvents());
  for (const event of events) await install.deliver([event]);

  const pages = await Promise.all(events.map(({ id }) => read(`/events/${id}`)));
  const pack = events[pages.findIndex((page) => page.includes("Granted 50 credits."))];
  expect(await read(`/events/${pack.id}`)).toMatch(/It (changed access .* and )?granted 50 credits\./);
  expect(pages.filter((page) => /Granted \d|→/.test(page) && page.includes("No change of access"))).toEqual(
    [],
  );
  expect(pages.some((page) => page.includes("It changed access (Free → Pro)"))).toBe(true);
  expect(await send(`/events/${pack.id}`, { intent: "replay", event: pack.id })).toMatch(
    /granted 50 credits.*Replayed in PaidUp, where it changed no access or credits\./,
  );

  install.subscribe("bo");
  const batch = stripe.takeEvents();
  await install.deliver(batch);
  const claims = (await Promise.all(batch.map(({ id }) => read(`/events/${id}`)))).flatMap(
    (page) => /granted 20 credits[^.]*/.exec(page)?.[0] ?? [],
  );
  expect(new Set(claims)).toEqual(
    new Set(["granted 20 credits, together with other events for this account"]),
  );

  stripe.subscriptions.create(customer, "price_pro");
  await install.runFor(HOUR);
  const { id } = (await install.findings()).find(({ kind }) => kind === "double_billed");
  await send("/findings", { intent: "dismiss", finding: id, reason: "Two seats" });
  const titles = (await loadTimelineOf(install.services, { account: "ada" })).data.map(({ title }) => title);
  expect(titles).toContain("Billed twice: dismissed by admin@example.com");
  expect(titles).toContain("Stripe reported a paid invoice");
  expect(titles).not.toContain("invoice.paid");
});

test("an endpoint's event name that cannot fire is saved with a warning, which customers read in their words", async () => {
  const install = await start({ outbound: { allowPrivateAddresses: true } });
  const { services, server, send, read } = install;
  const receiver = await startReceiver();
  await saveAccount(services, "ada", {}, "api");
  const never = "No event is named “entitlement.updated” or “override.expired.*”, so none will ever be sent.";
  const unseen = (name) => `No built-in event is named “${name}”`;

  const events = "entitlement.updated, override.expired.*, invoice.paid, credits.*";
  const saved = await send("/endpoints?index", { intent: "createEndpoint", url: receiver.url, events });
  expect(saved).toContain(`The endpoint is added. ${never} ${unseen("invoice.paid")}`);

  const payload = { url: receiver.url, account: "ada", events: ["entitlement.updated", "report.*", "*"] };
  const created = await server.inject({
    method: "POST",
    url: "/v1/endpoints",
    headers: { authorization },
    payload,
  });
  const { id } = created.json();
  const { path } = await createWebhookLink(services, "ada", {}, "api");
  for (const url of [`/endpoints/${id}`, path, `${path}/endpoints/${id}`])
    expect(await read(url)).toMatch(/No event is named “entitlement.updated”.*named “report.\*”/);

  await publishAppEvent(services, { account: "ada", type: "report.ready", data: {} });
  expect(await read(`/endpoints/${id}`)).not.toContain(unseen("report.*"));
  const change = { intent: "changeEndpoint", endpoint: id, url: receiver.url };
  expect(await send(`/endpoints/${id}`, { ...change, events: "report.*, a..b" })).toContain(
    "Each event must be",
  );
  expect(await send(`/endpoints/${id}`, { ...change, events: "" })).not.toContain("is named");

  receiver.answer = 410;
  for (const _ of [1, 2]) install.subscribe("ada");
  await install.runFor(HOUR);
  const [{ id: message }] = await messagesOf(install, { destination: id, type: "finding.opened" });
  const later = await createWebhookLink(services, "ada", {}, "api");
  for (const page of ["", `/endpoints/${id}`, `/messages/${message}`]) {
    const { body } = await install.browser.get(later.path + page);
    const outsideCode = textOf({ body: body.replace(/<details.*?<\/details>|<pre.*?<\/pre>/gs, "") });
    expect(outsideCode).toMatch(/failed message|Billing problem found/i);
    expect(outsideCode).not.toMatch(/finding|\bdead/i);
  }
});
