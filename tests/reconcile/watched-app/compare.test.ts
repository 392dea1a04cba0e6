import { describe, expect, test } from "vitest";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, SECOND, toIso } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { givePaidTime, keepAsOverride } from "~/reconcile/fix/keep-access";
import { releaseHeldRun } from "~/reconcile/runs/runs";
import { createWatchedHarness, FIX, TEST_STAFF_EMAIL } from "./support";

const DRIFT = ["locked_out 2", "unpaid_access 3", "unpaid_access 5", "wrong_plan 4"];

function drifted(app, { subscriptions }, options = {}) {
  subscriptions.create(app.add(1, "pro", options), "price_pro");
  subscriptions.create(app.add(2, null, options), "price_pro_y");
  subscriptions.cancel(subscriptions.create(app.add(3, "Pro", options), "price_pro_y"));
  subscriptions.create(app.add(4, "starter", options), "price_team");
  app.add(5, "team", options);
  app.add(6, "free", options);
}

const many = (count, plan) => (app) => {
  for (let id = 1; id <= count; id++) app.add(id, plan);
};

test("the first run finds lockouts, unpaid access and wrong plans, and writes nothing", async () => {
  const { harness, app, found } = await createWatchedHarness({ fix: FIX }, drifted);
  await harness.reconcile();
  expect(await found()).toEqual(DRIFT);
  const findings = (await harness.findings()).sort((a, b) => a.account - b.account);
  expect(findings.map(({ message }) => message)).toEqual([
    "Pays $40 a month for Pro, but has Free in the app.",
    "Has Pro in the app, worth $40 a month, but no subscription or purchase in Stripe pays for it now.",
    "Pays $199 a month for Team, but has Starter in the app.",
    "Has Team in the app, worth $199 a month, but no subscription or purchase in Stripe pays for it.",
  ]);
  expect([new Set(findings.map(({ cause }) => cause)), app.plan(2)]).toEqual([new Set(["unknown"]), null]);
});

test("a match by email is enough to compare, but grants nothing and is never fixed automatically", async () => {
  const arrange = (app, stripe) => drifted(app, stripe, { customer: false });
  const { harness, app, found } = await createWatchedHarness({ fix: FIX, autoFix: "grants" }, arrange);
  expect([await found(), app.plan(2), (await harness.entitlement("1")).plan]).toEqual([DRIFT, null, "free"]);
});

test("a paid column is understood, and written back as a flag", async () => {
  const query =
    "select id, email, stripe_customer_id, coalesce(plan, 'free') != 'free' as is_paid from users; -- all";
  const fix =
    "update users set plan = case when :paid then 'pro' else 'free' end where id = :id and ':id' != ''";
  const watched = await createWatchedHarness({ query, fix }, drifted);
  expect(await watched.found()).toEqual(DRIFT.slice(0, 3));
  for (const finding of await watched.harness.findings()) await watched.fix(finding);
  expect([await watched.found(), watched.app.plan(2), watched.app.plan(3)]).toEqual([[], "pro", "free"]);
});

test("a payer who has no row, and a customer on two rows, are reported as that", async () => {
  const { found } = await createWatchedHarness({}, (app, stripe) => {
    stripe.subscriptions.create(stripe.customers.create({ metadata: { user_id: "9" } }), "price_pro");
    const shared = app.add(1, "pro");
    stripe.subscriptions.create(shared, "price_pro");
    app.db.prepare("insert into users values (2, 'twin@example.com', ?, 'pro')").run(shared);
    stripe.subscriptions.create(app.add(3, "pro"), "price_unlisted");
  });
  expect(await found()).toEqual(["link_conflict 1", "unknown_price 3", "unlinked_payer 9"]);
});

