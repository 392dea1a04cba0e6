import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { createKey, revokeKey } from "~/admin/keys/keys";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { DAY, HOUR, MINUTE, SECOND, toIso } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { AccessDenied, PaidUp } from "~/sdk";
import { HEARTBEAT_MS } from "~/sdk/protocol";
import { eventually } from "../support/eventually";
import { buildTestConfigText, TEST_PLANS } from "../support/harness";
import { createSdkHarness, freezeSystemClock, nextNotification } from "./support";

const grant = (harness, account, terms, ms) =>
  harness.api("POST", `/accounts/${account}/overrides`, {
    reason: "A test",
    expiresAt: toIso(harness.clock.now() + ms),
    ...terms,
  });

test("a cached answer equals the check route's, for any account, feature and usage", async () => {
  const { harness, streaming } = await createSdkHarness();
  await harness.api("PUT", "/accounts/a%2Fb%20%C3%A9%3F%26%2B", {});
  await grant(harness, "ada", { effect: "block", feature: "view" }, DAY);
  const paidup = await streaming();
  const accounts = ["ada", "bo", "nobody", "a/b é?&+"];
  const questions = fc.tuple(
    fc.constantFrom(...accounts),
    fc.constantFrom("view", "export", "sso", "projects", "constructor", "nothing"),
    fc.nat(4),
  );
  const agrees = fc.asyncProperty(questions, async ([account, feature, used]) => {
    const { body } = await harness.api(
      "GET",
      `/accounts/${encodeURIComponent(account)}/check/${feature}?used=${used}`,
    );
    expect(await paidup.check(account, feature, { used })).toStrictEqual(body);
  });
  await fc.assert(agrees, { seed: 1, numRuns: 200 });
  expect(paidup.snapshots()).toBe(accounts.length);
});

