import { describe, expect, test } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { eventById } from "~/webhooks/inbound/events";
import { LEASE_MS } from "~/platform/jobs/types";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { Runner } from "~/reconcile/runs/runner";
import { latestRun, listRuns, requestRun, runById } from "~/reconcile/runs/runs";
import { queueDueRun } from "~/reconcile/runs/schedule";
import { createWorld } from "../support/harness";

async function imported(config = {}, count = 1) {
  const world = await createWorld(config);
  const ids = Array.from({ length: count }, (_, index) => world.subscribe(`user${index}`));
  world.stripe.forgetEvents();
  const run = await world.reconcile();
  world.stripe.advance(HOUR);
  return {
    world,
    run,
    ids,
    id: ids[0],
    stripe: world.stripe,
    silently: (act) => world.stripe.withoutEvents(act),
  };
}
const planOf = async (world, account = "user0") => (await world.entitlement(account)).plan;

test("the first run imports with no request per customer, and calls none of it drift", async () => {
  const { world, run } = await imported({}, 250);
  expect(run).toMatchObject({
    state: "done",
    report: { isImport: true, lists: { subscriptions: { read: 250 } } },
  });
  expect(run.report.requests).toBeLessThan(25);
  expect(await world.entitlement("user249")).toMatchObject({ plan: "pro", credits: 20, version: 1 });
  expect([await world.findings(), await world.findings("resolved")]).toEqual([[], []]);
});

test("a page read before an upgrade does not undo it", async () => {
  const { world, stripe, id } = await imported();
  stripe.faults.beforeAnswer = async ({ path }) => {
    if (path !== "/v1/subscriptions") return;
    stripe.faults.beforeAnswer = null;
    world.clock.advance(1);
    stripe.subscriptions.changePrice(id, "price_team");
    await Promise.all(stripe.takeEvents().map((event) => world.post(event)));
    await world.background.worker.step(["local"]);
    expect(await planOf(world)).toBe("team");
  };
  expect(await world.reconcile()).toMatchObject({ state: "done", report: { changes: { applied: 0 } } });
  expect(await planOf(world)).toBe("team");
});

test("a subscription that no list shows is asked for by id, and revoked only on a 404", async () => {
  const { world, stripe, id } = await imported();
  stripe.remove(id);
  stripe.faults.onRequest = (request) => (request.id === id ? { status: 500 } : undefined);
  expect([(await world.reconcile()).state, await planOf(world)]).toEqual(["failed", "pro"]);
  stripe.faults.reset();
  expect([(await world.reconcile()).state, await planOf(world)]).toEqual(["done", "free"]);
});

test("an outage part of the way fails the run visibly and revokes nothing, not even what it saw", async () => {
  const { world, stripe, id, silently } = await imported();
  silently(() => stripe.subscriptions.cancel(id));
  stripe.faults.onRequest = ({ resource }) => (resource === "disputes" ? { status: 503 } : undefined);
  expect(await world.reconcile()).toMatchObject({
    state: "failed",
    error: "Stripe answered 503 when asked for Disputes.",
  });
  expect(await planOf(world)).toBe("pro");
});

test("passing failures and rate limits are waited out", async () => {
  const { world, stripe } = await imported();
  const faults = [{ status: 429 }, { drop: true }, { status: 500 }, { status: 429 }];
  stripe.faults.onRequest = ({ resource }) => (resource === "subscriptions" ? faults.pop() : undefined);
  expect([(await world.reconcile()).state, faults]).toEqual(["done", []]);
});

test("a restricted key gets its missing permissions named, and the rest is done", async () => {
  const { world, stripe, silently } = await imported();
  for (const resource of ["account", "disputes", "events", "webhook_endpoints"])
    stripe.faults.forbidden.add(resource);
  silently(() => world.subscribe("bob"));
  const { state, report } = await world.reconcile();
  expect([state, await planOf(world, "bob")]).toEqual(["done", "pro"]);
  expect(report.warnings.join()).toMatch(/Webhook Endpoints.*Events.*Disputes/);
});

test("drift that has gone away closes, even with a key that may not read everything", async () => {
  const { world, stripe, id, silently } = await imported({ reconcile: { repair: "none" } });
  stripe.faults.forbidden.add("disputes");
  for (const [act, open] of [
    ["pause", 1],
    ["resume", 0],
  ]) {
    silently(() => stripe.subscriptions[act](id));
    await world.reconcile();
    expect((await world.findings()).filter(({ kind }) => kind === "unpaid_access")).toHaveLength(open);
  }
});

