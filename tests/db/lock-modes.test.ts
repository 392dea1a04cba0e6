// On PostgreSQL, everyday work must not take the one exclusive lock, and must be right without it.
import { expect, test } from "vitest";
import { createSignInLink, signInByLink } from "~/admin/staff/links";
import { endSession } from "~/admin/staff/sessions";
import { signIn } from "~/admin/staff/sign-in";
import { saveAccount } from "~/billing/accounts/accounts";
import { startCheckout } from "~/billing/checkout/checkout";
import { lockFacts } from "~/billing/facts/locks";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, SECOND, toIso } from "~/model/time";
import { setState } from "~/platform/install/state";
import { loadWatchedApp } from "~/reconcile/watched-app/app";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { createSharedRateLimiter } from "~/stripe/rate-limit";
import { lockNames } from "~db/locks";
import { createWatchedHarness, FIX } from "../reconcile/watched-app/support";
import { isPostgresTestRun } from "../support/database";
import { createHarness } from "../support/harness";

/** Returns the list that gets the lock mode of each write from now on. */
function recordLockModes({ db }) {
  const [modes, write] = [[], db.write];
  db.write = (work, mode) => write((tx) => (modes.push(tx.engine.lockMode) ? work(tx) : null), mode);
  return modes;
}

test("a stranger's cookie causes no write, nor does a sign-in link once ten failures are on the trail", async () => {
  const { services } = await createHarness();
  await Promise.all(Array.from({ length: 10 }, () => signInByLink(services, "x")));
  const modes = recordLockModes(services);
  await endSession(services, "x");
  expect([await signInByLink(services, "x"), modes]).toEqual([null, []]);
});

test("a sign-in link that is opened twice at once signs in once", async () => {
  const { services } = await createHarness();
  const token = (await createSignInLink(services, { email: "ada@example.com", name: "Ada" })).split("=")[1];
  const sessions = await Promise.all([1, 2, 3].map(() => signInByLink(services, token)));
  expect(sessions.filter(Boolean)).toHaveLength(1);
});

test.runIf(isPostgresTestRun)(
  "sales, rechecks, fixes, sign-ins and runs take no exclusive lock",
  async () => {
    let buyer = "";
    const { harness, stripe, app } = await createWatchedHarness({ fix: FIX, autoFix: "all" }, (app) => {
      buyer = app.add(1, "free");
    });
    const { services } = harness;
    const modes = recordLockModes(services);

    stripe.subscriptions.create(buyer, "price_pro");
    await harness.runFor(5 * MINUTE);
    await saveAccount(services, "ada", { stripeCustomerId: stripe.customers.create({}) }, "api");
    const urls = { successUrl: "https://app.example.com/done", cancelUrl: "https://app.example.com" };
    await startCheckout(services, "bob", { plan: "starter", ...urls }, "api");
    const terms = {
      effect: "grant",
      feature: "sso",
      reason: "A trial",
      expiresAt: toIso(harness.clock.now() + DAY),
    };
    await createOverride(services, "ada", terms, "api");
    const guess = { email: "eve@example.com", password: "a wrong password", address: "127.0.0.1" };
    await expect(signIn(services, guess)).rejects.toThrow("do not match");
    const run = await harness.reconcile();

    expect([app.plan(1), run.state, new Set(modes)]).toEqual(["pro", "done", new Set(["row", "none"])]);
  },
);

test("a webhook, a saved account and a recheck that meet on one customer leave it linked and paid", async () => {
  const { harness, stripe, app, found } = await createWatchedHarness({}, (app) => app.add(100, "free"));
  const { services, background } = harness;
  const watched = await loadWatchedApp(services);
  for (let id = 1; id <= 10; id++) {
    const customer = app.add(id, "pro");
    stripe.subscriptions.create(customer, "price_pro");
    await Promise.all(stripe.takeEvents().map((event) => harness.post(event)));
    await Promise.all([
      background.worker.step(["local"]),
      saveAccount(services, String(id), { stripeCustomerId: customer }, "api"),
      recheckAppRows(services, watched, [{ account: String(id) }], { kind: "app" }),
    ]);
    expect((await harness.entitlement(String(id))).plan).toBe("pro");
  }
  await harness.runFor(5 * MINUTE);
  expect(await found()).toEqual([]);
});

test.runIf(isPostgresTestRun)("a payment takes its payer's lock together with its invoice's", async () => {
  const harness = await createHarness();
  const customer = harness.customer("ada");
  harness.stripe.subscriptions.create(customer, "price_pro");
  await harness.deliver();
  const { db } = harness.services;
  const stored = db.read.selectFrom("facts").select("body").where("kind", "=", "payment");
  const payment = JSON.parse((await stored.executeTakeFirstOrThrow()).body);
  const held = await db.write(async (tx) => {
    await lockFacts(tx, [payment]);
    return [...tx.engine.held];
  });
  expect(held).toEqual(expect.arrayContaining([payment.invoice, customer]));
});

test.runIf(isPostgresTestRun)("a request that waits for the rate limit's row delays no webhook", async () => {
  const { db } = (await createHarness()).services;
  const reserve = createSharedRateLimiter(db, 10);
  await reserve();
  const waiting = await db.write(async (tx) => {
    await lockNames(tx, ["the Stripe rate limit"]);
    await tx.selectFrom("paces").selectAll().forUpdate().execute();
    const slot = reserve();
    // This write shares its transaction with the reservation, as a webhook's would.
    await db.write((other) => setState(other, "digestAt", 1), "none");
    return { slot };
  });
  expect(await waiting.slot).toBeLessThanOrEqual(100);
});

test.runIf(isPostgresTestRun)(
  "a catch-up counts every event that its concurrent readers recover",
  async () => {
    const harness = await createHarness();
    const { stripe } = harness;
    await harness.reconcile();
    // Enough pages, over enough time, for the list to be split among several readers.
    for (let count = 0; count < 2500; count++) {
      stripe.advance(10 * SECOND);
      stripe.customers.create({});
    }
    const missed = stripe.takeEvents().length;
    stripe.advance(5 * MINUTE);
    expect((await harness.reconcile("catch_up")).report.events.recovered).toBe(missed);
  },
);