test("require throws the answer, and an invalid account id is denied without a request", async () => {
  const paidup = (await createSdkHarness()).client();
  for (const nobody of [undefined, null, "", {}, "a\nb"])
    expect((await paidup.check(nobody, "view")).reason).toBe("unknown_account");
  expect(paidup.snapshots()).toBe(0);

  const error = await paidup.require("ada", "projects", { used: "3" }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(AccessDenied);
  const message = "Projects is limited to 3. Your plan is Starter.";
  expect(error).toMatchObject({
    message,
    reason: "limit_reached",
    limit: 3,
    answer: { allowed: false, message },
  });
  expect((await paidup.require("ada", "projects", { used: 2n })).allowed).toBe(true);
  await expect(paidup.check("ada", "projects", { used: Number.NaN })).rejects.toThrow(
    "used must be a whole number",
  );
});

test.each([
  [{ url: undefined }, /url must be/],
  [{ url: "paidup.example.com" }, /url must be/],
  [{ key: undefined }, /key must be/],
  [{ key: "pu_a\nb" }, /^key must be a PaidUp API key\.$/],
  [{ staleMs: "1h" }, /staleMs must be a number/],
  [{ whenUnavailable: true }, /"deny" or "allow"/],
])("the options %j are rejected", (options, message) => {
  expect(() => new PaidUp({ url: "http://127.0.0.1:9", key: "pu_key", ...options })).toThrow(message);
});

test("a grant ends on the server's time, with no request and no worker", async () => {
  const { harness, streaming } = await createSdkHarness();
  await grant(harness, "bo", { effect: "grant", plan: "team" }, MINUTE);
  const advanceClock = freezeSystemClock();
  const paidup = await streaming();
  const allowedAfter = async (ms) => {
    advanceClock(ms);
    harness.clock.advance(ms);
    return (await paidup.check("bo", "sso")).allowed;
  };
  expect([await allowedAfter(0), await allowedAfter(MINUTE - 1), await allowedAfter(1)]).toEqual([
    true,
    true,
    false,
  ]);
  expect(paidup.snapshots()).toBe(1);
});

test("an upgrade is pushed to every client, and so is a new account", async () => {
  const { harness, subscription, streaming } = await createSdkHarness();
  const clients = [await streaming({ ttlMs: DAY }), await streaming({ ttlMs: DAY })];
  const answers = () =>
    Promise.all(
      clients.flatMap((paidup) => ["ada", "cy"].map(async (id) => (await paidup.check(id, "api")).reason)),
    );
  expect(await answers()).toEqual(["not_in_plan", "unknown_account", "not_in_plan", "unknown_account"]);

  const notifications = clients.flatMap((paidup) => [
    nextNotification(paidup, "ada"),
    nextNotification(paidup, "cy"),
  ]);
  harness.stripe.subscriptions.changePrice(subscription, "price_pro");
  harness.subscribe("cy");
  await harness.deliver();
  await Promise.all(notifications);
  expect(await answers()).toEqual(Array(4).fill("granted"));
});

test("a new catalog reaches the cache, even where it changes no version", async () => {
  const { harness, streaming } = await createSdkHarness();
  const paidup = await streaming();
  expect((await paidup.check("bo", "audit")).reason).toBe("unknown_feature");
  const plans = { ...TEST_PLANS, team: { ...TEST_PLANS.team, features: { audit: true } } };
  await adoptCatalog({ ...harness.services, config: parseConfig(buildTestConfigText({ plans })) });
  await eventually(async () =>
    expect((await paidup.check("bo", "audit")).message).toBe("Audit requires Team. Your plan is Free."),
  );
  expect(paidup.snapshots()).toBe(1);
});

test("what changed while the stream was down is caught up", async () => {
  const { harness, proxy, streaming } = await createSdkHarness();
  const paidup = await streaming({ ttlMs: DAY });
  expect((await paidup.check("bo", "sso")).allowed).toBe(false);
  proxy.set("down");
  await grant(harness, "bo", { effect: "grant", plan: "team" }, DAY);
  const notifications = nextNotification(paidup, "bo");
  proxy.set("up");
  await notifications;
  expect(await paidup.check("bo", "sso")).toMatchObject({ allowed: true, version: 2 });
});

test("a response is not cached if the account changes while it is in flight", async () => {
  const { harness, streaming } = await createSdkHarness();
  let meanwhile = null;
  const paidup = await streaming({
    async fetch(url, init) {
      const response = await fetch(url, init);
      if (url.includes("/snapshot")) await meanwhile?.();
      return response;
    },
  });
  meanwhile = () => {
    meanwhile = null;
    return Promise.all([
      nextNotification(paidup, "bo"),
      grant(harness, "bo", { effect: "grant", plan: "team" }, DAY),
    ]);
  };
  expect((await paidup.check("bo", "sso")).allowed).toBe(false);
  expect((await paidup.check("bo", "sso")).allowed).toBe(true);
});

test("without the stream an answer is reused for ttlMs, and the client's own writes show immediately", async () => {
  const { harness, client } = await createSdkHarness();
  const advanceClock = freezeSystemClock();
  const paidup = client({ stream: false, ttlMs: 5 * SECOND });
  await Promise.all(Array.from({ length: 20 }, () => paidup.check("bo", "sso")));
  await grant(harness, "bo", { effect: "grant", plan: "team" }, DAY);
  expect([(await paidup.check("bo", "sso")).allowed, paidup.snapshots()]).toEqual([false, 1]);
  advanceClock(5 * SECOND);
  expect((await paidup.check("bo", "sso")).allowed).toBe(true);

  expect((await paidup.check(42, "view")).allowed).toBe(false);
  expect(await paidup.link(42, { email: "n@example.com" })).toMatchObject({ account: "42", plan: "free" });
  expect((await paidup.check(42, "view")).allowed).toBe(true);

  expect(await paidup.spend("ada", { amount: 2, key: "job" })).toEqual({ credits: 4 });
  expect((await paidup.entitlement("ada")).credits).toBe(4);
  await expect(paidup.spend("ada", { amount: 9, key: "big" })).rejects.toMatchObject({
    code: "too_few_credits",
    status: 402,
  });
});

test("the app publishes an event once, and links an account to its webhooks", async () => {
  const paidup = (await createSdkHarness()).client();
  const event = { type: "report.ready", data: { pages: 3 }, key: "report 1" };
  expect(await paidup.publish("ada", event)).toEqual(await paidup.publish("ada", event));
  expect(await paidup.webhookLink("ada", { minutes: 5 })).toMatchObject({
    expiresAt: expect.stringContaining("T09:05"),
  });
});

test("the cache is bounded, and keeps a frequently used account", async () => {
  const paidup = await (await createSdkHarness()).streaming({ maxAccounts: 3 });
  for (let n = 0; n < 10; n++)
    for (const account of ["ada", `visitor${n}`]) await paidup.check(account, "view");
  expect(paidup.snapshots()).toBe(11);
  await paidup.check("visitor0", "view");
  expect(paidup.snapshots()).toBe(12);
});

test("while PaidUp is down, the last answer is served as stale for staleMs, and grants still end", async () => {
  const { harness, proxy, client } = await createSdkHarness();
  await grant(harness, "bo", { effect: "grant", plan: "team" }, 10 * MINUTE);
  const advanceClock = freezeSystemClock();
  const [strict, lenient] = [{}, { whenUnavailable: "allow" }].map((options) =>
    client({ stream: false, staleMs: HOUR, ...options }),
  );
  for (const paidup of [strict, lenient]) await paidup.check("bo", "sso");
  proxy.set("down");

  advanceClock(MINUTE);
  expect(await strict.check("bo", "sso")).toMatchObject({ allowed: true, stale: true });
  expect(await strict.check("ada", "view")).toMatchObject({
    allowed: false,
    reason: "unavailable",
    stale: true,
  });
  expect(await lenient.check("ada", "sso")).toMatchObject({ allowed: true, reason: "unavailable" });
  advanceClock(10 * MINUTE);
  expect(await lenient.check("bo", "sso")).toMatchObject({
    allowed: false,
    reason: "not_in_plan",
    stale: true,
  });
  advanceClock(HOUR);
  expect(await strict.check("bo", "view")).toMatchObject({ allowed: false, reason: "unavailable" });
  expect(strict.errors[0].message).toMatch(/PaidUp could not be reached at http:\/\/127\.0\.0\.1/);

  proxy.set("up");
  expect(await strict.check("bo", "view")).not.toHaveProperty("stale");
});

test("a server that never responds delays one check by the timeout, and later checks of cached accounts not at all", async () => {
  const { proxy, client } = await createSdkHarness();
  const advanceClock = freezeSystemClock();
  const paidup = client({ stream: false, timeoutMs: 1500 });
  await eventually(async () => expect((await paidup.check("ada", "export")).allowed).toBe(true));
  proxy.set("hanging");
  advanceClock(MINUTE);
  expect(await paidup.check("ada", "export")).toMatchObject({ allowed: true, stale: true });
  expect(paidup.errors.map(({ message }) => message)).toContainEqual(
    expect.stringContaining("no answer in 1500 ms"),
  );

  const nextTurn = new Promise((resolve) => setImmediate(resolve, "waited"));
  expect(await Promise.race([paidup.check("ada", "export"), nextTurn])).toMatchObject({
    allowed: true,
    stale: true,
  });
});

test("a watcher that read a stale answer is notified again, even though the stream stayed open", async () => {
  const { harness, streaming } = await createSdkHarness();
  let isFailing = false;
  const paidup = await streaming({
    fetch: (url, init) =>
      isFailing && url.includes("/snapshot") ? Promise.reject(new Error("Reset")) : fetch(url, init),
  });
  await paidup.check("bo", "sso");
  const shown = [];
  paidup.watch("bo", async () => shown.push(await paidup.check("bo", "sso")));
  isFailing = true;
  await grant(harness, "bo", { effect: "grant", plan: "team" }, DAY);
  await eventually(() => expect(shown[0]).toMatchObject({ allowed: false, stale: true }));
  isFailing = false;
  await paidup.check("ada", "view");
  await grant(harness, "ada", { effect: "grant", plan: "team" }, DAY);
  await eventually(() => expect(shown.at(-1).allowed).toBe(true));
});

test("a clock that is set back during an outage does not prolong it", async () => {
  const { proxy, client } = await createSdkHarness();
  const advanceClock = freezeSystemClock();
  const paidup = client({ stream: false });
  await paidup.check("bo", "view");
  proxy.set("down");
  advanceClock(MINUTE);
  for (const _ of [1, 2]) expect((await paidup.check("bo", "view")).stale).toBe(true);
  await eventually(() => expect(paidup.errors).toHaveLength(2));
  proxy.set("up");
  advanceClock(-HOUR);
  expect(await paidup.check("bo", "view")).not.toHaveProperty("stale");
});

test("a rejected key is not treated as an outage, and a revoked key loses its stream", async () => {
  const { harness, client, streaming } = await createSdkHarness();
  const unauthorized = client({ key: "pu_wrong", whenUnavailable: "allow" });
  expect((await unauthorized.check("ada", "view")).allowed).toBe(false);
  expect(unauthorized.errors[0]).toMatchObject({ code: "unauthorized", status: 401 });

  // The server checks a stream's key at each heartbeat, which here comes sooner.
  const { setInterval } = globalThis;
  vi.spyOn(globalThis, "setInterval").mockImplementation((work, ms) =>
    setInterval(work, ms === HEARTBEAT_MS ? 100 : ms),
  );
  const paidup = await streaming({
    key: await createKey(harness.services, { name: "shop", scopes: ["check"] }, "cli"),
  });
  await revokeKey(harness.services, "shop", "cli");
  await eventually(() => expect(paidup.errors[0].code).toBe("unauthorized"));
});