test("an object that cannot be understood is named and skipped, and its customer loses nothing", async () => {
  const { world, stripe, ids, silently } = await imported({}, 2);
  silently(() => ids.map((id) => stripe.subscriptions.cancel(id)));
  const { fetch } = stripe;
  const odd = stripe.subscriptions.get(ids[0]).latestInvoice;
  stripe.fetch = async (...request) => {
    const response = await fetch(...request);
    const body = await response.json();
    for (const object of body.data ?? []) if (object.id === odd) object.status = 7;
    return Response.json(body, response);
  };
  await world.restart();
  expect(await world.reconcile()).toMatchObject({
    state: "done",
    report: { warnings: [expect.stringContaining(odd)] },
  });
  expect([await planOf(world), await planOf(world, "user1")]).toEqual(["pro", "free"]);
});

describe("another key is refused, and changes nothing", () => {
  test("of another account", async () => {
    const { world, stripe, id } = await imported();
    stripe.settings.accountId = "acct_other";
    stripe.remove(id);
    expect(await world.reconcile()).toMatchObject({
      state: "failed",
      error: expect.stringContaining("acct_other"),
    });
    expect(await planOf(world)).toBe("pro");
  });

  test("even if it may not say whose it is", async () => {
    const { world, stripe, id } = await imported();
    stripe.faults.forbidden.add("account");
    for (const object of [stripe.subscriptions.get(id).customer, id]) stripe.remove(object);
    expect(await world.reconcile()).toMatchObject({
      state: "failed",
      error: expect.stringContaining("none of this database's customers"),
    });
    expect(await planOf(world)).toBe("pro");
  });

  test("of the other mode", async () => {
    const { world } = await imported();
    await world.restart({ settings: { stripe: { ...world.services.settings.stripe, mode: "live" } } });
    expect(await world.reconcile()).toMatchObject({
      state: "failed",
      error: expect.stringContaining("holds test data"),
    });
  });
});

test("a sweep that is cut off resumes at its page, in another process, once the lease has passed", async () => {
  const { world, stripe, silently } = await imported({}, 250);
  silently(() => world.subscribe("new"));
  const { db } = world.services;
  const id = await requestRun(world.services, { kind: "full", actor: "api" });

  let firstPages = 0;
  const stalled = new Promise((resolve) => {
    stripe.faults.onRequest = ({ path, query }) => {
      if (path !== "/v1/subscriptions") return;
      if (!query.has("starting_after")) firstPages += 1;
      else if (firstPages === 1 && resolve) return new Promise((wake) => resolve(wake)).then(() => undefined);
    };
  });
  const first = world.background.runner.step();
  const wake = await stalled;
  stripe.faults.onRequest = ({ path, query }) => {
    if (path === "/v1/subscriptions" && !query.has("starting_after")) firstPages += 1;
  };

  const other = new Runner(world.services, world.background.worker);
  expect(await other.step()).toBe(false);
  world.clock.advance(LEASE_MS + 1);
  expect(await other.step()).toBe(true);
  wake();
  await first;

  expect(await runById(db.read, id)).toMatchObject({
    state: "done",
    report: { lists: { subscriptions: { read: 251 } } },
  });
  expect([firstPages, await planOf(world, "new")]).toEqual([1, "pro"]);
});

test("long lists are read again only as far as they can change, and an old payment's refund is still traced", async () => {
  const world = await createWorld({ policy: { onDispute: "revoke" } });
  const { stripe } = world;
  const ids = stripe.withoutEvents(() => {
    const all = Array.from({ length: 90 }, (_, index) => world.subscribe(`user${index}`));
    stripe.advance(370 * DAY);
    return all;
  });
  expect((await world.reconcile()).report.lists.invoices.read).toBe(90 * 13);

  const oldest = stripe.invoices.of(ids[0]).toSorted((a, b) => a.created - b.created)[0];
  stripe.withoutEvents(() => stripe.refunds.create(oldest.id));
  expect((await world.reconcile()).report.lists.invoices.read).toBe(0);
  expect(await world.entitlement("user0")).toMatchObject({ credits: 12 * 20 });

  // The newest invoices are five days old, and are read again on turning seven.
  const readAfter = async (days) => {
    stripe.withoutEvents(() => stripe.advance(days * DAY));
    return (await world.reconcile()).report.lists.invoices.read;
  };
  expect([await readAfter(1), await readAfter(2), await readAfter(1)]).toEqual([0, 90, 0]);
  expect(await readAfter(6)).toBe(90 * 4);
  stripe.faults.forbidden.add("events");
  expect(await readAfter(1)).toBe(90 * 4);
});

