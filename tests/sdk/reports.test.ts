import { expect, test } from "vitest";
import { listDecisions, MAX_STORED_DECISIONS } from "~/billing/enforcement/decisions";
import { loadShadowView } from "~/billing/enforcement/shadow";
import { DAY, MINUTE, SECOND, toIso } from "~/model/time";
import { buildChain } from "~/reconcile/status/chain";
import { loadAccountStatus } from "~/reconcile/status/status";
import { createSdkHarness, freezeSystemClock } from "./support";

const decisionsOf = async (harness, account) =>
  (await listDecisions(harness.services.db.read, account, { limit: 1000 })).data.reverse();
const lastStep = async (harness, account) =>
  (await buildChain(harness.services, await loadAccountStatus(harness.services, account))).steps.at(-1);

test("every denial is logged with its request id, as are the first allow of each version and a sample of the rest", async () => {
  const { harness, streaming } = await createSdkHarness();
  const [quiet, loud] = [await streaming(), await streaming({ sample: 1 })];
  expect((await lastStep(harness, "ada")).name).not.toBe("seen");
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
  expect(await decisionsOf(harness, "ada")).toMatchObject([
    { feature: "export", allowed: 1 },
    denied(0),
    denied(1),
    denied(2),
  ]);
  expect(await decisionsOf(harness, "bo")).toHaveLength(3);
  expect(await lastStep(harness, "ada")).toMatchObject({
    state: "ok",
    detail: "Your app was told their present access.",
  });
});

test("the log survives an outage, and a report whose response was lost counts once", async () => {
  const { harness, proxy, client } = await createSdkHarness();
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
  proxy.set("down");
  await paidup.check("ada", "view");
  await paidup.flush();
  proxy.set("up");
  losing = false;
  await paidup.flush();
  expect([...(await decisionsOf(harness, "bo")), ...(await decisionsOf(harness, "ada"))]).toMatchObject([
    { reason: "not_in_plan" },
    { reason: "unavailable", stale: 1, version: null },
  ]);
});

test("concurrent flushes share two attempts while PaidUp does not respond", async () => {
  const { client } = await createSdkHarness();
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

test("a flood of denials with odd text is bounded in the SDK and the server, and evicts no other account's decisions", async () => {
  const { harness, streaming } = await createSdkHarness();
  const paidup = await streaming();
  await paidup.check("ada", "sso");
  for (let n = 0; n < 6000; n++)
    await paidup.check("bo", "sso", { requestId: `\0${"長".repeat(n < 50 ? 999 : 1)}` });
  await paidup.flush();
  expect(paidup.errors.map(({ message }) => message)).toEqual([
    expect.stringMatching(/log was full, and \d+ decisions were dropped/),
  ]);
  expect([(await decisionsOf(harness, "bo")).length, (await decisionsOf(harness, "ada")).length]).toEqual([
    MAX_STORED_DECISIONS.perAccount,
    1,
  ]);
});

test("shadow mode gives back the app's own answer, and lists a difference until the two agree", async () => {
  const { harness, proxy, client } = await createSdkHarness();
  const paidup = client({ stream: false, ttlMs: 0 });
  const shadow = async (list) => {
    await paidup.flush();
    return loadShadowView(harness.services.db.read, list, {}, harness.clock.now());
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

  harness.clock.advance(SECOND);
  expect(await paidup.shadow("ada", "export", Promise.resolve(true))).toBe(true);
  expect((await shadow("gain")).counts).toEqual({ lose: 1, gain: 0 });

  proxy.set("down");
  expect(paidup.shadow("ada", "export", false)).toBe(false);
  await paidup.flush();
  proxy.set("up");
  expect(await shadow("gain")).toMatchObject({ counts: { gain: 0 }, tallies: [{ compared: 5 }] });
});

async function withSessions() {
  const { harness, subscription, client } = await createSdkHarness();
  freezeSystemClock();
  const paidup = client();
  async function actOn(account, version, afterMs = SECOND) {
    await harness.runFor(afterMs);
    paidup.actedOn(account, version);
    await paidup.flush();
    return harness.findings();
  }
  return { harness, subscription, actOn };
}

test("an app that acts on an old version gets a finding after the settle time, until it acts on the current one", async () => {
  const { harness, subscription, actOn } = await withSessions();
  harness.stripe.subscriptions.changePrice(subscription, "price_pro");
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
  expect(await lastStep(harness, "ada")).toMatchObject({ name: "seen", state: "broken" });

  // The finding is not closed by a run, by a fix that cannot write to the app, or by a second session that is
  // up to date.
  await harness.reconcile();
  await harness.api("POST", `/findings/${finding.id}/fix`);
  await actOn("ada", 2);
  expect(await actOn("ada", 1)).toMatchObject([
    { id: finding.id, fix: { state: "waiting", note: expect.stringMatching(/sign out/) } },
  ]);

  expect(await actOn("ada", 2)).toHaveLength(1);
  await harness.runFor(MINUTE);
  expect([await harness.findings(), await harness.findings("resolved")]).toMatchObject([
    [],
    [{ id: finding.id }],
  ]);
});

test("an old version with the same access, or a nonexistent version, causes no finding", async () => {
  const { harness, actOn } = await withSessions();
  await harness.runFor(32 * DAY);
  expect((await harness.entitlement("ada")).version).toBeGreaterThan(1);
  for (const [account, version] of [
    ["ada", 1],
    ["ada", 99],
    ["nobody", 1],
  ])
    expect(await actOn(account, version)).toEqual([]);
});

test("a session that outlives a cancellation is a leak, and is right again if the plan comes back", async () => {
  const { harness, subscription, actOn } = await withSessions();
  harness.stripe.subscriptions.cancel(subscription);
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
    expiresAt: toIso(harness.clock.now() + DAY),
  };
  await harness.api("POST", "/accounts/ada/overrides", terms);
  await harness.reconcile();
  expect(await harness.findings()).toEqual([]);
});

test("an out-of-range version does not cause the denials in the same report to be lost", async () => {
  const { harness, client } = await createSdkHarness();
  const paidup = client({ stream: false });
  await paidup.check("bo", "sso");
  paidup.actedOn("bo", Date.now());
  await paidup.flush();
  expect([await decisionsOf(harness, "bo"), paidup.errors]).toMatchObject([[{ feature: "sso" }], []]);
});
