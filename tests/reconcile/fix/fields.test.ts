import { expect, test } from "vitest";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, toIso } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { parseConfig } from "~/platform/config/config";
import { sha256Hex } from "~/platform/tokens";
import { computeFixBasis } from "~/reconcile/fix/auto-fix";
import { previewFix } from "~/reconcile/fix/preview";
import { releaseHeldRun } from "~/reconcile/runs/runs";
import { buildTestConfigText, TEST_START } from "../../support/harness";
import { SEAT_PLANS } from "../../support/seats";
import { createOrgHarness, FIX_ALL } from "./support";

const day = (days) => toIso(TEST_START + days * DAY);

test("a fix gives what is missing, takes only what it was asked to, and audits each value", async () => {
  const { harness, app, about, fix, found, audited } = await createOrgHarness({ fix: FIX_ALL }, (app) => {
    app.add("lapsed", { period_end: day(5), quantity: 9, addons: "more" });
    app.add("both", { quantity: 3, period_end: day(400) });
    app.add("comp", { plan: "free", quantity: 50, period_end: day(900), exempt: "Partner" });
    app.add("dated", { period_end: day(5).slice(0, 10) });
    app.add("midnight", { period_end: "2026-03-15T00:00:00.000Z" });
    app.add("odd", { plan: "free", quantity: "lots" });
    app.addFree("gone", { plan: "team", quantity: 4, period_end: day(60), addons: "more" });
  });
  const lockout = await about("lapsed");
  const paidUntil = app.paidUntil("lapsed");
  const values = [
    { parameter: "quantity", before: 9, after: 9 },
    { parameter: "period_end", before: day(5), after: paidUntil },
    { parameter: "addons", before: ["more"], after: ["more"] },
  ];
  expect(await previewFix(harness.services, lockout.id)).toMatchObject({
    method: "write",
    values: [{ parameter: "id" }, { parameter: "plan", before: "team", after: "team" }, ...values],
  });
  expect(app.row("lapsed").period_end).toBe(day(5));

  await fix(lockout);
  expect(app.row("lapsed")).toMatchObject({ period_end: paidUntil, quantity: 9, addons: "more" });
  expect(await audited({ account: "lapsed" })).toMatchObject([
    { action: "finding.fix_requested", actor: "sam@example.com", subject: lockout.id },
    { action: "app.written", details: { changes: values, rowsChanged: [1, 1] } },
    { action: "finding.verified", subject: lockout.id, details: { checked: "app" } },
  ]);

  await fix(await about("lapsed", "quantity"));
  await fix(await about("both", "quantity"));
  for (const account of ["comp", "dated", "midnight", "gone"]) await fix(await about(account));
  expect(app.row("midnight").period_end).toBe(paidUntil);
  const unreadable = (await harness.findings()).find(
    ({ account, kind }) => account === "odd" && kind === "locked_out",
  );
  await fix(unreadable);
  expect(["lapsed", "both", "comp", "dated", "gone", "odd"].map(app.row)).toMatchObject([
    { quantity: 5, addons: "more" },
    { quantity: 5, period_end: day(400) },
    { plan: "team", quantity: 50, period_end: day(900) },
    { period_end: paidUntil.slice(0, 10) },
    { plan: "free", quantity: null, period_end: expect.stringContaining(day(10).slice(0, 10)), addons: "" },
    { plan: "free", quantity: "lots" },
  ]);
  expect(await found()).toEqual([
    "field_mismatch addons lapsed",
    "field_mismatch period_end both",
    "locked_out odd",
    "unreadable_row quantity odd",
  ]);
});

test("an app that stores price ids gets the one that this customer pays", async () => {
  const { app, about, fix } = await createOrgHarness({ fix: FIX_ALL }, (app) => {
    for (const id of ["a", "b"]) app.add(id, { plan: "price_team_y" }, { price: "price_team_y" });
    for (const id of ["c", "d", "e"]) app.add(id, { plan: "business" });
    app.add("monthly", { plan: null });
    app.add("moved", { plan: "price_team_y", period_end: day(5) });
  });
  for (const account of ["monthly", "moved"]) await fix(await about(account));
  expect([app.row("monthly").plan, app.row("moved").plan]).toEqual(["price_team", "price_team"]);
});

test("autoFix leaves what the fix does not write or a person must correct, and repeats nothing", async () => {
  const fix = [
    "update orgs set plan = :plan where id = :id",
    "update orgs set quantity = :quantity where id = :id and id != 'deaf'",
  ];
  const { harness, about, found, audited, ...world } = await createOrgHarness(
    { fix, autoFix: "all" },
    (app) => {
      app.add("short", { quantity: 2 });
      app.add("deaf", { quantity: 2 });
      app.add("lapsed", { period_end: day(5) });
      app.add("crowded", { used_seats: 12 });
      app.add("odd", { plan: "business" });
    },
  );
  await harness.reconcile();
  await harness.runFor(5 * MINUTE);
  expect(await found()).toEqual([
    "field_mismatch quantity deaf",
    "locked_out period_end lapsed",
    "over_limit seats crowded",
    "unreadable_row plan odd",
  ]);
  expect((await about("deaf")).fix.note).toMatch(/still gives 2 for the seats. Statement 2 changed no row/);
  const requests = await audited({ action: "finding.fix_requested", actor: "autoFix" });
  expect(requests.map(({ account }) => account).sort()).toEqual(["deaf", "short"]);
  expect(await audited({ action: "finding.verified" })).toMatchObject([{ account: "short" }]);

  for (const account of ["lapsed", "crowded"]) await world.fix(await about(account));
  expect((await about("lapsed")).fix.note).toContain("add :period_end to app.fix");
  expect(await audited({ action: "app.written" })).toHaveLength(2);
});