test("accounts looked at while Stripe is read still get what it says, and a failed run still takes nothing", async () => {
  const { world, stripe, ids, silently } = await imported({}, 450);
  const { db } = world.services;
  silently(() => stripe.subscriptions.cancel(ids[0]));
  const { standing } = await db.read
    .selectFrom("entitlements")
    .select("standing")
    .where("account_id", "=", "user1")
    .executeTakeFirst();
  await db.write(async (tx) => {
    const lost = JSON.stringify({ ...JSON.parse(standing), grants: [] });
    await tx.updateTable("entitlements").set({ standing: lost }).where("account_id", "=", "user1").execute();
    await tx.deleteFrom("jobs").execute();
  });

  // A sound account has its timer put back, which shows how far the look has got.
  const timers = async () => (await db.read.selectFrom("jobs").select("key").execute()).length;
  let status = 503;
  stripe.faults.onRequest = async ({ resource }) => {
    if (resource !== "disputes") return;
    await expect.poll(timers, { timeout: 20_000 }).toBeGreaterThanOrEqual(449);
    return status && { status };
  };
  expect((await world.reconcile()).state).toBe("failed");
  expect([await planOf(world), await planOf(world, "user1")]).toEqual(["pro", "free"]);

  status = undefined;
  expect((await world.reconcile()).report).toMatchObject({
    compared: 450,
    changes: { applied: 2 },
    lists: { subscriptions: { read: 450 } },
  });
  expect([await planOf(world), await planOf(world, "user1")]).toEqual(["free", "pro"]);
});

describe("repair", () => {
  async function drifted(repair) {
    const { world, stripe, ids, silently } = await imported({ reconcile: { repair } }, 2);
    silently(() => {
      stripe.subscriptions.cancel(ids[0]);
      stripe.checkout.buy("price_pack", { customer: stripe.subscriptions.get(ids[0]).customer });
      stripe.subscriptions.scheduleCancel(ids[1]);
      world.subscribe("bob");
    });
    await world.reconcile();
    await world.reconcile();
    return world;
  }

  test("grants gives what is due, credits too, and leaves revocations, even future ones", async () => {
    const world = await drifted("grants");
    expect(await world.findings()).toMatchObject([
      { kind: "unpaid_access", account: "user0", monthly: { amount: 4900 } },
    ]);
    expect([await planOf(world, "bob"), await world.entitlement("user0")]).toMatchObject([
      "pro",
      { plan: "pro", credits: 70 },
    ]);
    expect((await world.entitlement("user1")).sources).toMatchObject([{ until: null }]);
  });

  test("none leaves every change as one finding, and no later settle applies it by the way", async () => {
    const world = await drifted("none");
    expect((await world.findings()).map(({ kind, account }) => `${kind} ${account}`).sort()).toEqual([
      "locked_out bob",
      "unpaid_access user0",
    ]);
    const override = {
      effect: "grant",
      feature: "sso",
      reason: "Test",
      expiresAt: toIso(world.clock.now() + DAY),
    };
    for (const account of ["bob", "user0"]) await createOverride(world.services, account, override, "api");
    expect([await planOf(world, "bob"), await planOf(world)]).toEqual(["free", "pro"]);
  });

  test("under none, the real webhook still counts when it arrives after the run", async () => {
    const { world, stripe } = await imported({ reconcile: { repair: "none" } });
    world.subscribe("bob");
    const late = stripe.takeEvents();
    await world.reconcile();
    expect(await eventById(world.services.db.read, late[0].id)).toMatchObject({
      state: "ignored",
      origin: "recovered",
    });
    await world.deliver(late);
    expect([await planOf(world, "bob"), await world.findings()]).toEqual(["pro", []]);
  });
});

describe("the schedule", () => {
  const tick = async (world, options) => {
    await Promise.all([queueDueRun(world.services, options), queueDueRun(world.services, options)]);
    await world.work();
    return (await listRuns(world.services.db.read, {}, {})).data.map(({ kind }) => kind).reverse();
  };

  test("imports at the first start, catches up each quarter hour, and makes up a missed night once", async () => {
    const world = await createWorld({ reconcile: { schedule: "0 3 * * *", timezone: "Asia/Tokyo" } });
    expect(await tick(world, { atStart: true })).toEqual(["full"]);
    world.clock.advance(14 * MINUTE);
    expect(await tick(world)).toEqual(["full"]);
    world.clock.set(Date.parse("2026-03-10T17:59:00Z"));
    expect(await tick(world)).toEqual(["full", "catch_up"]);
    world.clock.advance(MINUTE);
    expect(await tick(world)).toEqual(["full", "catch_up", "full"]);
    world.clock.advance(3 * DAY + HOUR);
    await tick(world);
    expect(await tick(world)).toEqual(["full", "catch_up", "full", "full"]);
  });

  test("off starts nothing", async () => {
    expect(await tick(await createWorld({ reconcile: { schedule: "off" } }), { atStart: true })).toEqual([]);
  });

  test("a catch-up leaves the newest events to their webhooks, and takes them the next time", async () => {
    const { world } = await imported();
    world.subscribe("bob");
    expect((await world.reconcile("catch_up")).report.events.recovered).toBe(0);
    world.clock.advance(15 * MINUTE);
    await world.reconcile("catch_up");
    expect(await planOf(world, "bob")).toBe("pro");
    expect((await latestRun(world.services.db.read, {})).report.events.recovered).toBeGreaterThan(0);
  });
});
