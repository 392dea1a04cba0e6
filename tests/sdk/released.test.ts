// Runs every call of the SDK of the release 0.1.0 against today's server.
import { once } from "node:events";
import express from "express";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test } from "vitest";
import { listDecisions } from "~/billing/enforcement/decisions";
import { DAY, MINUTE, SECOND, toIso } from "~/model/time";
import { requireFeature } from "../../examples/express-middleware";
import { eventually } from "../support/eventually";
import { startReceiver } from "../support/receivers";
import { importReleasedSdk } from "../support/released";
import { createSdkHarness, freezeSystemClock, nextNotification } from "./support";

async function createReleasedClient(config = {}) {
  const sdk = await importReleasedSdk();
  const { harness, subscription, proxy, streaming } = await createSdkHarness(config, sdk.PaidUp);
  return { sdk, harness, subscription, proxy, paidup: await streaming() };
}

test("0.1.0's SDK checks as the server does, follows the stream, and reports what it answered", async () => {
  const { sdk, harness, subscription, proxy, paidup } = await createReleasedClient({
    policy: { graceDays: 3 },
  });
  const { stripe, api } = harness;
  async function expectSameAnswers(reason) {
    await eventually(async () => expect((await paidup.check("ada", "api")).reason).toBe(reason));
    for (const account of ["ada", "bo", "nobody"])
      for (const [feature, used] of [["view"], ["export"], ["projects", 2], ["projects", 3], ["unlisted"]])
        expect(await paidup.check(account, feature, { used })).toEqual(
          await harness.check(account, feature, used),
        );
    expect(await paidup.entitlement("ada")).toEqual((await api("GET", "/accounts/ada/entitlement")).body);
  }

  await expectSameAnswers("not_in_plan");
  const denied = await paidup.require("bo", "export", { requestId: "req 1" }).catch((error) => error);
  expect(denied).toBeInstanceOf(sdk.AccessDenied);
  expect(denied.answer.message).toBe("Export requires Pass. Your plan is Free.");
  expect(paidup.shadow("bo", "sso", true)).toBe(true);
  const { version } = await paidup.require("ada", "export");

  const told = nextNotification(paidup, "ada");
  stripe.subscriptions.changePrice(subscription, "price_pro");
  await harness.deliver();
  await told;
  await expectSameAnswers("granted");
  const block = {
    effect: "block",
    feature: "api",
    reason: "Abuse",
    expiresAt: toIso(harness.clock.now() + DAY),
  };
  await api("POST", "/accounts/ada/overrides", block);
  await expectSameAnswers("blocked");
  stripe.customers.setCard(stripe.subscriptions.get(subscription).customer, "fails");
  await harness.runFor(35 * DAY);
  await expectSameAnswers("payment_overdue");

  paidup.actedOn("ada", version);
  await paidup.flush();
  await harness.runFor(MINUTE);
  expect(await harness.findings()).toMatchObject([{ kind: "stale_session", account: "ada" }]);
  expect((await listDecisions(harness.services.db.read, "bo", { limit: 1000 })).data).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ feature: "export", allowed: 0, request_id: "req 1" }),
      expect.objectContaining({ feature: "sso", allowed: 0, app_allowed: 1 }),
    ]),
  );
  expect(paidup.errors).toEqual([]);

  const app = express().use((request, response, next) => {
    response.locals.workspace = request.query.workspace;
    next();
  });
  app.get("/", requireFeature(paidup, "view"), (_request, response) => response.end());
  const server = app.listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const statusOf = async (workspace) =>
    (await fetch(`http://127.0.0.1:${server.address().port}/?workspace=${workspace}`)).status;
  expect([await statusOf("bo"), await statusOf("nobody")]).toEqual([200, 402]);
  proxy.set("down");
  expect([await statusOf("bo"), await statusOf("unseen")]).toEqual([200, 503]);
});

test("0.1.0's SDK links, sells, spends and publishes", async () => {
  const { sdk, harness, paidup } = await createReleasedClient({ outbound: { allowPrivateAddresses: true } });
  const receiver = await startReceiver();
  expect(await paidup.link(42, { email: "cy@example.com" })).toMatchObject({ account: "42", plan: "free" });
  const { secret } = (await harness.api("POST", "/endpoints", { url: receiver.url, account: "42" })).body;

  const urls = { successUrl: "https://app.example.com/{ORDER_ID}", cancelUrl: "https://app.example.com/" };
  const { order, url } = await paidup.checkout(42, { plan: "pro", interval: "month", ...urls });
  expect(await paidup.order(order)).toMatchObject({
    id: order,
    state: "pending",
    account: "42",
    plan: "pro",
  });
  harness.stripe.checkout.complete(url.split("/").at(-1));
  harness.stripe.advance(SECOND);
  expect((await paidup.order(order)).state).toBe("paid");
  expect((await paidup.check(42, "api")).allowed).toBe(true);
  await harness.deliver();
  expect((await paidup.checkout(42, { plan: "team", ...urls })).order).toBeNull();
  expect((await paidup.portal(42, { returnUrl: urls.cancelUrl })).url).toMatch(/^http/);

  const spend = { amount: 5, key: "job 1", resource: "report", days: 7 };
  expect([await paidup.spend(42, spend), await paidup.spend(42, spend)]).toEqual([
    { credits: 15 },
    { credits: 15 },
  ]);
  const refusal = await paidup.spend(42, { amount: 16, key: "job 2" }).catch((error) => error);
  expect(refusal).toBeInstanceOf(sdk.PaidUpError);
  expect(refusal).toMatchObject({ code: "too_few_credits", status: 402 });

  expect((await paidup.webhookLink(42, { minutes: 5 })).url).toContain("/my-webhooks/");
  await paidup.publish(42, { type: "report.ready", data: { id: 1 }, key: "report 1" });
  await harness.work();
  // The manual of 0.1.0 verifies webhooks with this library, which reads the system clock.
  freezeSystemClock()(harness.clock.now() - Date.now());
  const received = receiver.requests.map(({ body, headers }) => new Webhook(secret).verify(body, headers));
  expect(received).toEqual(
    expect.arrayContaining(
      [
        ["entitlement.changed", { account: "42", plan: "pro", status: "active" }],
        ["credits.changed", { key: "job 1", amount: -5, balance: 15 }],
        ["report.ready", { id: 1 }],
      ].map(([type, data]) =>
        expect.objectContaining({ type, version: 1, data: expect.objectContaining(data) }),
      ),
    ),
  );
  expect(paidup.errors).toEqual([]);
});
