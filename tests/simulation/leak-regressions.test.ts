// Faults in the leak ledger that the simulation found, each reduced to a minimal test.
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, toIso } from "~/model/time";
import { enqueue } from "~/platform/jobs/queue";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness, createStripe, TEST_PLANS, TEST_START } from "../support/harness";

const listLeaks = ({ services }) => services.db.read.selectFrom("leaks").selectAll().orderBy("seq").execute();

const override = ({ services, clock }, account, terms) =>
  createOverride(
    services,
    account,
    { ...terms, reason: "A test", expiresAt: toIso(clock.now() + DAY) },
    "api",
  );

test("a plan is worth the price that has its lookup key now", async () => {
  const stripe = createStripe();
  stripe.catalog.price({ id: "price_old", product: "prod_pro", amount: 4900, lookupKey: "pro_monthly" });
  stripe.catalog.price({ id: "price_new", product: "prod_pro", amount: 5900 });
  const plans = { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, prices: ["pro_monthly"] } };
  const harness = await createHarness({ plans }, { stripe });
  await harness.deliver();
  stripe.advance(DAY);
  stripe.catalog.moveLookupKey("pro_monthly", "price_new");
  await harness.deliver();
  await saveAccount(harness.services, "ada", {}, "api");
  await override(harness, "ada", { effect: "grant", plan: "pro" });
  expect(await listLeaks(harness)).toMatchObject([{ kind: "overrides", amount: 5900 }]);
});

test("a leak is not dated from a time at which the account had none", async () => {
  const { free, starter, pro, team } = TEST_PLANS;
  const lifetime = { prices: ["price_lifetime"], features: { view: true } };
  const stripe = createStripe();
  stripe.catalog.price({ id: "price_lifetime", name: "Lifetime", amount: 29_900, interval: "once" });
  const withoutTeam = { free, starter, lifetime, pro };
  const harness = await createHarness({ plans: { ...withoutTeam, team } }, { stripe });
  harness.subscribe("removed", "price_team");
  const [owner, twice] = [harness.customer("owner"), harness.customer("twice")];
  const higher = stripe.subscriptions.create(owner, "price_pro");
  stripe.checkout.buy("price_lifetime", { customer: owner });
  stripe.subscriptions.create(twice, "price_pro");
  const ending = stripe.subscriptions.create(twice, "price_starter");
  stripe.subscriptions.cancelAtPeriodEnd(ending);
  await harness.runFor(10 * DAY);

  // Only Starter is of no use beside the lifetime plan.
  stripe.subscriptions.changePrice(higher, "price_starter");
  await harness.runFor(DAY);
  await harness.reconcile();
  await harness.runFor(DAY);
  stripe.subscriptions.undoCancel(ending);
  await harness.runFor(DAY);
  await harness.reconfigure({ plans: withoutTeam });
  await harness.runFor(DAY);

  const dayOf = (time) => Math.floor((time - TEST_START) / DAY);
  const leaks = (await listLeaks(harness)).filter(({ ended_at }) => ended_at === null);
  expect(leaks.map(({ account_id, kind, started_at }) => [account_id, kind, dayOf(started_at)])).toEqual([
    ["owner", "double_billed", 10],
    ["twice", "double_billed", 12],
    ["removed", "locked_out", 13],
  ]);
});

test("the end of a payer's block recovers nothing", async () => {
  const { harness } = await createWatchedHarness({}, (app, stripe) => {
    stripe.subscriptions.create(app.add(1, "pro"), "price_pro");
  });
  await override(harness, "1", { effect: "block" });
  await harness.reconcile();
  await harness.runFor(2 * DAY);
  await harness.reconcile();
  const [leak, ...others] = await listLeaks(harness);
  expect([leak.kind, leak.ending === "recovered", leak.recovered, others]).toEqual(["unpaid", false, 0, []]);
});

test("refunded access stops leaking when it ends, even if the timer runs late", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const subscription = harness.subscribe("ada");
  stripe.refunds.create(stripe.invoices.of(subscription)[0].id);
  stripe.subscriptions.scheduleCancel(subscription, TEST_START + 2 * DAY);
  await harness.runFor(DAY);
  stripe.advance(4 * DAY);
  await harness.work();
  expect(await listLeaks(harness)).toMatchObject([{ kind: "refunded", ended_at: TEST_START + 2 * DAY }]);
});

test("a lock-out recovers nothing if the period's invoice has just been written off", async () => {
  let subscription = "";
  const { harness, stripe, app } = await createWatchedHarness({ settleSeconds: 0 }, (app, stripe) => {
    subscription = stripe.subscriptions.create(app.add(1, "free"), "price_pro", { daysUntilDue: 30 });
  });
  app.db.exec("update users set plan = 'pro'");
  stripe.invoices.markUncollectible(stripe.invoices.of(subscription)[0].id);
  await harness.deliver();
  // The row is read again before the read of Stripe that confirms the unpaid invoice.
  const job = { kind: "recheck", target: { account: "1" } };
  await harness.services.db.write((tx) => enqueue(tx, [{ job, runAt: harness.clock.now() }]));
  await harness.work();
  expect((await listLeaks(harness))[0]).toMatchObject({
    kind: "locked_out",
    ending: "stopped",
    recovered: 0,
  });
});

