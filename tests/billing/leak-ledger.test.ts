// The cases that the known quarter lacks. Each interval reads "account kind amount first-day last-day ending".
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { dismissFinding } from "~/billing/findings/set-aside";
import { unlinkPayer } from "~/billing/links/unlink";
import { createOverride } from "~/billing/overrides/overrides";
import { formatMoney } from "~/model/money";
import { DAY, MINUTE, toIso } from "~/model/time";
import { auditConfig } from "~/platform/install/config-changes";
import { reopenFinding } from "~/reconcile/fix/reopen";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { createHarness, TEST_PLANS, TEST_START } from "../support/harness";

async function readLedger({ services }) {
  const rows = await services.db.read.selectFrom("leaks").selectAll().orderBy("seq").execute();
  const day = (time) => Math.round((time - TEST_START) / DAY);
  return rows
    .map(({ account_id, kind, amount, currency, started_at, ended_at, ending, recovered }) =>
      [
        `${account_id ?? "nobody"} ${kind} ${amount === null ? "?" : formatMoney({ amount, currency })}`,
        `${day(started_at)}-${ended_at === null ? "" : day(ended_at)}`,
        ending,
        recovered > 0 && formatMoney({ amount: recovered, currency }),
      ]
        .filter(Boolean)
        .join(" "),
    )
    .sort();
}

const grant = ({ services }, account, terms, days) =>
  createOverride(
    services,
    account,
    { effect: "grant", reason: "Agreed", expiresAt: toIso(TEST_START + days * DAY), ...terms },
    "ada",
  );

test("what happened while PaidUp was down is dated from when it happened", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const [leaving, lost] = [harness.subscribe("leaving"), harness.subscribe("lost")];
  stripe.subscriptions.scheduleCancel(leaving, TEST_START + 4 * DAY);
  await harness.deliver();
  await harness.reconcile();
  await saveAccount(harness.services, "two", {}, "api");
  await grant(harness, "two", { plan: "team" }, 3);
  await grant(harness, "two", { plan: "starter" }, 6);
  await grant(harness, "leaving", { plan: "pro" }, 8);

  stripe.advance(2 * DAY);
  harness.subscribe("missed");
  stripe.subscriptions.cancel(lost);
  stripe.advance(8 * DAY);
  stripe.takeEvents();
  await harness.reconcile();

  expect(await readLedger(harness)).toEqual([
    "leaving overrides $49 4-8 stopped",
    "lost unpaid $49 2-10 stopped",
    "missed locked_out $49 2-10 recovered $49",
    "two overrides $199 0-3 changed",
    "two overrides $9 3-6 stopped",
  ]);
});

test("a dismissal ends a leak, a lesser one takes its place, and reopening adds nothing to the past", async () => {
  const harness = await createHarness();
  const { stripe, services } = harness;
  const paused = harness.subscribe("ada", "price_starter");
  const stranger = stripe.customers.create({ email: "who@example.com" });
  stripe.subscriptions.create(stranger, "price_pro");
  stripe.subscriptions.pauseCollection(paused);
  await harness.deliver();
  await harness.reconcile();
  await grant(harness, "ada", { plan: "pro" }, 20);
  const { id } = (await harness.findings()).find(({ kind }) => kind === "not_collecting");

  await harness.runFor(2 * DAY);
  await dismissFinding(services, id, { reason: "Agreed" }, "ada");
  await harness.runFor(2 * DAY);
  await reopenFinding(services, id, "ada");
  await harness.runFor(2 * DAY);
  stripe.subscriptions.resumeCollection(paused);
  stripe.customers.update(stranger, { metadata: { account_id: "found" } });
  await harness.runFor(MINUTE);

  expect(await readLedger(harness)).toEqual([
    "ada overrides $40 2-4 changed",
    "ada overrides $40 6-",
    "ada unpaid $9 0-2 dismissed",
    "ada unpaid $9 4-6 recovered $9",
    "nobody locked_out $49 0-6 recovered $49",
  ]);
});

test("an unlinked payer has not paid, and a payer with no account whose cancellation falls due is lost", async () => {
  const harness = await createHarness();
  const { customers, subscriptions } = harness.stripe;
  const payer = harness.customer("ada");
  subscriptions.pauseCollection(subscriptions.create(payer, "price_starter"));
  const leaving = subscriptions.create(customers.create({ email: "who@example.com" }), "price_pro");
  subscriptions.scheduleCancel(leaving, TEST_START + 2 * DAY);
  await harness.deliver();
  await harness.reconcile();
  await harness.runFor(3 * DAY);
  await unlinkPayer(harness.services, { payer, account: "ada" }, { reason: "Not theirs" }, "ada");
  expect(await readLedger(harness)).toEqual(
    expect.arrayContaining(["ada unpaid $9 0-3 stopped", "nobody locked_out $49 0-2 lost"]),
  );
});

