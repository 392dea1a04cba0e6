import { createHmac } from "node:crypto";
import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { HOUR, MINUTE } from "~/model/time";
import { loadSetupProgress } from "~/ui/setup/first-run.server";
import { listDeliveries } from "~/webhooks/inbound/delivery-list";
import { loadEventView } from "~/webhooks/inbound/event-view";
import { loadWebhookHealth } from "~/webhooks/inbound/health";
import { createServedHarness } from "../../support/http";
import { messagesOf, startReceiver } from "../../support/receivers";

const PUBLIC_URL = "https://paidup.example.com";
const STANDARD = "whsec_c291cmNlLXNlY3JldC1zb3VyY2U=";
const hmac = (algorithm, secret, text, encoding = "hex") =>
  createHmac(algorithm, secret).update(text).digest(encoding);

async function setUpSources(config = {}) {
  const app = await startReceiver();
  const relay = { url: app.url, secret: "the app's" };
  const sources = {
    repo: { type: "github", secret: "s1", relay },
    chat: { type: "slack", secret: "s2" },
    sms: { type: "twilio", secret: "s3", relay },
    logins: { type: "auth0", secret: "Bearer s4", relay: { url: app.url } },
    mailer: { type: "standard", secret: STANDARD },
  };
  const harness = await createServedHarness({ sources, ...config }, { publicUrl: PUBLIC_URL });
  const post = async (path, body, headers = {}) => {
    const response = await fetch(`${harness.url}/webhooks/${path}`, { method: "POST", body, headers });
    return {
      status: response.status,
      text: await response.text(),
      type: response.headers.get("content-type"),
    };
  };
  const fromGitHub = (id, body = '{"action":"opened"}', secret = "s1") =>
    post("repo", body, {
      "content-type": "application/json",
      "x-github-delivery": id,
      "x-github-event": "issues",
      "x-hub-signature-256": `sha256=${hmac("sha256", secret, body)}`,
      cookie: "proxy=secret",
    });
  const log = async (filter = {}) =>
    (await listDeliveries(harness.services.db.read, filter, {})).data.toReversed();
  return { harness, app, post, fromGitHub, log };
}

test("an event is stored once, relayed as its sender would sign it, retried, and replayed", async () => {
  const { harness, app, fromGitHub, log } = await setUpSources();
  app.answer = 500;
  const answers = await Promise.all([fromGitHub("d1"), fromGitHub("d1")]);
  expect(answers.map(({ text }) => JSON.parse(text).duplicate).sort()).toEqual([false, true]);
  await harness.work();
  app.answer = 200;
  await harness.runFor(MINUTE);
  expect((await harness.api("POST", "/events/repo:d1/replay")).status).toBe(202);
  await harness.work();

  const body = '{"action":"opened"}';
  const headers = {
    "x-github-delivery": "d1",
    "x-github-event": "issues",
    "x-hub-signature-256": `sha256=${hmac("sha256", "the app's", body)}`,
  };
  expect(app.requests).toMatchObject(Array(3).fill({ body, headers }));
  expect(await log({ source: "repo" })).toMatchObject([
    { outcome: "accepted", type: "issues.opened", relay: "delivered" },
    { outcome: "duplicate" },
  ]);
  expect(await log({ source: "stripe" })).toEqual([]);
  expect(JSON.stringify(await loadEventView(harness.services.db.read, "repo:d1", String))).not.toContain(
    "proxy=",
  );
});

test("a Stripe event from another source changes no entitlement, even when replayed, and hides no real one", async () => {
  const { harness, fromGitHub } = await setUpSources();
  harness.subscribe("ada");
  const events = harness.stripe.takeEvents();
  for (const event of events) {
    await fromGitHub(event.id, JSON.stringify(event));
    await harness.api("POST", `/events/repo:${event.id}/replay`);
  }
  await harness.runFor(HOUR);
  expect((await harness.api("GET", "/accounts/ada/entitlement")).status).toBe(404);
  await harness.deliver(events);
  expect((await harness.entitlement("ada")).plan).toBe("pro");
});

test("a source's refused deliveries are logged and alerted separately, and do not affect Stripe's webhook health", async () => {
  const slack = await startReceiver();
  const { harness, post, fromGitHub, log } = await setUpSources({ alerts: { slack: slack.url } });
  await harness.reconcile();
  await fromGitHub("d0");
  for (const id of ["d1", "d2", "d3"]) expect((await fromGitHub(id, "{}", "wrong")).status).toBe(400);
  const others = [
    await post("repo", "x".repeat(5_000_001)),
    await post("nobody", "{}"),
    await post("constructor", "{}"),
  ];
  expect(others.map(({ status }) => status)).toEqual([413, 404, 404]);
  expect((await fetch(`${harness.url}/webhooks/repo`)).status).toBe(405);
  await harness.work();

  expect(await log({ outcome: "refused" })).toMatchObject(Array(4).fill({ source: "repo", event: null }));
  expect([
    (await loadWebhookHealth(harness.services)).state,
    (await loadSetupProgress(harness.services.db.read)).hadWebhook,
  ]).toEqual(["silent", false]);
  expect(slack.bodies().map(({ text }) => text)).toEqual([
    expect.stringContaining("Webhooks from repo are being refused"),
  ]);
});