test("autoFix goes on to take the seats that its fix of a lockout kept", async () => {
  const { app, found } = await createOrgHarness({ fix: FIX_ALL, autoFix: "all" }, (app) =>
    app.add("acme", { plan: "starter", quantity: 9 }),
  );
  expect([app.row("acme"), await found()]).toMatchObject([{ plan: "team", quantity: 5 }, []]);
});

test("an add-on ends with its subscription, although credits keep the plan", async () => {
  const team = { ...SEAT_PLANS.team, credits: { perMonth: 10 }, keepWhileCredits: true };
  const { harness, stripe, app, found } = await createOrgHarness(
    { config: { plans: { ...SEAT_PLANS, team }, policy: { creditsSince: day(-1) } } },
    (app) => app.add("acme", {}, { addon: true }),
  );
  stripe.subscriptions.cancel(app.subscriptions.acme);
  await harness.deliver();
  expect(await found()).toEqual(["field_mismatch addons acme"]);
});

test("a row may hold the seats that an add-on gives to a plan that has none", async () => {
  const starter = { prices: ["price_starter"], features: { view: true } };
  const { found } = await createOrgHarness(
    { config: { plans: { ...SEAT_PLANS, starter } } },
    (app, stripe) => {
      for (const [id, quantity] of Object.entries({ right: 3, wrong: 4 })) {
        const customer = app.addFree(id, { plan: "starter", quantity, addons: "more" });
        stripe.subscriptions.create(customer, [
          { price: "price_starter" },
          { price: "price_projects", quantity: 3 },
        ]);
      }
    },
  );
  expect(await found()).toEqual(["field_mismatch quantity wrong"]);
});

test("seats whose invoice is overdue are not due if grace does not give them", async () => {
  const policy = { graceFeatures: ["view"], invoicedGraceDays: 30 };
  const { found } = await createOrgHarness({ config: { policy } }, (app, stripe) => {
    const customer = app.addFree("acme", { plan: "starter", quantity: 1 });
    const subscription = stripe.subscriptions.create(customer, "price_starter", { daysUntilDue: 7 });
    stripe.invoices.pay(subscription);
    stripe.subscriptions.changeQuantity(subscription, 3);
  });
  expect(await found()).toEqual(["unpaid_invoice acme"]);
});

test("the brake holds automatic cuts of seats, and not the same accounts' gains", async () => {
  const ids = Array.from({ length: 12 }, (_, index) => `org${index}`);
  const { harness, app, found } = await createOrgHarness({ fix: FIX_ALL, autoFix: "all" }, (app) => {
    for (const id of ids) app.add(id, {}, { addon: true });
  });
  for (const id of ids) app.set(id, { quantity: 20, addons: null });
  const run = await harness.reconcile();
  await harness.work();
  expect(ids.map(app.row)).toMatchObject(ids.map(() => ({ quantity: 20, addons: "more" })));
  expect(await harness.findings()).toMatchObject(ids.map(() => ({ field: "quantity", isHeld: true })));

  await releaseHeldRun(harness.services, run.id, "admin");
  await harness.work();
  expect([await found(), app.row("org0").quantity]).toEqual([[], 5]);
});

test("extra seats from an override are written, and taken back when it is revoked", async () => {
  const { harness, app, found } = await createOrgHarness({ fix: FIX_ALL }, (app) => app.add("acme"));
  const terms = { effect: "grant", feature: "seats", add: 3, reason: "Trial", expiresAt: day(15) };
  const { id } = await createOverride(harness.services, "acme", terms, "sam");
  await harness.work();
  expect(app.row("acme").quantity).toBe(8);
  await revokeOverride(harness.services, id, { reason: "Over" }, "sam");
  await harness.work();
  expect([app.row("acme").quantity, await found()]).toEqual([5, []]);
});

test("what 0.1.0 stored about a fix still means the same", async () => {
  const { harness, about, audited, settings } = await createOrgHarness({ fix: FIX_ALL[0] }, (app) => {
    app.add("acme", { plan: "free" });
  });
  const { db, config } = harness.services;
  const finding = await about("acme");
  const released = [
    "team",
    "free",
    finding.evidence.objects,
    settings.query,
    FIX_ALL[0],
    {},
    [settings.database, null],
  ];
  expect(computeFixBasis(finding, config.app)).toBe(sha256Hex(JSON.stringify(released)));

  await db.write((tx) => recordAudit(tx, { at: TEST_START, actor: "sam", action: "finding.fixed" }));
  expect(await audited({ action: "finding.fix_requested" })).toMatchObject([{ action: "finding.fixed" }]);
});

test.each([
  [[], "must have a statement"],
  [[FIX_ALL[0], "update orgs set quantity = :quantity"], "statement 2 of app.fix must use :id"],
  [[FIX_ALL[0], "update orgs set ends = :period_ends where id = :id"], "did you mean :period_end?"],
  [FIX_ALL.join("; "), "Write them as a list"],
  ["update orgs set seen = 1 where id = :id", "must use :plan or :paid"],
])("the fix %j is refused", (fix, message) => {
  const app = { database: "app.db", query: "select * from orgs", fix };
  expect(() => parseConfig(buildTestConfigText({ app }))).toThrow(message);
});