test("a lock-out is recovered once if a run finds its payer's link, and a refunded pause is not recovered", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  await saveAccount(harness.services, "ada", {}, "api");
  await harness.reconcile();
  const paused = harness.subscribe("bob");
  stripe.subscriptions.pauseCollection(paused);
  const customer = stripe.customers.create({});
  stripe.subscriptions.create(customer, "price_pro");
  await harness.runFor(DAY);

  stripe.withoutEvents(() => stripe.customers.update(customer, { metadata: { account_id: "ada" } }));
  await harness.reconcile();
  // The refund's own finding opens only after a delay.
  stripe.refunds.create(stripe.invoices.of(paused)[0].id);
  stripe.subscriptions.resumeCollection(paused);
  await harness.runFor(MINUTE);
  const recoveries = (await listLeaks(harness)).filter(({ ending }) => ending === "recovered");
  expect(recoveries).toMatchObject([{ kind: "locked_out", payer: customer, recovered: 4900 }]);
});

test("a wrong row is dated from when its plan stopped being the right one", async () => {
  let [trialStart, refunded, moving, higher] = [0, "", "", ""];
  const { harness, stripe, app } = await createWatchedHarness({ settleSeconds: 0 }, (app, stripe) => {
    trialStart = stripe.clock.now();
    // A paid pass beats a trial.
    const onTrial = app.add(1, "pass");
    stripe.subscriptions.create(onTrial, "price_pro", { trialDays: 7 });
    stripe.invoices.create(onTrial, "price_pass");
    const former = app.add(2, "pass");
    stripe.subscriptions.cancel(stripe.subscriptions.create(former, "price_pro"));
    refunded = stripe.invoices.create(former, "price_pass");
    stripe.subscriptions.create(stripe.customers.create({ metadata: { account_id: "4" } }), "price_pro");
    const withPass = app.add(5, "team");
    stripe.invoices.create(withPass, "price_pass");
    higher = stripe.subscriptions.create(withPass, "price_team");
    moving = stripe.subscriptions.create(app.add(3, "free"), "price_pro");
  });
  stripe.advance(10 * DAY);
  stripe.refunds.create(refunded);
  const canceledAt = Math.floor(stripe.clock.now() / 1000) * 1000;
  stripe.subscriptions.cancel(higher);
  app.db.exec("update users set plan = 'starter' where id = 5");
  app.add(4, "team", { customer: false });
  stripe.subscriptions.changePrice(moving, stripe.catalog.price({ id: "price_other", amount: 2500 }));
  stripe.forgetEvents();
  await harness.reconcile();
  await harness.runFor(MINUTE);

  const findings = await harness.findings();
  const about = (id) => findings.find(({ account }) => account === id);
  expect([app.plan(1), about("1")]).toMatchObject(["pass", { expected: "pro", since: trialStart + 7 * DAY }]);
  // The old subscription's end does not date the refund.
  expect(about("2")).toMatchObject({ kind: "unpaid_access", evidence: { startUnknown: true } });
  expect(about("5")).toMatchObject({ expected: "pass", since: canceledAt });
  // The last run found no such row.
  expect(about("4")).toMatchObject({ kind: "wrong_plan", evidence: { startUnknown: true } });
  // A lock-out that can no longer be checked does not keep its old price in the ledger.
  const open = (await listLeaks(harness)).filter(({ ended_at }) => ended_at === null);
  expect(open.filter(({ account_id }) => account_id === "3")).toMatchObject([{ amount: 2500 }]);
});

test("a plan is worth its regular price, and not that of a trial offer", async () => {
  const { harness } = await createWatchedHarness({ settleSeconds: 0 }, (app, stripe) => {
    for (const [id, amount] of [0, 100].entries()) {
      const price = stripe.catalog.price({ id: `price_intro_${id}`, name: "First month", amount });
      const trialOffer = stripe.catalog.trialOffer({ price, regularPrice: "price_pro" });
      stripe.subscriptions.cancel(stripe.subscriptions.create(app.add(id + 1, "pro"), { trialOffer }));
    }
  });
  expect(await listLeaks(harness)).toMatchObject(Array(2).fill({ kind: "unpaid", amount: 4900 }));
});

test("a lock-out is not dated from before a run that found nothing due", async () => {
  let subscription = "";
  const config = { policy: { onPausedCollection: "revoke" } };
  const { harness, stripe } = await createWatchedHarness({ settleSeconds: 0, config }, (app, stripe) => {
    subscription = stripe.subscriptions.create(app.add(1, "free"), "price_pro");
    stripe.subscriptions.pauseCollection(subscription);
  });
  stripe.advance(10 * DAY);
  stripe.subscriptions.resumeCollection(subscription);
  stripe.forgetEvents();
  await harness.reconcile();
  await harness.runFor(MINUTE);
  const [first] = await listLeaks(harness);
  expect(first.kind).toBe("locked_out");
  expect(first.started_at).toBeGreaterThan(TEST_START + 10 * DAY);
});

