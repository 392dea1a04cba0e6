// Stripe allows a small account 10,000 reads a month, and the user's own code shares them.
import { describe, expect, test } from "vitest";
import { DAY, HOUR, MINUTE, SECOND } from "~/model/time";
import { findLatestRun, listRuns } from "~/reconcile/runs/runs";
import { CATCH_UP_EVERY_MS, queueDueRun } from "~/reconcile/runs/schedule";
import { createHarness } from "../support/harness";
import { createWatchedHarness } from "./watched-app/support";

/** Moves the clock as a running worker would see it, with every webhook delivered. */
async function followSchedule(harness, ms, stepMs = CATCH_UP_EVERY_MS) {
  for (const end = harness.clock.now() + ms; harness.clock.now() < end; ) {
    await queueDueRun(harness.services);
    while (await harness.background.runner.step());
    await harness.runFor(stepMs);
  }
}

async function imported(count = 1, forbidden = []) {
  const harness = await createHarness();
  const { stripe } = harness;
  for (const resource of forbidden) stripe.faults.forbidden.add(resource);
  const ids = Array.from({ length: count }, (_, index) => harness.subscribe(`user${index}`, "price_pro_y"));
  stripe.forgetEvents();
  await harness.reconcile();
  stripe.advance(MINUTE);
  stripe.requests.clear();
  return { harness, stripe, ids };
}

const requestsFor = (stripe, path) => stripe.requests.recent.filter((request) => request.path === path);
const lastFullRun = (harness) => findLatestRun(harness.services.db.read, { kinds: ["full"] });

// Only the key that costs the most is followed for the whole month, to keep the suite quick.
test.each([
  ["a restricted key", 30, ["account", "webhook_endpoints"], 3360],
  ["a secret key", 2, [], 223],
])(
  "an idle install with %s stays under 4,000 reads a month, and catches up every quarter hour",
  async (_, days, forbidden, most) => {
    const { harness, stripe } = await imported(20, forbidden);
    await followSchedule(harness, 2 * DAY);

    // The nightly runs differ over a month, but a catch-up is always one read, so most are counted and not run.
    const [restMs, stepMs] = [(days - 2) * DAY, 12 * HOUR];
    await followSchedule(harness, restMs, stepMs);
    const skippedCatchUps = restMs / CATCH_UP_EVERY_MS - restMs / stepMs;
    expect(stripe.requests.count + skippedCatchUps).toBeLessThanOrEqual(most);

    await followSchedule(harness, CATCH_UP_EVERY_MS);
    harness.subscribe("bob");
    stripe.takeEvents();
    await followSchedule(harness, CATCH_UP_EVERY_MS + MINUTE);
    expect((await harness.entitlement("bob")).plan).toBe("pro");
  },
);

test("a key that may not list events is asked every two hours, until it may", async () => {
  const { harness, stripe } = await imported(1, ["events"]);
  await followSchedule(harness, 5 * HOUR);
  expect(stripe.requests.count).toBe(2);
  stripe.faults.reset();
  await followSchedule(harness, 2 * HOUR);
  stripe.requests.clear();
  await followSchedule(harness, HOUR);
  expect(stripe.requests.count).toBe(4);
});

test("a restart checks the key's account again before it catches up", async () => {
  const { harness, stripe } = await imported();
  stripe.settings.accountId = "acct_other";
  await harness.restart();
  for (const _ of [1, 2]) expect((await harness.reconcile("catch_up")).error).toMatch(/acct_other/);
  expect(stripe.requests.count).toBe(1);
});

