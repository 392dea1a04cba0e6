import { expect, test } from "vitest";
import { chainOf } from "~/reconcile/diagnose/chain";
import { KEPT_DECISIONS, listDecisions } from "~/billing/enforcement/decisions";
import { DAY, MINUTE, SECOND, toIso } from "~/model/time";
import { readShadow } from "~/views/shadow";
import { createSdkWorld, takeOverTime } from "./support";

const told = async (world, account) =>
  (await listDecisions(world.services.db.read, account, { limit: 1000 })).data.reverse();
const lastStep = async (world, account) => (await chainOf(world.services, { account })).steps.at(-1);

test("every denial is logged with its request, and of the rest each version's first and a sample", async () => {
  const { world, streaming } = await createSdkWorld();
  const [quiet, loud] = [await streaming(), await streaming({ sample: 1 })];
  expect((await lastStep(world, "ada")).state).toBe("unobserved");
  for (let n = 0; n < 3; n++) {
    await quiet.check("ada", "export");
    await quiet.check("ada", "sso", { requestId: `req ${n}` });
    await loud.check("bo", "view");
  }
  await Promise.all([quiet.flush(), loud.flush()]);

  const denied = (n) => ({
    feature: "sso",
    allowed: 0,
    reason: "not_in_plan",
    version: 1,
    request_id: `req ${n}`,
  });
  expect(await told(world, "ada")).toMatchObject([
    { feature: "export", allowed: 1 },
    denied(0),
    denied(1),
    denied(2),
  ]);
  expect(await told(world, "bo")).toHaveLength(3);
  expect(await lastStep(world, "ada")).toMatchObject({ state: "ok", detail: "The app was told version 1." });
});

test("the log outlasts an outage, and a report whose answer was lost counts once", async () => {
  const { world, line, client } = await createSdkWorld();
  let losing = true;
  const paidup = client({
    stream: false,
    async fetch(url, init) {
      const response = await fetch(url, init);
      if (url.endsWith("/reports") && losing) throw new Error("Lost");
      return response;
    },
  });
  await paidup.check("bo", "sso");
  await paidup.flush();
  line.set("down");
  await paidup.check("ada", "view");
  await paidup.flush();
  line.set("up");
  losing = false;
  await paidup.flush();
  expect([...(await told(world, "bo")), ...(await told(world, "ada"))]).toMatchObject([
    { reason: "not_in_plan" },
    { reason: "unavailable", stale: 1, version: null },
  ]);
});

test("however many wait for the log while PaidUp does not answer, they share two attempts", async () => {
  const { client } = await createSdkWorld();
  let attempts = 0;
  const paidup = client({
    async fetch() {
      attempts++;
      await new Promise(setImmediate);
      throw new Error("No answer");
    },
  });
  paidup.actedOn("ada", 1);
  const first = paidup.flush();
  await new Promise(setImmediate);
  await Promise.all([first, ...Array.from({ length: 20 }, () => paidup.flush())]);
  expect(attempts).toBe(2);
});

test("a flood of denials with odd text is bounded at both ends, and crowds out no other account", async () => {
  const { world, streaming } = await createSdkWorld();
  const paidup = await streaming();
  await paidup.check("ada", "sso");
  for (let n = 0; n < 6000; n++)
    await paidup.check("bo", "sso", { requestId: `\0${"長".repeat(n < 50 ? 999 : 1)}` });
  await paidup.flush();
  expect(paidup.errors.map(({ message }) => message)).toEqual([
    expect.stringMatching(/log was full, and \d+ decisions were dropped/),
  ]);
  expect([(await told(world, "bo")).length, (await told(world, "ada")).length]).toEqual([
    KEPT_DECISIONS.perAccount,
    1,
  ]);
});