test("Slack's challenge is answered only if it is signed, and a retried event is a duplicate", async () => {
  const { harness, post, log } = await setUpSources();
  const fromSlack = (json, secret = "s2") => {
    const [body, timestamp] = [JSON.stringify(json), String(Math.floor(harness.clock.now() / 1000))];
    const signature = `v0=${hmac("sha256", secret, `v0:${timestamp}:${body}`)}`;
    return post("chat", body, { "x-slack-request-timestamp": timestamp, "x-slack-signature": signature });
  };
  const challenge = { type: "url_verification", challenge: "<b>abc" };
  expect(await fromSlack(challenge)).toEqual({
    status: 200,
    text: "<b>abc",
    type: "text/plain; charset=utf-8",
  });
  expect(await fromSlack(challenge, "wrong")).toMatchObject({
    status: 400,
    text: expect.not.stringContaining("abc"),
  });

  const event = { type: "event_callback", event_id: "Ev1", event: { type: "app_mention" } };
  await fromSlack(event);
  harness.stripe.advance(MINUTE);
  expect(await fromSlack(event)).toMatchObject({ status: 200, text: "" });
  expect((await log({ type: "app_mention" })).map(({ outcome }) => outcome)).toEqual([
    "accepted",
    "duplicate",
  ]);
});

test("Twilio is verified against the public URL, and relayed with its query and a signature for the app's URL", async () => {
  const { harness, app, post, log } = await setUpSources();
  const body = "MessageStatus=delivered&Body=caf%C3%A9+%26+tea";
  const signed = (url, secret) =>
    hmac("sha1", secret, `${url}?order=7Bodycafé & teaMessageStatusdelivered`, "base64");
  const fromTwilio = (url) =>
    post("sms?order=7", body, {
      "content-type": "application/x-www-form-urlencoded",
      "x-twilio-signature": signed(`${url}/webhooks/sms`, "s3"),
    });
  expect(await fromTwilio(harness.url)).toMatchObject({
    status: 400,
    text: expect.stringContaining("PAIDUP_URL"),
  });
  expect(await fromTwilio(PUBLIC_URL)).toMatchObject({ status: 200, text: "<Response/>" });
  await harness.work();

  const headers = {
    "content-type": "application/x-www-form-urlencoded",
    "x-twilio-signature": signed(app.url, "the app's"),
  };
  expect(app.requests).toMatchObject([{ url: "/hook?order=7", body, headers }]);
  const [{ event, type }] = await log({ outcome: "accepted" });
  expect([type, (await loadEventView(harness.services.db.read, event, String)).payload.body]).toEqual([
    "message.delivered",
    body,
  ]);
});

test("each log of Auth0's batches is an event, in any of its formats, and the token is not stored", async () => {
  const { harness, app, post, log } = await setUpSources();
  const entry = (id) => JSON.stringify({ log_id: id, data: { type: "s" } });
  const fromAuth0 = async (body, authorization = "Bearer s4") =>
    (await post("logins", body, { authorization })).status;
  expect([
    await fromAuth0(`${entry("1")}\n${entry("2")}\n${entry("2")}\n`),
    await fromAuth0(`[${entry("2")},${entry("3")}]`),
    await fromAuth0(entry("4"), "s4"),
    await fromAuth0(entry("5"), "Bearer s"),
    await fromAuth0(`${entry("6")}\nnot json`),
    await fromAuth0(`[${Array(1001).fill("{}")}]`),
  ]).toEqual([200, 200, 200, 400, 400, 400]);
  await harness.work();

  expect((await log({ outcome: "accepted" })).map(({ event }) => event)).toEqual(
    [1, 2, 3, 4].map((id) => `logins:${id}`),
  );
  expect(app.requests.map(({ body }) => body).sort()).toEqual([
    `[${entry("3")}]`,
    entry("1"),
    entry("2"),
    entry("4"),
  ]);
  expect(app.requests[0].headers.authorization).toBe("Bearer s4");
  const stored = await harness.services.db.read.selectFrom("event_payloads").select("headers").execute();
  expect(JSON.stringify(stored)).not.toContain("s4");
});

test("what Standard Webhooks' own library signs is accepted, under Svix's names too", async () => {
  const { harness, post, log } = await setUpSources();
  const [body, now] = ['{"type":"email.sent"}', new Date(harness.clock.now())];
  for (const prefix of ["webhook", "svix"]) {
    await post("mailer", body, {
      [`${prefix}-id`]: "m1",
      [`${prefix}-timestamp`]: String(Math.floor(now.getTime() / 1000)),
      [`${prefix}-signature`]: `v1a,other ${new Webhook(STANDARD).sign("m1", now, body)}`,
    });
  }
  expect(await log()).toMatchObject([{ outcome: "accepted", type: "email.sent" }, { outcome: "duplicate" }]);
  expect(await messagesOf(harness)).toEqual([]);
});

test("Slack's unsigned certificate check is answered, and is not logged as a delivery", async () => {
  const { post, log } = await setUpSources();
  expect([await post("chat", "ssl_check=1&token=t"), await log()]).toMatchObject([
    { status: 200, text: "" },
    [],
  ]);
  for (const [source, body] of [
    ["chat", "ssl_check=0&token=t"],
    ["chat", "ssl_check=1&command=%2Fpay"],
    ["repo", "ssl_check=1&token=t"],
  ])
    expect((await post(source, body)).status).toBe(400);
});

test("an hmac source relays only the headers listed in keepHeaders", async () => {
  const app = await startReceiver();
  const shop = {
    type: "hmac",
    secret: "s5",
    header: "X-Sig",
    keepHeaders: "X-Shop",
    relay: { url: app.url },
  };
  const { harness, post } = await setUpSources({ sources: { shop } });
  await post("shop", "{}", { "x-sig": hmac("sha256", "s5", "{}"), "x-shop": "acme", "x-other": "1" });
  await harness.work();
  expect(app.requests.map(({ headers }) => [headers["x-shop"], headers["x-other"]])).toEqual([
    ["acme", undefined],
  ]);
  await expect(
    harness.reconfigure({ sources: { shop: { ...shop, keepHeaders: ["Host"] } } }),
  ).rejects.toThrow("cannot be relayed");
});
