import { expect, test } from "vitest";
import { dismissFinding } from "~/billing/findings/set-aside";
import { DAY, HOUR, toIso } from "~/model/time";
import { loadAccountHistory } from "~/reports/history/past-access";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness, TEST_START } from "../support/harness";

async function loadDay({ services }, account, day) {
  const date = toIso(TEST_START + day * DAY).slice(0, 10);
  return (await loadAccountHistory(services, account, { date })).past;
}

test("History calls access paid for only while it was, and shows where it differed from Stripe", async () => {
  const harness = await createHarness();
  const { stripe, subscribe } = harness;
  const { subscriptions, invoices } = stripe;
  stripe.endpoints.create("https://billing.example.com/webhooks/stripe");
  await harness.reconcile();
  const [, left, refunded, paused] = ["paid", "left", "refunded", "paused"].map((account) =>
    subscribe(account),
  );
  subscribe("coupon", "price_pro", {
    coupon: stripe.catalog.coupon({ percentOff: 100, duration: "forever" }),
  });
  subscribe("trial", "price_pro", { trialDays: 14 });
  subscribe("unlisted", "price_unlisted");
  const owing = subscribe("owing", "price_pro", { daysUntilDue: 30 });
  stripe.checkout.buy("price_pass", { customer: harness.customer("pass") });
  const [lost, late] = [harness.customer("lost"), harness.customer("late")];
  await harness.runFor(2 * DAY);

  stripe.refunds.create(invoices.of(refunded)[0].id);
  subscriptions.pauseCollection(paused);
  invoices.markUncollectible(invoices.of(owing)[0].id);
  await harness.runFor(HOUR);
  subscriptions.create(late, "price_pro");
  const delayed = stripe.takeEvents();
  subscriptions.cancel(left);
  subscriptions.create(lost, "price_pro");
  subscribe("unseen");
  stripe.forgetEvents();
  stripe.advance(2 * DAY);
  await harness.deliver(delayed);
  await harness.reconcile();
  await harness.runFor(2 * DAY);

  const [paid, free] = ["it had Pro, because it was paid for", "it had Free, the default plan"];
  const [extra, lacking] = ["Pro", "Free"].map((plan) => `it had ${plan}, which differed from Stripe`);
  const onDays1And3And5 = {
    paid: [paid, paid, paid],
    left: [paid, extra, free],
    lost: [free, lacking, paid],
    late: [free, lacking, paid],
    unseen: [
      "PaidUp had no record of this account yet",
      expect.stringMatching(/no record.*differed from Stripe/),
      paid,
    ],
    refunded: [
      "it had Pro, through a subscription whose payment has been refunded or disputed",
      extra,
      extra,
    ],
    paused: [paid, extra, extra],
    owing: [expect.not.stringMatching("paid for"), extra, extra],
    coupon: Array(3).fill("it had Pro, through a subscription with a 100% coupon"),
    trial: Array(3).fill("it had Pro, as a trial"),
    unlisted: [lacking, lacking, lacking],
    pass: Array(3).fill("it had Pass, because it was paid for"),
  };
  for (const [account, sentences] of Object.entries(onDays1And3And5)) {
    const days = await Promise.all([1, 3, 5].map((day) => loadDay(harness, account, day)));
    expect({ [account]: days.map(({ sentence }) => sentence) }).toEqual({ [account]: sentences });
  }

  expect(await loadDay(harness, "left", 3)).toMatchObject({
    findings: [{ kind: "unpaid_access", state: "resolved", since: TEST_START + 2 * DAY + HOUR }],
    leak: { name: "Not collected: Unpaid access", monthly: { amount: 4900 } },
    payments: [{ state: "ended" }],
  });
  expect(await loadDay(harness, "lost", 3)).toMatchObject({
    leak: { kind: "locked_out" },
    payments: [{ name: "Pro", state: "paid", money: { amount: 4900 } }],
  });
  expect(await loadDay(harness, "paid", -1)).toBeNull();
});

test("History shows the app's plan where a finding establishes it, also after a dismissal", async () => {
  const { harness, app } = await createWatchedHarness({}, (app, stripe) => {
    app.add(1, "pro");
    stripe.subscriptions.create(app.add(2, "free"), "price_pro");
    stripe.advance(3 * DAY);
  });
  const rider = (await harness.findings()).find(({ account }) => account === "1");
  await dismissFinding(harness.services, rider.id, { reason: "A friend" }, "sam@example.com");
  await harness.runFor(DAY + HOUR);

  expect(await loadDay(harness, "2", 1)).toBeNull();
  expect((await loadDay(harness, "2", 3)).sentence).toBe(
    "it had Free in your app, which differed from Stripe",
  );
  expect(await loadDay(harness, "1", 3)).toMatchObject({
    sentence: "it had Pro in your app, which differed from Stripe",
    findings: [{ state: "dismissed", closed: { by: "sam@example.com" } }],
    leak: null,
  });

  app.db.exec("update users set plan = 'free' where id = 1");
  await harness.reconcile();
  expect(await loadDay(harness, "1", 4)).toMatchObject({ appPlan: null, findings: [{ mayHaveEnded: true }] });
});