test("grace has not stopped if its invoice is written off and the access goes on", async () => {
  const harness = await createHarness();
  const { customers, subscriptions, invoices } = harness.stripe;
  const customer = harness.customer("ada");
  const subscription = subscriptions.create(customer, "price_pro");
  customers.setCard(customer, "fails");
  await harness.runFor(33 * DAY);
  invoices.markUncollectible(invoices.of(subscription).find(({ status }) => status === "open").id);
  await harness.runFor(DAY);
  expect(await readLedger(harness)).toEqual(
    expect.arrayContaining(["ada grace $49 31-33 changed", "ada unpaid $49 33-"]),
  );
});

test("a plan with no price in the default currency keeps the one it was valued in", async () => {
  const plans = { ...TEST_PLANS, plus: { prices: ["prod_plus"], features: { history: true } } };
  const harness = await createHarness({ plans });
  const { catalog } = harness.stripe;
  const product = catalog.product("Plus", { id: "prod_plus" });
  catalog.price({ product, amount: 2900, currency: "eur" });
  await harness.reconcile();
  for (const account of ["early", "later", "feature"])
    await saveAccount(harness.services, account, {}, "api");
  await grant(harness, "early", { plan: "plus" }, 20);
  await grant(harness, "feature", { feature: "sso" }, 20);

  catalog.price({ product, amount: 3500 });
  await harness.reconcile();
  await grant(harness, "later", { plan: "plus" }, 20);
  expect(await readLedger(harness)).toEqual([
    "early overrides €29 0-",
    "feature overrides ? 0-",
    "later overrides $35 0-",
  ]);
});

test("in a watched app, only revenue that was kept or gained is recovered", async () => {
  const customers = {};
  const { harness, stripe, app, settings } = await createWatchedHarness({}, (app, stripe) => {
    for (const [id, plan] of Object.entries({
      1: "team",
      2: "pro",
      3: "pro",
      4: "free",
      5: "starter",
      6: "free",
      7: "pro",
      8: "free",
    }))
      customers[id] = app.add(Number(id), plan);
    customers.locked = stripe.subscriptions.create(customers[4], "price_pro");
    for (const id of [7, 8]) stripe.subscriptions.create(customers[id], "price_pro");
    customers.downgrades = stripe.subscriptions.create(customers[5], "price_pro");
  });
  await auditConfig(harness.services);
  await harness.runFor(2 * DAY);
  stripe.subscriptions.create(customers[1], "price_starter");
  await grant(harness, "2", { plan: "pro", category: "comp" }, 20);
  await grant(harness, "3", { plan: "pro", category: "paid_elsewhere" }, 20);
  await unlinkPayer(harness.services, { payer: customers[8], account: "8" }, { reason: "Not theirs" }, "ada");
  stripe.subscriptions.changePrice(customers.downgrades, "price_starter", { prorate: false });
  await harness.runFor(DAY);
  // The app hears of this payment, and PaidUp does not, so nobody was locked out.
  stripe.subscriptions.create(customers[6], "price_pro");
  app.db.exec("update users set plan = 'pro' where id = 6; delete from users where id = 7");
  stripe.advance(DAY);
  stripe.takeEvents();
  await harness.reconcile();

  const query = settings.query.replace("plan from", "iif(id = 4, 'pro', plan) as plan from");
  await harness.reconfigure({ app: { ...settings, query } });
  await auditConfig(harness.services);
  await harness.reconcile();

  expect(await readLedger(harness)).toEqual([
    "1 unpaid $190 2-",
    "1 unpaid $199 0-2 changed $9",
    "2 overrides $49 2-",
    "2 unpaid $49 0-2 changed",
    "3 unpaid $49 0-2 paid",
    "4 locked_out $49 0-4 config",
    "5 locked_out $49 0-2 stopped",
    "7 no_account $49 4-",
    "8 locked_out $49 0-2 changed",
    "nobody locked_out $49 2-",
  ]);
});

test("a coupon counts from its webhook, and a comp on top of it is worth its whole price", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  await harness.reconcile();
  const subscription = harness.subscribe("ada");
  await harness.runFor(DAY);
  stripe.subscriptions.setCoupon(subscription, stripe.catalog.coupon({ percentOff: 100 }));
  await harness.runFor(DAY);
  await grant(harness, "ada", { plan: "team" }, 20);
  expect(await readLedger(harness)).toEqual(["ada coupons $49 1-2 changed", "ada overrides $199 2-"]);
});

test("a run leaves the leak of a payer with no account and two findings as it is", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  harness.subscribe("ada");
  stripe.subscriptions.create(stripe.customers.create({}), ["price_pro", "price_unlisted"]);
  await harness.reconcile();
  const first = await readLedger(harness);
  expect(first).toContain("nobody locked_out $74 0-");
  await harness.reconcile();
  expect(await readLedger(harness)).toEqual(first);
});