describe("a run that keeps failing", () => {
  test("sweeps again after one hour, then four, and then only on schedule", async () => {
    const { harness, stripe } = await imported();
    stripe.faults.onRequest = ({ resource }) => (resource === "disputes" ? { status: 400 } : undefined);
    const first = await harness.reconcile();
    await followSchedule(harness, 2 * DAY);
    const { data } = await listRuns(harness.services.db.read, { kinds: ["full"] }, { limit: 100 });
    const hours = data.map(({ requestedAt }) => Math.round((requestedAt - first.requestedAt) / HOUR));
    expect(hours.reverse().slice(1)).toEqual([0, 1, 5, 18, 42]);

    stripe.faults.reset();
    await harness.reconcile();
    stripe.faults.onRequest = ({ resource }) => (resource === "disputes" ? { status: 400 } : undefined);
    await harness.reconcile();
    stripe.faults.reset();
    await followSchedule(harness, HOUR + MINUTE);
    expect((await lastFullRun(harness)).state).toBe("done");
  });

  test("is retried hourly through an outage, which costs no sweep", async () => {
    const { harness, stripe } = await imported();
    stripe.faults.down = true;
    await harness.reconcile();
    await followSchedule(harness, 8 * HOUR);
    stripe.faults.reset();
    await followSchedule(harness, HOUR + MINUTE);
    expect((await lastFullRun(harness)).state).toBe("done");
  });

  test("tries a broken app hourly, and sweeps only on schedule or once the app can be read", async () => {
    const { harness, stripe, app } = await createWatchedHarness({}, (app) => app.add(1, "free"));
    app.db.exec("alter table users rename to people");
    expect((await harness.reconcile()).state).toBe("failed");
    stripe.requests.clear();
    await followSchedule(harness, DAY);
    expect(requestsFor(stripe, "/v1/subscriptions")).toHaveLength(1);
    expect(stripe.requests.count).toBeLessThan(115);
    expect((await lastFullRun(harness)).error).toMatch(/no such table/);

    app.db.exec("alter table people rename to users");
    await followSchedule(harness, HOUR + MINUTE);
    expect(await lastFullRun(harness)).toMatchObject({ state: "done", report: { compared: 1 } });
  });
});

describe("an object that has vanished", () => {
  test("is asked for once, and again only if it has come back in between", async () => {
    const { harness, stripe, ids } = await imported(2);
    const { customer } = stripe.subscriptions.get(ids[0]);
    const checkout = stripe.checkout.open("price_pack", { customer });
    await harness.reconcile();
    for (const id of [customer, checkout, ids[0]]) stripe.remove(id);
    const askedById = async () => {
      stripe.requests.clear();
      expect((await harness.reconcile()).state).toBe("done");
      return stripe.requests.recent.flatMap(({ id }) => id ?? []).sort();
    };
    expect(await askedById()).toEqual([customer, checkout, ids[0]].sort());
    expect(await askedById()).toEqual([]);

    stripe.restore(customer);
    await askedById();
    stripe.remove(customer);
    expect(await askedById()).toEqual([customer]);
  });

  test("does not make a restricted key look like another account's", async () => {
    const { harness, stripe } = await imported(0, ["account"]);
    const customers = Array.from({ length: 12 }, (_, index) => harness.customer(`user${index}`));
    await harness.reconcile();
    for (const id of customers.toSorted().slice(0, -1)) stripe.remove(id);
    expect(await harness.reconcile()).toMatchObject({ state: "done" });
  });
});

test("objects of a type that the key may not read are not asked for one by one", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  stripe.faults.forbidden.add("invoice_payments");
  stripe.faults.forbidden.add("invoices");
  for (let index = 0; index < 12; index++) {
    const subscription = stripe.subscriptions.get(harness.subscribe(`user${index}`));
    stripe.refunds.create(stripe.invoices.get(subscription.latestInvoice).charge);
  }
  stripe.forgetEvents();
  expect((await harness.reconcile()).state).toBe("done");
  expect(requestsFor(stripe, "/v1/invoice_payments")).toHaveLength(4);
});

test.each([
  ["arrives while the read waits", true, 0],
  ["never arrives", false, 1],
])("an overdue renewal is read only if it is still missing: its webhook %s", async (_, arrives, reads) => {
  const { harness, stripe } = await imported(0);
  const id = harness.subscribe("ada");
  await harness.deliver();
  await harness.runFor(30 * DAY);
  stripe.advance(DAY + 6 * SECOND);
  const late = stripe.takeEvents();
  const { worker } = harness.background;
  await worker.step(["local"]);
  if (arrives) await Promise.all(late.map((event) => harness.post(event)));
  await worker.step(["local"]);
  stripe.requests.clear();
  await harness.work();
  expect(requestsFor(stripe, `/v1/subscriptions/${id}`)).toHaveLength(reads);
});