describe("after a change", () => {
  test("the row is read again once the settling time has passed, and not before", async () => {
    const { harness, stripe, app, found } = await createWatchedHarness({}, many(2, "free"));
    const customers = app.db.prepare("select stripe_customer_id from users").pluck().all();
    for (const customer of customers) stripe.subscriptions.create(customer, "price_pro");
    await harness.runFor(30 * SECOND);
    await harness.reconcile();
    expect(await found()).toEqual([]);

    app.db.exec("update users set plan = 'pro' where id = 1");
    await harness.runFor(31 * SECOND);
    expect([await found(), await harness.findings("resolved")]).toEqual([["locked_out 2"], []]);
  });

  test.each([true, false])(
    "someone who signed up since the last run is found too (customer column: %s)",
    async (customer) => {
      const { harness, stripe, app, found } = await createWatchedHarness();
      stripe.subscriptions.create(app.add(7, "free", { customer }), "price_pro");
      await harness.runFor(2 * MINUTE);
      expect([await found(), await harness.findings("resolved")]).toEqual([["locked_out 7"], []]);
    },
  );

  test("a payment whose webhooks reached neither PaidUp nor the app is not diagnosed as a stray write", async () => {
    const { harness, stripe, app } = await createWatchedHarness({}, many(1, "free"));
    stripe.subscriptions.create(
      app.db.prepare("select stripe_customer_id from users").pluck().get(),
      "price_pro",
    );
    stripe.advance(DAY);
    await harness.reconcile();
    const [{ evidence }] = await harness.findings();
    expect([evidence.why, evidence.events.length > 0]).toEqual([
      expect.stringContaining("takes Stripe's webhooks directly"),
      true,
    ]);
  });

  test("an app that is ahead of a stale entitlement gets no finding", async () => {
    const { harness, stripe, app } = await createWatchedHarness({
      config: { reconcile: { repair: "none" } },
    });
    stripe.subscriptions.create(app.add(7, "pro"), "price_pro");
    stripe.advance(DAY);
    await harness.reconcile();
    expect(await harness.findings()).toMatchObject([
      { kind: "locked_out", message: expect.not.stringContaining("in the app") },
    ]);
  });
});

describe("a run fails, and closes no finding, if the app", () => {
  test.each([
    ["cannot be read", "alter table users rename to people", /cannot be read: no such table: users/],
    [
      "has an unknown word in most rows",
      "update users set plan = 'gold' where id >= 2",
      /row 2 has "gold" in its column plan.*planValues/,
    ],
    ["is suddenly empty", "delete from users", /returned 0 rows, far fewer than the 6 before/],
  ])("%s", async (_name, change, error) => {
    const { harness, app, found } = await createWatchedHarness({}, drifted);
    app.db.exec(change);
    expect(await harness.reconcile()).toMatchObject({ state: "failed", error: expect.stringMatching(error) });
    expect(await found()).toEqual(DRIFT);
  });

  test("has a status that contradicts its plan", async () => {
    const { run } = await createWatchedHarness(
      { query: "select id, plan, 'canceled' as subscription_status from users" },
      many(1, "pro"),
    );
    expect(run).toMatchObject({ state: "failed", error: expect.stringMatching(/"canceled".*really gets/) });
  });

  test("has mostly invalid rows, though payers whose webhooks were lost are still granted", async () => {
    const { harness, stripe, app } = await createWatchedHarness({}, drifted);
    app.db.exec("update users set plan = 'gold'");
    stripe.withoutEvents(() => harness.subscribe("new"));
    expect([(await harness.reconcile()).state, (await harness.entitlement("new")).plan]).toEqual([
      "failed",
      "pro",
    ]);
  });

  test("has lost most rows, until staff accept the lower count", async () => {
    const { harness, app, found } = await createWatchedHarness({}, many(30, "pro"));
    app.db.exec("delete from users where id > 2");
    for (let night = 0; night < 2; night++) expect((await harness.reconcile()).state).toBe("failed");
    expect(await found()).toHaveLength(30);
    const accepted = await harness.background.runner.runNow({
      kind: "full",
      actor: TEST_STAFF_EMAIL,
      acceptFewerRows: true,
    });
    expect([accepted.state, await found()]).toEqual(["done", ["unpaid_access 1", "unpaid_access 2"]]);
  });
});

