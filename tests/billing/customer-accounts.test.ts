// With Accounts v2, a payer is both a `cus_…` and an `acct_…`, and the user's app may know only the second.
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { API_VERSIONS } from "~/demo/stripe";
import { HOUR, MINUTE } from "~/model/time";
import { scanUpload } from "~/reconcile/scan/upload";
import { createWatchedHarness, FIX } from "../reconcile/watched-app/support";
import { createHarness } from "../support/harness";

/** Nothing but the account id ties this payer to a row. */
const subscribe = (stripe, account) =>
  stripe.subscriptions.create(stripe.customers.create({ account }), "price_pro");
const addRow = (app, id, customer, plan) =>
  app.db.prepare("insert into users values (?, null, ?, ?)").run(id, customer, plan);

test("a row with an account id is compared with that account's customer", async () => {
  const { harness, stripe, run, found } = await createWatchedHarness({}, (app, stripe) => {
    for (const [id, plan] of [
      [1, "pro"],
      [2, "free"],
      [3, "pro"],
    ]) {
      addRow(app, id, `acct_${id}`, plan);
      const subscription = subscribe(stripe, `acct_${id}`);
      if (id === 3) stripe.subscriptions.cancel(subscription);
    }
  });
  expect(run).toMatchObject({ state: "done", report: { warnings: [] } });
  expect(await found()).toEqual(["locked_out 2", "unpaid_access 3"]);

  stripe.requests.clear();
  await harness.reconcile();
  expect(stripe.requests.recent.filter(({ id }) => id !== null)).toEqual([]);
});

test.each(Object.values(API_VERSIONS))(
  "a new payer is found in the app by its account id, in %s",
  async (version) => {
    const { harness, stripe, app, found } = await createWatchedHarness({}, (app) => app.add(1, "free"));
    stripe.settings.eventVersion = version;
    addRow(app, 2, "acct_2", "pro");
    const id = subscribe(stripe, "acct_2");
    await harness.runFor(5 * MINUTE);
    // Events in an old version lack the account id, which the next run reads.
    if (version !== API_VERSIONS.current) await harness.reconcile();
    expect([(await harness.entitlement("2")).plan, await found()]).toEqual(["pro", []]);

    stripe.subscriptions.cancel(id);
    await harness.runFor(5 * MINUTE);
    expect(await found()).toEqual(["unpaid_access 2"]);
  },
);

test("an odd value in a row's customer column fails nothing, takes nothing, and is named", async () => {
  const odd = ["acct_connected", "sub_1", "see ticket 12", "cus_1 (old)", "x".repeat(5000)];
  const { harness, stripe, app, found } = await createWatchedHarness(
    { fix: FIX, autoFix: "all" },
    (app, stripe) => {
      for (const [index, value] of odd.entries()) addRow(app, index + 1, value, "pro");
      stripe.subscriptions.create(app.add(9, "pro"), "price_pro");
    },
  );
  app.db.exec("update users set plan = 'free' where id = 9");
  stripe.advance(HOUR);
  const { state, report } = await harness.reconcile();
  expect([state, report.warnings]).toEqual([
    "done",
    [expect.stringMatching(/^In 5 rows of the app \(1, 2, 3, 4, 5\)/)],
  ]);
  expect([[1, 2, 3, 4, 5, 9].map(app.plan), await found()]).toEqual([Array(6).fill("pro"), []]);
});

test.each(["stripe_customer_id", "customer_account"])(
  "a scan matches account ids under %s",
  async (heading) => {
    const harness = await createHarness();
    const rows = [1, 2, 3, 4, 5].map((id) => {
      subscribe(harness.stripe, `acct_${id}`);
      return `${id},acct_${id},${id === 2 ? "free" : "pro"}\n`;
    });
    const { findings } = await scanUpload(
      harness.services,
      Buffer.from(`id,${heading},plan\n${rows.join("")}`),
    );
    expect(findings).toMatchObject([{ kind: "locked_out", account: "2", matchedBy: "customer_id" }]);
  },
);

test("an account is linked by its customer's account id", async () => {
  const harness = await createHarness({ reconcile: { schedule: "off" } });
  subscribe(harness.stripe, "acct_ada");
  const link = (stripeCustomerId) => saveAccount(harness.services, "ada", { stripeCustomerId }, "api");
  await link("acct_ada");
  await harness.deliver();
  expect((await harness.entitlement("ada")).plan).toBe("pro");
  await expect(link("acct_nobody")).rejects.toThrow("Stripe has no customer with the account acct_nobody.");
});

test("a payer that Stripe names only in customer_account is served", async () => {
  const harness = await createHarness();
  const { stripe } = harness;
  const customer = stripe.customers.create({ account: "acct_ada" });
  stripe.takeEvents();
  stripe.subscriptions.create(customer, "price_pro", { metadata: { account_id: "ada" } });
  const events = stripe.takeEvents();
  for (const { data } of events) data.object.customer = null;
  stripe.faults.down = true;
  await harness.deliver(events);
  expect(await harness.entitlement("ada")).toMatchObject({ plan: "pro", credits: 20 });
});
