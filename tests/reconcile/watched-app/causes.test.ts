// Which event is blamed for a wrong row, and what Stripe's own list shows about faults from before the install.

import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { createHarness, temporaryFolder } from "../../support/harness";
import { createSeatStripe, SEAT_PLANS } from "../../support/seats";
import { createWatchedHarness } from "./support";

const APP_URL = "https://app.example.com/stripe";

/** A business that has run for 50 days before PaidUp is installed. Each team's fault is 5 days old. */
function createBusiness(endpoints) {
  const stripe = createSeatStripe();
  const created = endpoints.map((enabledEvents) => stripe.endpoints.create(APP_URL, { enabledEvents }));
  const database = join(temporaryFolder(), "app.db");
  const db = new Sqlite(database);
  db.exec("create table orgs (id, stripe_customer_id, plan, quantity, period_end)");
  const subscribe = (id, plan = "team") => {
    const customer = stripe.customers.create();
    const subscription = stripe.subscriptions.create(customer, [{ price: "price_team", quantity: 3 }]);
    const end = id === "renewed" ? toIso(stripe.subscriptions.get(subscription).periodEnd) : null;
    db.prepare("insert into orgs values (?, ?, ?, 3, ?)").run(id, customer, plan, end);
    return subscription;
  };
  const deliver = () => {
    for (const event of stripe.takeEvents()) stripe.markDelivered(event);
  };

  const [ancient, grew, left] = ["ancient", "grew", "left"].map((id) => subscribe(id));
  stripe.subscriptions.cancel(ancient);
  stripe.advance(14 * DAY);
  subscribe("renewed");
  stripe.advance(31 * DAY + 2 * HOUR);
  const changedAt = stripe.clock.now();
  stripe.subscriptions.changeQuantity(grew, 8, { prorate: false });
  stripe.subscriptions.cancel(left);
  deliver();
  subscribe("refused", "free");
  stripe.takeEvents();
  stripe.advance(5 * DAY);
  deliver();
  db.close();

  async function install() {
    const app = { database, query: "select * from orgs" };
    const harness = await createHarness({ plans: SEAT_PLANS, app }, { stripe });
    await harness.reconcile();
    const byAccount = async () =>
      Object.fromEntries((await harness.findings()).map((each) => [each.account, each]));
    const causes = async () =>
      Object.fromEntries(Object.entries(await byAccount()).map(([account, { cause }]) => [account, cause]));
    return { harness, byAccount, causes };
  }
  return { stripe, created, changedAt, install };
}

test("Stripe's events explain the faults of the 30 days before the install", async () => {
  const types = [
    "checkout.session.completed",
    "customer.subscription.created",
    "customer.subscription.deleted",
    "invoice.paid",
  ];
  const { stripe, created, changedAt, install } = createBusiness([types]);
  const { harness, byAccount, causes } = await install();
  const expected = {
    ...{ grew: "event_not_subscribed", refused: "never_delivered", ancient: "unknown" },
    ...{ left: "silent_write", renewed: "silent_write" },
  };
  expect(await causes()).toEqual(expected);
  const { grew, left, renewed, ancient } = await byAccount();
  expect([grew.since, grew.evidence.startUnknown]).toEqual([changedAt, undefined]);
  expect([grew, left, renewed, ancient].map(({ evidence }) => evidence.why)).toEqual([
    expect.stringContaining("customer.subscription.updated"),
    expect.stringContaining("customer.subscription.deleted"),
    expect.stringContaining("invoice.paid"),
    expect.stringContaining("only 30 days"),
  ]);

  // The endpoint is corrected, which says nothing about the handler. The list is not read a second time.
  stripe.endpoints.update(created[0].id, { enabledEvents: ["*"] });
  stripe.advance(HOUR);
  stripe.requests.clear();
  await harness.reconcile();
  expect(await causes()).toEqual(expected);
  expect(stripe.requests.recent.filter(({ path }) => path === "/v1/events")).toHaveLength(1);
});

test("a delivery that one of two endpoints may have failed blames neither", async () => {
  const { stripe, created, install } = createBusiness([["*"], ["*"]]);
  const listed = await (
    await stripe.fetch("http://127.0.0.1/v1/events?delivery_success=false", {
      headers: { authorization: `Bearer ${stripe.settings.key}` },
    })
  ).json();
  for (const event of listed.data) stripe.markDelivered(event, created[0].id);
  const { refused } = await (await install()).byAccount();
  expect([refused.cause, refused.evidence.why]).toEqual([
    "unknown",
    expect.stringContaining("does not say which"),
  ]);
});

test("the event that changed the plan is blamed, and not a later one that failed", async () => {
  const { harness, stripe, app } = await createWatchedHarness({ relay: true }, (app, stripe) => {
    app.subscription = stripe.subscriptions.create(app.add(1, "starter"), "price_starter");
  });
  app.handler = "silent";
  stripe.subscriptions.changePrice(app.subscription, "price_pro");
  await harness.runFor(5 * MINUTE);
  const [{ evidence }] = await harness.findings();
  app.handler = "crashes";
  stripe.subscriptions.scheduleCancel(app.subscription);
  await harness.runFor(5 * MINUTE);
  await harness.reconcile();
  expect(await harness.findings()).toMatchObject([
    { cause: "silent_write", evidence: { events: evidence.events } },
  ]);
  expect(evidence).toMatchObject({
    events: [expect.any(String)],
    why: expect.stringContaining("customer.subscription.updated"),
  });
});