test("a payer with an unlisted price and a declined upgrade is at risk for what they had, also while paused", async () => {
  const harness = await createHarness({ policy: { onPausedCollection: "revoke" } });
  const { stripe } = harness;
  const customer = harness.customer("ada");
  const price = stripe.catalog.price({ id: "price_other", amount: 2500 });
  const subscription = stripe.subscriptions.create(customer, price);
  stripe.advance(DAY);
  stripe.customers.setCard(customer, "fails");
  stripe.subscriptions.changeQuantity(subscription, 2);
  stripe.subscriptions.pauseCollection(subscription);
  await harness.reconcile();
  expect(await listLeaks(harness)).toMatchObject([{ kind: "locked_out", amount: 2500 }]);
});

test("the grace of an upgrade is worth its whole price once the plan before it is no longer paid for", async () => {
  const harness = await createHarness({ policy: { invoicedGraceDays: 30 } });
  const { stripe } = harness;
  const price = stripe.catalog.price({
    id: "price_year",
    product: "prod_team",
    amount: 120_000,
    interval: "year",
  });
  const subscription = stripe.subscriptions.create(harness.customer("ada"), "price_starter", {
    daysUntilDue: 7,
  });
  stripe.invoices.pay(stripe.subscriptions.get(subscription).latestInvoice);
  stripe.advance(10 * DAY);
  stripe.subscriptions.changePrice(subscription, price);
  await harness.deliver();
  for (const days of [8, 15]) {
    stripe.advance(days * DAY);
    await harness.deliver();
  }
  expect(await listLeaks(harness)).toMatchObject([
    { kind: "grace", amount: 9100 },
    { kind: "grace", amount: 10_000, ended_at: null },
  ]);
});

test("a fix that can only write an end that has passed recovers nothing", async () => {
  let subscription = "";
  const query = "select id, email, stripe_customer_id, plan, period_end from users";
  const write = "update users set plan = :plan, period_end = :period_end where id = :id";
  const { harness, stripe, app } = await createWatchedHarness(
    { settleSeconds: 0, query, fix: write },
    (app, stripe) => {
      subscription = stripe.subscriptions.create(app.add(1, "free"), "price_pro");
      app.db.exec("alter table users add period_end text");
    },
  );
  const { periodEnd } = stripe.subscriptions.get(subscription);
  stripe.advanceTo(periodEnd + MINUTE);
  app.db.prepare("update users set plan = 'pro', period_end = ?").run(toIso(periodEnd));
  const job = { kind: "recheck", target: { account: "1" } };
  await harness.services.db.write((tx) => enqueue(tx, [{ job, runAt: harness.clock.now() }]));
  await harness.work();
  expect(await listLeaks(harness)).toMatchObject([{ kind: "locked_out", ending: "changed", recovered: 0 }]);
});

test("an emailed invoice that is stuck in draft counts from its third day, even if the timer runs late", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const customer = harness.customer("ada");
  const subscription = stripe.subscriptions.create(customer, "price_pro", { daysUntilDue: 30, trialDays: 7 });
  stripe.customers.setTaxLocation(customer, "invalid");
  stripe.advance(8 * DAY);
  await harness.reconcile();
  stripe.advance(5 * DAY);
  await harness.runFor(MINUTE);
  const stuckAt = stripe.invoices.of(subscription).at(-1).created + 3 * DAY;
  expect(await listLeaks(harness)).toMatchObject([{ kind: "unpaid", started_at: stuckAt }]);
});

test("a lock-out puts no revenue at risk if the plan is only kept for its credits", async () => {
  const config = { plans: { ...TEST_PLANS, pro: { ...TEST_PLANS.pro, keepWhileCredits: true } } };
  const { harness, stripe, app } = await createWatchedHarness({ settleSeconds: 0, config });
  stripe.subscriptions.cancel(stripe.subscriptions.create(app.add(1, "free"), "price_pro"));
  stripe.forgetEvents();
  await harness.reconcile();
  await harness.runFor(MINUTE);
  expect(await listLeaks(harness)).toMatchObject([
    { kind: "locked_out", amount: null, what: "Has credits left on Pro, but has Free in the app." },
  ]);
});

test("a free rider has not begun to pay while the terms of their discount are unknown", async () => {
  let customer = "";
  const { harness, stripe } = await createWatchedHarness({ settleSeconds: 0 }, (app) => {
    customer = app.add(1, "pro");
  });
  stripe.subscriptions.create(customer, "price_pro", { coupon: stripe.catalog.coupon({ percentOff: 100 }) });
  stripe.faults.onRequest = () => ({ status: 503 });
  await harness.deliver(stripe.takeEvents().filter(({ type }) => type === "customer.subscription.created"));
  const job = { kind: "recheck", target: { account: "1" } };
  await harness.services.db.write((tx) => enqueue(tx, [{ job, runAt: harness.clock.now() }]));
  await harness.work();
  expect((await listLeaks(harness))[0]).toMatchObject({ kind: "unpaid", ending: "changed" });
});