test("shadow mode gives back the app's own answer, and lists a difference until the two agree", async () => {
  const { world, line, client } = await createSdkWorld();
  const paidup = client({ stream: false, ttlMs: 0 });
  const shadow = async (list) => {
    await paidup.flush();
    return readShadow(world.services.db.read, list, {}, world.clock.now());
  };
  const asked = [
    ["bo", true],
    ["bo", true],
    ["ada", false],
    ["nobody", false],
  ];
  expect(asked.map(([id, own]) => paidup.shadow(id, "export", own))).toEqual([true, true, false, false]);
  expect(await shadow("lose")).toMatchObject({
    counts: { lose: 1, gain: 1 },
    tallies: [{ feature: "export", compared: 4, differed: 3 }],
    differences: { data: [{ account: "bo", feature: "export", reason: "not_in_plan", times: 2 }] },
  });

  world.clock.advance(SECOND);
  expect(await paidup.shadow("ada", "export", Promise.resolve(true))).toBe(true);
  expect((await shadow("gain")).counts).toEqual({ lose: 1, gain: 0 });

  line.set("down");
  expect(paidup.shadow("ada", "export", false)).toBe(false);
  await paidup.flush();
  line.set("up");
  expect(await shadow("gain")).toMatchObject({ counts: { gain: 0 }, tallies: [{ compared: 5 }] });
});

async function withSessions() {
  const { world, subscription, client } = await createSdkWorld();
  takeOverTime();
  const paidup = client();
  async function actOn(account, version, afterMs = SECOND) {
    await world.liveFor(afterMs);
    paidup.actedOn(account, version);
    await paidup.flush();
    return world.findings();
  }
  return { world, subscription, actOn };
}

test("an app that acts on an old version is a finding once it has had its time, until it moves on", async () => {
  const { world, subscription, actOn } = await withSessions();
  world.stripe.subscriptions.changePrice(subscription, "price_pro");
  expect(await actOn("ada", 1, 30 * SECOND)).toEqual([]);
  const [finding] = await actOn("ada", 1, 40 * SECOND);
  expect(finding).toMatchObject({
    kind: "stale_session",
    cause: "cached_session",
    expected: "pro",
    actual: "starter",
    monthly: { amount: 4900, currency: "usd" },
    evidence: { stuck: true },
  });
  expect(await lastStep(world, "ada")).toMatchObject({ name: "seen", state: "broken" });

  // Neither a run, nor a fix with no way into the app, nor a second session that is current proves it gone.
  await world.reconcile();
  await world.api("POST", `/findings/${finding.id}/fix`);
  await actOn("ada", 2);
  expect(await actOn("ada", 1)).toMatchObject([
    { id: finding.id, fix: { state: "waiting", note: expect.stringMatching(/sign out/) } },
  ]);

  expect(await actOn("ada", 2)).toHaveLength(1);
  await world.liveFor(MINUTE);
  expect([await world.findings(), await world.findings("resolved")]).toMatchObject([
    [],
    [{ id: finding.id }],
  ]);
});

test("an old version that gives the same access, or one that never was, is no finding", async () => {
  const { world, actOn } = await withSessions();
  await world.liveFor(32 * DAY);
  expect((await world.entitlement("ada")).version).toBeGreaterThan(1);
  for (const [account, version] of [
    ["ada", 1],
    ["ada", 99],
    ["nobody", 1],
  ])
    expect(await actOn(account, version)).toEqual([]);
});

test("a session that outlives a cancellation is a leak, and is right again if the plan comes back", async () => {
  const { world, subscription, actOn } = await withSessions();
  world.stripe.subscriptions.cancel(subscription);
  expect(await actOn("ada", 1, 2 * MINUTE)).toMatchObject([
    {
      message: "Has Free, but a session in the app still gives Starter.",
      monthly: { amount: 900 },
      evidence: { stuck: false },
    },
  ]);
  const terms = {
    effect: "grant",
    plan: "starter",
    reason: "Goodwill",
    expiresAt: toIso(world.clock.now() + DAY),
  };
  await world.api("POST", "/accounts/ada/overrides", terms);
  await world.reconcile();
  expect(await world.findings()).toEqual([]);
});

test("a version that cannot be one costs the log none of the denials sent with it", async () => {
  const { world, client } = await createSdkWorld();
  const paidup = client({ stream: false });
  await paidup.check("bo", "sso");
  paidup.actedOn("bo", Date.now());
  await paidup.flush();
  expect([await told(world, "bo"), paidup.errors]).toMatchObject([[{ feature: "sso" }], []]);
});