describe("the fix statement", () => {
  const about = async (harness, account) =>
    (await harness.findings()).find((finding) => finding.account === account);

  test("writes the app's own plan value, is audited with before and after, and a fresh read closes the finding", async () => {
    const { harness, app, fix } = await createWatchedHarness(
      { fix: FIX, planValues: { trial: "pro", premium: "pro" } },
      (app, stripe) => {
        drifted(app, stripe);
        app.db.exec(
          "update users set plan = 'premium' where id in (1, 3); update users set plan = 'trial' where id = 5",
        );
      },
    );
    await fix(await about(harness, "2"));
    expect([app.plan(2), await about(harness, "2")]).toEqual(["premium", undefined]);
    const { data } = await listAudit(harness.services.db.read, { action: "app.written" }, {});
    expect(data).toMatchObject([
      { actor: TEST_STAFF_EMAIL, account: "2", details: { before: null, after: "premium" } },
    ]);
  });

  test.each([
    ["update users set plan = :plan where id >= :id", /would have changed 5 rows.*rolled back/],
    ["update users set plan = :plan where id = :id and 0", /would have changed 0 rows/],
    ["update users set email = :plan where id = :id", /changed one row, but app.query still gives null/],
  ])("%s leaves the finding open, and says why", async (statement, note) => {
    const { harness, app, fix } = await createWatchedHarness({ fix: statement }, drifted);
    await fix(await about(harness, "2"));
    expect([(await about(harness, "2")).fix.note, app.plan(6)]).toEqual([
      expect.stringMatching(note),
      "free",
    ]);
  });

  test("gives access while Stripe is down, but takes none away", async () => {
    const { harness, stripe, app, fix } = await createWatchedHarness({ fix: FIX }, drifted);
    stripe.faults.down = true;
    for (const account of ["2", "3"]) await fix(await about(harness, account));
    expect([app.plan(2)?.toLowerCase(), app.plan(3)]).toEqual(["pro", "Pro"]);
  });

  test("does not revoke someone who has paid again as a new customer, unknown to PaidUp", async () => {
    const { harness, stripe, app, fix } = await createWatchedHarness({ fix: FIX }, drifted);
    stripe.subscriptions.create(stripe.customers.create({ email: "user3@example.com" }), "price_pro");
    await fix(await about(harness, "3"));
    expect([app.plan(3), await about(harness, "3")]).toEqual(["Pro", undefined]);
  });

  test("never writes a value that merely maps to the plan", async () => {
    const watched = await createWatchedHarness(
      { fix: FIX, planValues: { trial: "pro", banned: "free" } },
      drifted,
    );
    for (const account of ["2", "3"]) await watched.fix(await about(watched.harness, account));
    expect([watched.app.plan(2).toLowerCase(), watched.app.plan(3)]).toEqual(["pro", "free"]);
  });

  test("stops at a payer who may be the same person, until staff have been warned", async () => {
    const { harness, stripe, app, fix } = await createWatchedHarness({ fix: FIX }, (app) => {
      app.db.exec(
        "insert into users values (1, 'a@example.com', null, 'pro'), (2, 'a@example.com', null, 'free')",
      );
    });
    const payer = stripe.customers.create({ email: "a@example.com" });
    stripe.subscriptions.create(payer, "price_pro");
    await fix(await about(harness, "1"));
    const warned = await about(harness, "1");
    expect([app.plan(1), warned.evidence.possiblySame, warned.fix.note]).toEqual([
      "pro",
      [payer],
      expect.stringContaining(payer),
    ]);
    await fix(warned);
    expect(app.plan(1)).toBe("free");
  });

  test("that was meant to give access never takes it away", async () => {
    let id = "";
    const { harness, stripe, app, fix } = await createWatchedHarness({ fix: FIX }, (app, stripe) => {
      id = stripe.subscriptions.create(app.add(1, "starter"), "price_pro");
    });
    stripe.subscriptions.cancel(id);
    await fix(await about(harness, "1"));
    expect(app.plan(1)).toBe("starter");
  });

  test("writes an override to the app, and reverts it when it is revoked or expires", async () => {
    const { harness, app, found } = await createWatchedHarness({ fix: FIX }, many(1, "free"));
    const terms = () => ({
      effect: "grant",
      plan: "team",
      reason: "Pilot",
      expiresAt: toIso(harness.clock.now() + DAY),
    });
    const planAfter = async (ms) => harness.runFor(ms).then(() => app.plan(1));

    const { id } = await createOverride(harness.services, "1", terms(), TEST_STAFF_EMAIL);
    expect(await planAfter(MINUTE)).toBe("team");
    await revokeOverride(harness.services, id, { reason: "Over" }, TEST_STAFF_EMAIL);
    expect(await planAfter(MINUTE)).toBe("free");
    await createOverride(harness.services, "1", terms(), TEST_STAFF_EMAIL);
    expect([await planAfter(DAY - MINUTE), await planAfter(2 * MINUTE), await found()]).toEqual([
      "team",
      "free",
      [],
    ]);
  });

  test("an override of the plan that is already due works around a lockout", async () => {
    const { harness, app } = await createWatchedHarness({ fix: FIX }, drifted);
    const terms = {
      effect: "grant",
      plan: "pro",
      reason: "Ticket",
      expiresAt: toIso(harness.clock.now() + DAY),
    };
    await createOverride(harness.services, "2", terms, TEST_STAFF_EMAIL);
    await harness.runFor(2 * DAY);
    expect([app.plan(2)?.toLowerCase(), await about(harness, "2")]).toEqual(["pro", undefined]);
  });

  test("does not lower a better plan that the app has, just because a lesser one was granted", async () => {
    const { harness, app, found } = await createWatchedHarness({ fix: FIX }, many(1, "team"));
    const terms = {
      effect: "grant",
      plan: "starter",
      reason: "Pilot",
      expiresAt: toIso(harness.clock.now() + DAY),
    };
    await createOverride(harness.services, "1", terms, TEST_STAFF_EMAIL);
    await harness.runFor(2 * DAY);
    expect([app.plan(1), await found()]).toEqual(["team", ["unpaid_access 1"]]);
  });

  test.each([FIX, undefined])("access given on purpose can be kept as an override (%s)", async (fix) => {
    const { harness, app } = await createWatchedHarness({ fix }, drifted);
    const terms = { reason: "Partner", expiresAt: toIso(harness.clock.now() + DAY) };
    await keepAsOverride(harness.services, (await about(harness, "5")).id, terms, TEST_STAFF_EMAIL);
    await harness.work();
    expect([await about(harness, "5"), app.plan(5)]).toEqual([undefined, "team"]);
  });
});

