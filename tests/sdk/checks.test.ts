import fc from "fast-check";
import { expect, test } from "vitest";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { parseConfig } from "~/platform/config/config";
import { DAY, HOUR, MINUTE, SECOND, toIso } from "~/model/time";
import { AccessDenied, PaidUp } from "~/sdk";
import { createKey, revokeKey } from "~/admin/keys/keys";
import { eventually } from "../support/process";
import { configText, PLANS } from "../support/harness";
import { createSdkWorld, nextNews, takeOverTime } from "./support";

const grant = (world, account, terms, ms) =>
  world.api("POST", `/accounts/${account}/overrides`, {
    reason: "A test",
    expiresAt: toIso(world.clock.now() + ms),
    ...terms,
  });

test("a cached answer is the check route's, for any account, feature and use", async () => {
  const { world, streaming } = await createSdkWorld();
  await world.api("PUT", "/accounts/a%2Fb%20%C3%A9%3F%26%2B", {});
  await grant(world, "ada", { effect: "block", feature: "view" }, DAY);
  const paidup = await streaming();
  const accounts = ["ada", "bo", "nobody", "a/b é?&+"];
  const questions = fc.tuple(
    fc.constantFrom(...accounts),
    fc.constantFrom("view", "export", "sso", "projects", "constructor", "nothing"),
    fc.nat(4),
  );
  const agrees = fc.asyncProperty(questions, async ([account, feature, used]) => {
    const { body } = await world.api(
      "GET",
      `/accounts/${encodeURIComponent(account)}/check/${feature}?used=${used}`,
    );
    expect(await paidup.check(account, feature, { used })).toStrictEqual(body);
  });
  await fc.assert(agrees, { seed: 1, numRuns: 200 });
  expect(paidup.snapshots()).toBe(accounts.length);
});

test("require throws the answer, and what is no account is denied without asking", async () => {
  const paidup = (await createSdkWorld()).client();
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
])("the options %j are refused", (options, message) => {
  expect(() => new PaidUp({ url: "http://127.0.0.1:9", key: "pu_key", ...options })).toThrow(message);
});

test("a grant ends on the server's time, with no request and no worker", async () => {
  const { world, streaming } = await createSdkWorld();
  await grant(world, "bo", { effect: "grant", plan: "team" }, MINUTE);
  const pass = takeOverTime();
  const paidup = await streaming();
  const allowedAfter = async (ms) => {
    pass(ms);
    world.clock.advance(ms);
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
  const { world, subscription, streaming } = await createSdkWorld();
  const clients = [await streaming({ ttlMs: DAY }), await streaming({ ttlMs: DAY })];
  const answers = () =>
    Promise.all(
      clients.flatMap((paidup) => ["ada", "cy"].map(async (id) => (await paidup.check(id, "api")).reason)),
    );
  expect(await answers()).toEqual(["not_in_plan", "unknown_account", "not_in_plan", "unknown_account"]);

  const news = clients.flatMap((paidup) => [nextNews(paidup, "ada"), nextNews(paidup, "cy")]);
  world.stripe.subscriptions.changePrice(subscription, "price_pro");
  world.subscribe("cy");
  await world.deliver();
  await Promise.all(news);
  expect(await answers()).toEqual(Array(4).fill("granted"));
});

test("a new catalog reaches the cache, even where it changes no version", async () => {
  const { world, streaming } = await createSdkWorld();
  const paidup = await streaming();
  expect((await paidup.check("bo", "audit")).reason).toBe("unknown_feature");
  const plans = { ...PLANS, team: { ...PLANS.team, features: { audit: true } } };
  await adoptCatalog({ ...world.services, config: parseConfig(configText({ plans })) });
  await eventually(async () =>
    expect((await paidup.check("bo", "audit")).message).toBe("Audit requires Team. Your plan is Free."),
  );
  expect(paidup.snapshots()).toBe(1);
});

test("what changed while the stream was down is caught up", async () => {
  const { world, line, streaming } = await createSdkWorld();
  const paidup = await streaming({ ttlMs: DAY });
  expect((await paidup.check("bo", "sso")).allowed).toBe(false);
  line.set("down");
  await grant(world, "bo", { effect: "grant", plan: "team" }, DAY);
  const news = nextNews(paidup, "bo");
  line.set("up");
  await news;
  expect(await paidup.check("bo", "sso")).toMatchObject({ allowed: true, version: 2 });
});

test("an answer that a change overtakes on its way is not kept", async () => {
  const { world, streaming } = await createSdkWorld();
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
    return Promise.all([nextNews(paidup, "bo"), grant(world, "bo", { effect: "grant", plan: "team" }, DAY)]);
  };
  expect((await paidup.check("bo", "sso")).allowed).toBe(false);
  expect((await paidup.check("bo", "sso")).allowed).toBe(true);
});

