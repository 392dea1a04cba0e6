// Overrides that raise a limit, grant a number of seats, or have a category.
import { expect, test } from "vitest";
import { approveOverride } from "~/billing/overrides/approvals";
import { DAY, toIso } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { overrideEvent } from "~/platform/outbox/payloads";
import { keepAsOverride } from "~/reconcile/fix/keep-access";
import { loadAccountView } from "~/ui/account/account.server";
import { createWatchedHarness } from "../reconcile/watched-app/support";
import { listIntervals } from "../support/ledger";
import { createServedSeatHarness } from "../support/seats";

const seatsOf = async (harness) => (await harness.entitlement("ada")).features.seats;

test("added seats come on top of the paid ones, follow them, survive an extension and end on time", async () => {
  const harness = await createServedSeatHarness();
  const subscription = await harness.buySeats(5);
  const { body } = await harness.grant({ feature: "seats", add: 3, category: "comp" });
  await harness.grant({ feature: "seats", add: 1 }, 2);
  expect((await harness.api("GET", "/accounts/ada/entitlement")).body).toMatchObject({
    ...{ status: "active", quantity: 5 },
    features: { seats: 9, projects: 20 },
  });

  harness.stripe.subscriptions.changeQuantity(subscription, 10);
  await harness.runFor(3 * DAY);
  const expiresAt = toIso(harness.clock.now() + 10 * DAY);
  await harness.api("POST", `/overrides/${body.id}/extend`, { reason: "Longer", expiresAt });
  expect(await seatsOf(harness)).toBe(13);
  const terms = { feature: "seats", add: 3, quantity: null };
  expect((await harness.api("GET", "/overrides?state=active")).body.data).toMatchObject([
    { ...terms, category: "comp" },
  ]);

  const db = harness.services.db.read;
  const [entry] = (await listAudit(db, { action: ["override.extended"] }, {})).data;
  expect(entry.details).toMatchObject({ ...terms, category: "comp" });
  const row = await db
    .selectFrom("overrides")
    .selectAll()
    .where("id", "=", body.id)
    .executeTakeFirstOrThrow();
  expect(overrideEvent("override.granted", row)).toMatchObject({
    data: terms,
    internal: { category: "comp" },
  });

  harness.clock.advance(11 * DAY);
  expect(await seatsOf(harness)).toBe(10);
});

test("terms that make no sense are refused, with the reason", async () => {
  const harness = await createServedSeatHarness();
  for (const [terms, message] of [
    [
      { feature: "view", add: 3 },
      '"view" is not a limit, so add cannot raise it. The limits are projects, seats.',
    ],
    [{ feature: "seets", add: 3 }, 'There is no feature "seets"'],
    [{ plan: "team", add: 3 }, "needs a grant that names a feature"],
    [{ effect: "block", feature: "seats", add: 3 }, "needs a grant that names a feature"],
    ...[0, -2, 1.5, "3", 1e12].map((add) => [{ feature: "seats", add }, "add must be a whole number from 1"]),
    [{ plan: "starter", quantity: 3 }, 'no limit of "starter" follows the quantity'],
    [{ feature: "seats", quantity: 3 }, "this override grants no plan"],
    [{ plan: "team", category: "gift" }, "must be support, comp or paid_elsewhere"],
    [{ effect: "block", category: "paid_elsewhere" }, "A block gives no access"],
  ]) {
    const { status, body } = await harness.grant(terms);
    expect([status, body.detail]).toEqual([422, expect.stringContaining(message)]);
  }
  expect((await harness.api("GET", "/overrides")).body.data).toEqual([]);
});

test("a grant of a per-seat plan gives a team the seats that it last paid for, unless staff name a number", async () => {
  const harness = await createServedSeatHarness();
  harness.stripe.subscriptions.cancel(await harness.buySeats(20));
  await harness.deliver();
  const { body } = await harness.grant({ plan: "team" });
  expect(await harness.entitlement("ada")).toMatchObject({
    status: "override",
    quantity: 20,
    features: { seats: 20 },
  });

  const revoked = await harness.api("POST", `/overrides/${body.id}/revoke`, { reason: "Fewer" });
  expect(revoked.body).toMatchObject({ quantity: 20, category: "support" });
  await harness.grant({ plan: "team", quantity: 4 });
  expect(await seatsOf(harness)).toBe(4);

  // Paid seats take the place of granted ones, and do not come on top.
  await harness.buySeats(6);
  expect(await seatsOf(harness)).toBe(6);
});