describe("autoFix", () => {
  test.each([
    ["grants", ["unpaid_access 3", "unpaid_access 5"]],
    ["all", []],
  ])("%s leaves %j", async (autoFix, left) => {
    expect(await (await createWatchedHarness({ fix: FIX, autoFix }, drifted)).found()).toEqual(left);
  });

  test("is behind the brake, until an admin releases the run", async () => {
    const { harness, run, app, found } = await createWatchedHarness(
      { fix: FIX, autoFix: "all" },
      (app, stripe) => {
        many(12, "pro")(app);
        stripe.subscriptions.create(app.add(13, "free"), "price_pro");
      },
    );
    expect([run.state, app.plan(1), app.plan(13)]).toEqual(["held", "pro", "pro"]);
    await releaseHeldRun(harness.services, run.id, TEST_STAFF_EMAIL);
    await harness.work();
    expect([app.plan(1), await found()]).toEqual(["free", []]);
  });
});

test("time given for a late payment, and a pass that is taken back, both reach the app", async () => {
  const customers = [];
  const { harness, app, fix } = await createWatchedHarness({ fix: FIX }, (app, stripe) => {
    customers.push(app.add(1, "free"), app.add(2, "pass"));
    const subscription = stripe.subscriptions.create(customers[0], "price_pro", { daysUntilDue: 14 });
    const { id } = stripe.checkout.buy(["price_pass", "price_pack"], { customer: customers[1] });
    stripe.refunds.create(id, { amount: 1500 });
    stripe.subscriptions.cancel(subscription);
    stripe.advance(DAY);
    stripe.invoices.pay(subscription);
  });
  const [late, refunded] = (await harness.findings()).sort((a, b) => a.account - b.account);
  await givePaidTime(harness.services, late.id, "They chose the time", "sam");
  await fix(refunded);
  expect([app.plan(1), app.plan(2), await harness.findings()]).toEqual(["pro", "free", []]);
});

test("a row that goes wrong as the first run starts gets the same diagnosis from the next run", async () => {
  const { harness } = await createWatchedHarness({ settleSeconds: 0 }, (app, { subscriptions, clock }) =>
    subscriptions.scheduleCancel(
      subscriptions.create(app.add(1, "pro"), "price_pro"),
      clock.now() + 60 * MINUTE,
    ),
  );
  const [first] = await harness.findings();
  await harness.reconcile();
  expect(await harness.findings()).toMatchObject([{ id: first.id, evidence: { why: first.evidence.why } }]);
});
