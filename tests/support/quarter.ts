// A small business from April to June 2026, with sums that can be checked by hand. April and June have 30 days,
// and May has 31. PaidUp is installed on 31 March, and everything happens at midnight.
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { onTestFinished } from "vitest";
import { createOverride, extendOverride } from "~/billing/overrides/overrides";
import { MovableClock, StripeSandbox } from "~/demo/stripe";
import { SECOND, toIso } from "~/model/time";
import { requestFix } from "~/reconcile/fix/fix";
import { createHarness, temporaryFolder } from "./harness";
import { TEST_API_KEY } from "./http";
import { asSupport } from "./requester";

export const midnightOf = (date) => Date.parse(`2026-${date}T00:00:00Z`);

const SUPPORT = "support@example.com";

const plansWith = ({ starterPrices = ["price_starter"], proKey = "pro" } = {}) => ({
  free: { default: true, features: { seats: 1 } },
  starter: { prices: starterPrices, features: { seats: 1, export: true } },
  plus: { prices: ["prod_plus"], features: { seats: 1, export: true, history: true } },
  basic: { prices: ["price_basic"], features: { seats: 1, export: true, sync: true } },
  [proKey]: { name: "Pro", prices: ["price_pro"], features: { seats: 1, export: true, api: true } },
  team: { prices: ["price_team"], features: { seats: { perUnit: 1 }, export: true, api: true } },
});

function createStripe() {
  const stripe = new StripeSandbox({ clock: new MovableClock(midnightOf("03-20")) });
  const amounts = { starter: 900, legacy: 2500, basic: 4000, pro: 4900, team: 3000 };
  for (const [name, amount] of Object.entries(amounts))
    stripe.catalog.price({ id: `price_${name}`, name, amount });
  const product = stripe.catalog.product("Plus", { id: "prod_plus" });
  stripe.catalog.price({ id: "price_plus_eur", product, amount: 2900, currency: "eur" });
  stripe.catalog.price({ id: "price_plus_usd", product, amount: 2900 });
  stripe.catalog.coupon({ id: "FRIEND", percentOff: 100 });
  return stripe;
}

function createApp(stripe) {
  const file = join(temporaryFolder(), "app.db");
  const db = new Sqlite(file);
  onTestFinished(() => void db.close());
  db.exec("create table users (id text primary key, email, stripe_customer_id, plan, used_seats, exempt)");
  const set = (id, cells) => {
    db.prepare("insert or ignore into users (id, email) values (?, ?)").run(id, `${id}@example.com`);
    for (const [column, value] of Object.entries(cells))
      db.prepare(`update users set ${column} = ? where id = ?`).run(value, id);
  };
  /** Subscribes the account, and gives its row `plan`, as the app's handler would or would fail to. */
  const subscribe = (id, prices, plan, options = {}) => {
    const customer = stripe.customers.create({ email: `${id}@example.com`, account: id });
    set(id, { stripe_customer_id: customer, plan });
    return stripe.subscriptions.create(customer, prices, options);
  };
  return { file, set, subscribe };
}

/** The clock ends just after midnight on 1 July. */
export async function playQuarter() {
  const stripe = createStripe();
  const { subscriptions } = stripe;
  const { file, set, subscribe } = createApp(stripe);
  for (const id of ["extended", "converts", "two", "rider", "guest", "staff"]) set(id, { plan: "free" });
  const quits = subscribe("quits", "price_pro", "pro");
  const refunded = subscribe("refunded", "price_basic", "basic");
  const late = subscribe("late", "price_pro", "pro");
  const old = subscribe("old", "price_starter", "starter");
  subscribe("crowded", [{ price: "price_team", quantity: 2 }], "team");
  subscribe("euro", "price_plus_eur", "plus");
  stripe.advanceTo(midnightOf("03-25"));
  subscriptions.cancel(old);
  stripe.advanceTo(midnightOf("03-31"));
  stripe.forgetEvents();

  const app = {
    database: file,
    query: "select * from users",
    fix: "update users set plan = :plan where id = :id",
    settleSeconds: 0,
  };
  const harness = await createHarness(
    { plans: plansWith(), app },
    { stripe, settings: { apiKey: TEST_API_KEY } },
  );
  /** Moves to the date, and lets PaidUp hear of what `act` does and compare everything again. */
  const on = async (date, act) => {
    await harness.runUntil(midnightOf(date));
    await act();
    await harness.runFor(SECOND);
    await harness.reconcile();
  };
  const terms = (until) => ({ reason: "A pilot", expiresAt: toIso(midnightOf(until)) });
  const grant = (account, plan, until) =>
    createOverride(harness.services, account, { effect: "grant", plan, ...terms(until) }, SUPPORT);
  const fix = async (account) => {
    const finding = (await harness.findings()).find((each) => each.account === account);
    await requestFix(harness.services, finding.id, {}, asSupport(SUPPORT));
  };
  const cancel = (subscription, account) => {
    subscriptions.cancel(subscription);
    set(account, { plan: "free" });
  };
  const made = {};

  await harness.reconcile();
  await on("04-01", async () => {
    made.override = await grant("extended", "pro", "04-16");
    await grant("quits", "pro", "05-01");
    await grant("converts", "pro", "05-01");
    await grant("two", "starter", "04-06");
    await grant("two", "pro", "04-21");
  });
  await on("04-07", () => subscribe("converts", "price_pro", "pro"));
  await on("04-11", async () => {
    await extendOverride(harness.services, made.override.id, terms("05-01"), SUPPORT);
    made.seats = subscribe("seats", "price_team", "free");
  });
  await on("04-16", async () => {
    subscriptions.cancel(quits);
    await fix("old");
  });
  await on("04-25", () => {
    stripe.refunds.create(stripe.invoices.of(refunded).at(-1).charge);
    subscriptions.pauseCollection(refunded);
  });
  await on("05-01", () => {
    made.gone = subscribe("gone", "price_pro", "free");
    subscribe("yaml", "price_legacy", "starter");
    set("rider", { plan: "pro" });
  });
  await on("05-11", () => {
    cancel(refunded, "refunded");
    cancel(made.gone, "gone");
    subscriptions.changeQuantity(made.seats, 3, { prorate: false });
  });
  const starterPrices = ["price_starter", "price_legacy"];
  await on("05-21", async () => {
    await harness.reconfigure({ plans: plansWith({ starterPrices }), app });
    await harness.work();
    subscribe("rider", "price_pro", "pro");
  });
  await on("06-01", async () => {
    await grant("guest", "plus", "07-31");
    subscribe("friend", "price_pro", "pro", { coupon: "FRIEND" });
    set("crowded", { used_seats: 5 });
    stripe.customers.setCard(subscriptions.get(late).customer, "fails");
  });
  await on("06-11", () => fix("seats"));
  await on("06-16", async () => {
    stripe.catalog.price({ id: "price_plus_new", product: "prod_plus", amount: 3500 });
    set("staff", { plan: "pro", exempt: "Staff" });
    const renamed = plansWith({ starterPrices, proKey: "professional" });
    await harness.reconfigure({ plans: renamed, app: { ...app, planValues: { pro: "professional" } } });
  });
  await harness.runUntil(midnightOf("06-23") - SECOND);
  set("late", { plan: "free" });
  await on("07-01", () => {});
  return harness;
}