test("an approval applies the terms that were asked for, also of a request that 0.1.0 stored", async () => {
  const harness = await createServedSeatHarness({ overrides: { approvalOverDays: 1 } });
  await harness.buySeats(20);
  const added = await harness.grant({ feature: "seats", add: 3, category: "comp" });
  const old = await harness.grant({ plan: "team" });
  const terms = {
    effect: "grant",
    plan: "team",
    feature: null,
    reason: "Old",
    ticket: null,
    extends_id: null,
  };
  await harness.services.db.write((tx) =>
    tx
      .updateTable("override_requests")
      .set({ terms: JSON.stringify(terms) })
      .where("id", "=", old.body.id)
      .execute(),
  );
  for (const { body } of [added, old])
    await approveOverride(harness.services, body.id, "finance@example.com");

  expect((await harness.api("GET", "/overrides")).body.data).toMatchObject([
    { plan: "team", add: null, quantity: null, category: "support" },
    { feature: "seats", add: 3, category: "comp" },
  ]);
  expect(await seatsOf(harness)).toBe(23);
});

test("seats that are given are a leak at their price, and a plan that is paid elsewhere is none", async () => {
  const harness = await createServedSeatHarness();
  const leaks = async () =>
    (await listIntervals(harness.services)).flatMap(({ ended_at, amount }) => (ended_at ? [] : amount));
  await harness.reconcile();
  await harness.grant({ plan: "starter", category: "paid_elsewhere" });
  expect(await leaks()).toEqual([]);
  const { verdict, reply } = await loadAccountView(harness.services, "ada");
  expect(verdict.text).toMatch(/^Pays for Starter outside Stripe, and has it in PaidUp by an override until/);
  expect(reply).toContain("Our billing records show that you have Starter");

  await harness.buySeats(5);
  await harness.grant({ feature: "seats", add: 3 });
  expect(await leaks()).toEqual([3 * 19_900]);
  await harness.grant({ plan: "team", quantity: 7, category: "comp" });
  // Seven seats are in force, but the payment is for five.
  expect((await loadAccountView(harness.services, "ada")).verdict.text).toContain(
    "$995 a month for Team, and",
  );
  expect(await leaks()).toEqual([(3 + 2) * 19_900]);
});

test("an extended override is worth what the first one was", async () => {
  const harness = await createServedSeatHarness();
  await harness.reconcile();
  await harness.buySeats(5);
  const { body } = await harness.grant({ plan: "team", quantity: 7 });
  await harness.runFor(DAY);
  const expiresAt = toIso(harness.clock.now() + 10 * DAY);
  await harness.api("POST", `/overrides/${body.id}/extend`, { reason: "Longer", expiresAt });
  expect(await listIntervals(harness.services)).toMatchObject([{ amount: 2 * 19_900, ended_at: null }]);
});

test("a grant does not take its seats from another workspace of the same customer", async () => {
  const harness = await createServedSeatHarness();
  const { customers, subscriptions } = harness.stripe;
  const customer = customers.create();
  const subscribe = (account_id, quantity) =>
    subscriptions.create(customer, [{ price: "price_team", quantity }], { metadata: { account_id } });
  subscriptions.cancel(subscribe("ada", 3));
  subscribe("studio", 40);
  await harness.deliver();
  await harness.grant({ plan: "team" });
  expect(await seatsOf(harness)).toBe(3);
});

test.each([
  ["paid_elsewhere", [["unpaid", "paid"]]],
  [
    "comp",
    [
      ["unpaid", "changed"],
      ["overrides", null],
    ],
  ],
])("access that staff keep as %s leaves the leaks %j", async (category, leaks) => {
  const { harness } = await createWatchedHarness({}, (app) => app.add(1, "pro"));
  const [finding] = await harness.findings();
  const terms = { reason: "App store", category, expiresAt: toIso(harness.clock.now() + 7 * DAY) };
  await keepAsOverride(harness.services, finding.id, terms, "support@example.com");
  await harness.runFor(DAY);
  expect(await harness.findings()).toEqual([]);
  expect((await listIntervals(harness.services)).map(({ kind, ending }) => [kind, ending])).toEqual(leaks);
});