test("without the stream an answer is reused for its time, and the client's own writes show at once", async () => {
  const { world, client } = await createSdkWorld();
  const pass = takeOverTime();
  const paidup = client({ stream: false, ttlMs: 5 * SECOND });
  await Promise.all(Array.from({ length: 20 }, () => paidup.check("bo", "sso")));
  await grant(world, "bo", { effect: "grant", plan: "team" }, DAY);
  expect([(await paidup.check("bo", "sso")).allowed, paidup.snapshots()]).toEqual([false, 1]);
  pass(5 * SECOND);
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
  const paidup = (await createSdkWorld()).client();
  const event = { type: "report.ready", data: { pages: 3 }, key: "report 1" };
  expect(await paidup.publish("ada", event)).toEqual(await paidup.publish("ada", event));
  expect(await paidup.webhookLink("ada", { minutes: 5 })).toMatchObject({
    expiresAt: expect.stringContaining("T09:05"),
  });
});

test("the cache keeps only so many accounts, and the busy one stays", async () => {
  const paidup = await (await createSdkWorld()).streaming({ maxAccounts: 3 });
  for (let n = 0; n < 10; n++)
    for (const account of ["ada", `visitor${n}`]) await paidup.check(account, "view");
  expect(paidup.snapshots()).toBe(11);
  await paidup.check("visitor0", "view");
  expect(paidup.snapshots()).toBe(12);
});

test("while PaidUp is down, the last answer is served as stale until its time is up, and grants still end", async () => {
  const { world, line, client } = await createSdkWorld();
  await grant(world, "bo", { effect: "grant", plan: "team" }, 10 * MINUTE);
  const pass = takeOverTime();
  const [strict, lenient] = [{}, { whenUnavailable: "allow" }].map((options) =>
    client({ stream: false, staleMs: HOUR, ...options }),
  );
  for (const paidup of [strict, lenient]) await paidup.check("bo", "sso");
  line.set("down");

  pass(MINUTE);
  expect(await strict.check("bo", "sso")).toMatchObject({ allowed: true, stale: true });
  expect(await strict.check("ada", "view")).toMatchObject({
    allowed: false,
    reason: "unavailable",
    stale: true,
  });
  expect(await lenient.check("ada", "sso")).toMatchObject({ allowed: true, reason: "unavailable" });
  pass(10 * MINUTE);
  expect(await lenient.check("bo", "sso")).toMatchObject({
    allowed: false,
    reason: "not_in_plan",
    stale: true,
  });
  pass(HOUR);
  expect(await strict.check("bo", "view")).toMatchObject({ allowed: false, reason: "unavailable" });
  expect(strict.errors[0].message).toMatch(/PaidUp could not be reached at http:\/\/127\.0\.0\.1/);

  line.set("up");
  expect(await strict.check("bo", "view")).not.toHaveProperty("stale");
});

test("a server that never answers holds up one check for its timeout, and known accounts no more", async () => {
  const { line, client } = await createSdkWorld();
  const pass = takeOverTime();
  const paidup = client({ stream: false, timeoutMs: 1500 });
  await eventually(async () => expect((await paidup.check("ada", "export")).allowed).toBe(true));
  line.set("hanging");
  pass(MINUTE);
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

test("a watcher that got a stale answer to its news is told again, though the stream never broke", async () => {
  const { world, streaming } = await createSdkWorld();
  let isFailing = false;
  const paidup = await streaming({
    fetch: (url, init) =>
      isFailing && url.includes("/snapshot") ? Promise.reject(new Error("Reset")) : fetch(url, init),
  });
  await paidup.check("bo", "sso");
  const shown = [];
  paidup.watch("bo", async () => shown.push(await paidup.check("bo", "sso")));
  isFailing = true;
  await grant(world, "bo", { effect: "grant", plan: "team" }, DAY);
  await eventually(() => expect(shown[0]).toMatchObject({ allowed: false, stale: true }));
  isFailing = false;
  await paidup.check("ada", "view");
  await grant(world, "ada", { effect: "grant", plan: "team" }, DAY);
  await eventually(() => expect(shown.at(-1).allowed).toBe(true));
});

test("a clock that is set back during an outage does not prolong it", async () => {
  const { line, client } = await createSdkWorld();
  const pass = takeOverTime();
  const paidup = client({ stream: false });
  await paidup.check("bo", "view");
  line.set("down");
  pass(MINUTE);
  for (const _ of [1, 2]) expect((await paidup.check("bo", "view")).stale).toBe(true);
  await eventually(() => expect(paidup.errors).toHaveLength(2));
  line.set("up");
  pass(-HOUR);
  expect(await paidup.check("bo", "view")).not.toHaveProperty("stale");
});

test("a refused key is no outage, and a revoked one loses its stream", async () => {
  const { world, client, streaming } = await createSdkWorld();
  const stranger = client({ key: "pu_wrong", whenUnavailable: "allow" });
  expect((await stranger.check("ada", "view")).allowed).toBe(false);
  expect(stranger.errors[0]).toMatchObject({ code: "unauthorized", status: 401 });

  const paidup = await streaming({
    key: await createKey(world.services, { name: "shop", scopes: ["check"] }, "cli"),
  });
  await revokeKey(world.services, "shop", "cli");
  await eventually(() => expect(paidup.errors[0].code).toBe("unauthorized"));
});
