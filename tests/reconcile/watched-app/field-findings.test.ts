import { expect, test } from "vitest";
import { countFindingQueue } from "~/billing/findings/list";
import { DAY, HOUR, MINUTE, toIso } from "~/model/time";
import { toPublicFinding } from "~/reports/public-json";
import { listIntervals } from "../../support/ledger";
import { startReceiver } from "../../support/receivers";
import { createOrganizations, seats } from "./organizations";

const WITH_ADDON = ["price_pro", "price_projects"];

test("each wrong field is one finding, with its money, and only lost revenue is a leak", async () => {
  const { stripe, add, set, watch } = createOrganizations();
  const inDays = (days) => toIso(stripe.clock.now() + days * DAY);
  const tiers = [
    { upTo: 5, amount: 1000 },
    { upTo: null, amount: 800 },
  ];
  stripe.catalog.price({ id: "price_pro_tiered", product: "prod_pro", tiers, tiersMode: "graduated" });
  add("addon_missing", WITH_ADDON, { addons: null });
  add("addon_unpaid", seats(1), { addons: "more_projects", used_projects: 15 });
  add("crowded", seats(5), { used_seats: 12, used_projects: 25 });
  add("crowded_coupon", seats(5), { used_seats: 7 }, { coupon: stripe.catalog.coupon({ percentOff: 50 }) });
  add("crowded_credit", seats(5), { used_seats: 7 }, { coupon: stripe.catalog.coupon({ amountOff: 5000 }) });
  add("crowded_projects", seats(5), { used_projects: 23 });
  add("crowded_tiers", seats(5, "price_pro_tiered"), { used_seats: 7 });
  add("crowded_yearly", seats(5, "price_pro_y"), { used_seats: 8 });
  add("early", "price_pro_y", { period_end: inDays(2) });
  add("generous", seats(5), { quantity: 12, used_seats: 12 });
  add("late", seats(1), { period_end: inDays(400) });
  add("short", seats(25), { quantity: 10 });
  add("wrong", seats(5), { plan: "starter", quantity: 2, used_seats: 9 });
  set("typo", { stripe_customer_id: "cus_neverExisted", plan: "pro" });
  const harness = await watch();

  const findings = (await harness.findings()).sort((a, b) => a.account.localeCompare(b.account));
  expect(
    findings.map(({ account, kind, monthly, message }) => [account, kind, monthly?.amount, message]),
  ).toEqual([
    ["addon_missing", "field_mismatch", 500, "Pays for More projects, which your app does not give."],
    ["addon_unpaid", "field_mismatch", 500, "Has More projects in your app, which nothing pays for."],
    ["crowded", "over_limit", 34_300, "Uses 12 seats and pays for 5: $343 a month is not billed."],
    ["crowded_coupon", "over_limit", 4900, "Uses 7 seats and pays for 5: $49 a month is not billed."],
    ["crowded_credit", "over_limit", 9800, "Uses 7 seats and pays for 5: $98 a month is not billed."],
    ["crowded_projects", "over_limit", 9800, "Uses 23 projects and pays for 20: $98 a month is not billed."],
    ["crowded_tiers", "over_limit", undefined, "Uses 7 seats and pays for 5."],
    ["crowded_yearly", "over_limit", 12_000, "Uses 8 seats and pays for 5: $120 a month is not billed."],
    [
      "early",
      "field_mismatch",
      4000,
      "Paid until 10 Mar 2027, but your app ends their access on 12 Mar 2026.",
    ],
    ["generous", "field_mismatch", 34_300, "Pays for 5 seats, but your app allows 12. It uses 12 seats."],
    ["late", "field_mismatch", 4900, "Paid until 10 Apr 2026, but your app gives access until 14 Apr 2027."],
    ["short", "field_mismatch", 73_500, "Pays for 25 seats, but your app allows only 10."],
    [
      "typo",
      "unknown_customer",
      undefined,
      expect.stringContaining("has Pro, and no payment for it was found"),
    ],
    ["wrong", "wrong_plan", 24_500, expect.stringContaining("Also wrong: quantity (2 instead of 5).")],
  ]);
  expect(toPublicFinding(await harness.about("crowded"))).toMatchObject({
    ...{ field: "seats", expectedValue: 5, actualValue: 12, startUnknown: true },
  });

  const db = harness.services.db.read;
  const leaks = await listIntervals(harness.services);
  const accountsWith = (kind) => leaks.flatMap((leak) => (leak.kind === kind ? leak.account_id : [])).sort();
  expect(accountsWith("locked_out")).toEqual(["addon_missing", "short", "wrong"]);
  expect(accountsWith("unpaid")).toEqual(["addon_unpaid"]);
  expect(accountsWith("unbilled_seats").filter((id) => !id.startsWith("crowded"))).toEqual(["generous"]);
  expect(leaks.find(({ account_id }) => account_id === "crowded").detect_ms).toBeNull();
  expect(await countFindingQueue(db, "stuck")).toBe(3);
});

test("what healthy apps store raises no finding", async () => {
  const { stripe, add, set, rowFor, watch } = createOrganizations();
  const { subscriptions, customers } = stripe;
  const failCard = (id) => customers.setCard(subscriptions.get(id).customer, "fails");
  subscriptions.cancelAtPeriodEnd(add("expired", seats(3)));
  stripe.advance(10 * DAY);
  const inGrace = add("grace", seats(3));
  failCard(inGrace);
  const leaving = add("two_more_days", seats(3));
  set("two_more_days", { period_end: toIso(subscriptions.get(leaving).periodEnd + 2 * DAY) });
  subscriptions.cancelAtPeriodEnd(leaving);
  stripe.advance(32 * DAY);
  set("grace", rowFor(inGrace));

  const declined = add("declined", seats(5));
  stripe.advance(HOUR);
  failCard(declined);
  subscriptions.changeQuantity(declined, 9, { prorate: true });
  set("declined", { quantity: 9, used_seats: 9 });
  subscriptions.scheduleCancel(add("cancels", seats(1)), stripe.clock.now() + 5 * DAY);
  stripe.catalog.price({ id: "price_pro_use", product: "prod_pro", amount: 10, metered: true });
  add("metered", "price_pro_use", { quantity: 0, used_seats: 40 });
  add("flat", "price_team", { used_seats: 40 });
  add("flat_limit", "price_team", { quantity: 100 });
  add("never_ends", seats(1), { period_end: "9999-12-31" });
  add("trial", seats(2), {}, { trialDays: 14 });
  add("comp", seats(1), { plan: "team", quantity: 50, used_seats: 50, exempt: "Partner" });
  set("stale", {
    plan: "free",
    quantity: 9,
    period_end: "2030-01-01",
    addons: "more_projects",
    used_seats: 9,
  });
  const gone = customers.create();
  customers.delete(gone);
  set("deleted", { plan: "free", stripe_customer_id: gone });
  const harness = await watch();

  expect((await harness.entitlement("grace")).status).toBe("grace");
  expect(await harness.found()).toEqual([]);
});

test("apps that move the end at the payment, add two days or store a date pass through renewals", async () => {
  const { stripe, add, set, rowFor, watch } = createOrganizations();
  stripe.settings.draftMs = HOUR;
  const apps = {
    on_payment: (end) => end,
    two_more_days: (end) => toIso(Date.parse(end) + 2 * DAY),
    date: (end) => end.slice(0, 10),
  };
  const ids = Object.keys(apps).map((id) => [id, add(id, seats(2))]);
  const write = (id, subscription) => set(id, { period_end: apps[id](rowFor(subscription).period_end) });
  for (const [id, subscription] of ids) write(id, subscription);
  const harness = await watch();

  await harness.runFor(63 * DAY, async (events) => {
    const paid = JSON.stringify(events.filter(({ type }) => type === "invoice.paid"));
    for (const [id, subscription] of ids) if (paid.includes(subscription)) write(id, subscription);
    await harness.deliver(events);
  });
  expect([await harness.found(), await harness.found("resolved")]).toEqual([[], []]);
});

test("a missed renewal, seat change or add-on is found without a run, and dated from that change", async () => {
  const { stripe, add, watch } = createOrganizations();
  const { subscriptions } = stripe;
  stripe.settings.draftMs = HOUR;
  const renewedAt = subscriptions.get(add("renewal", seats(1))).periodEnd;
  const [grown, flat, extended] = ["grown", "flat", "extended"].map((id) =>
    add(id, id === "flat" ? "price_team" : seats(5, "price_pro_y")),
  );
  const harness = await watch();

  await harness.runFor(DAY);
  const changedAt = stripe.clock.now();
  subscriptions.changeQuantity(grown, 8, { prorate: "later" });
  subscriptions.changeQuantity(flat, 2, { prorate: false });
  subscriptions.addItem(extended, "price_projects", { prorate: true });
  await harness.runFor(30_000);
  expect(await harness.found()).toEqual([]);
  await harness.runFor(MINUTE);
  expect(await harness.found()).toEqual([
    "extended field_mismatch addons",
    "flat field_mismatch quantity",
    "grown field_mismatch quantity",
  ]);
  for (const id of ["grown", "extended"]) {
    const { since, evidence } = await harness.about(id);
    expect([Math.round((since - changedAt) / MINUTE), evidence.startUnknown]).toEqual([0, undefined]);
  }

  await harness.runUntil(renewedAt + 30 * MINUTE);
  expect(await harness.about("renewal")).toBeUndefined();
  await harness.runFor(HOUR);
  expect(await harness.about("renewal")).toMatchObject({
    kind: "locked_out",
    field: "period_end",
    since: renewedAt,
  });
});

test("an end that is too early is alerted in advance, and becomes a lockout on time", async () => {
  const { stripe, add, watch } = createOrganizations();
  const slack = await startReceiver();
  const endsAt = stripe.clock.now() + 5 * DAY;
  add("early", "price_pro_y", { period_end: toIso(endsAt) });
  const alerts = { slack: slack.url, digest: { schedule: "off" } };
  const harness = await watch({}, { alerts, reconcile: { schedule: "off" } });
  const titles = () => slack.requests.map(({ body }) => JSON.parse(body).text);

  await harness.runFor(2 * MINUTE);
  await harness.runUntil(endsAt - 2 * DAY);
  expect(titles()).toEqual([
    expect.stringContaining("Your app will lock out 1 paying customer in 5 days"),
    expect.stringContaining("Your app will lock out 1 paying customer in 2 days"),
  ]);
  await harness.runUntil(endsAt + 1000);
  expect(await harness.findings()).toMatchObject([{ kind: "locked_out", since: endsAt }]);
  await harness.runFor(2 * MINUTE);
  expect(titles().at(-1)).toContain("1 paying customer is locked out");
});

test("a fault from before the install is dated from the change that its invoices show, or says it is not", async () => {
  const { stripe, add, set, rowFor, watch } = createOrganizations();
  const { subscriptions, clock } = stripe;
  const yearly = seats(5, "price_pro_y");
  const monthly = Object.entries({ upgraded: "price_starter", downgraded: "price_team", dropped: WITH_ADDON })
    .concat([
      ["unlisted", "price_pro"],
      ["free", "price_pro"],
    ])
    .map(([id, prices]) => [id, add(id, prices)]);
  const of = {
    ...Object.fromEntries(monthly),
    grown: add("grown", yearly),
    odd: add("odd", yearly, { quantity: 4 }),
  };
  const renewedAt = subscriptions.get(add("renewal", "price_pro")).periodEnd;
  stripe.advance(33 * DAY);
  for (const [id, subscription] of monthly) set(id, rowFor(subscription));
  set("free", { plan: "free" });
  const changedAt = clock.now();
  subscriptions.changePrice(of.upgraded, "price_pro", { prorate: true });
  subscriptions.changePrice(of.downgraded, "price_starter", { prorate: true });
  subscriptions.changePrice(of.unlisted, "price_unlisted", { prorate: true });
  subscriptions.changeQuantity(of.grown, 8, { prorate: true });
  subscriptions.removeItem(of.dropped, "price_projects", { prorate: true });
  stripe.advance(3 * DAY);
  const harness = await watch();

  const starts = (await harness.findings()).map(({ account, since, openedAt, evidence }) => [
    account,
    evidence.startUnknown && since === openedAt ? "first seen" : since,
  ]);
  expect(Object.fromEntries(starts)).toEqual({
    ...{
      upgraded: changedAt,
      downgraded: changedAt,
      unlisted: changedAt,
      grown: changedAt,
      dropped: changedAt,
    },
    ...{ renewal: renewedAt, free: "first seen", odd: "first seen" },
  });
});

test("drift that a run repairs is dated from the change, and not from the renewal before it", async () => {
  const { stripe, add, watch } = createOrganizations();
  const [up, down] = [add("up", seats(5)), add("down", seats(5))];
  const harness = await watch({ query: "select id, stripe_customer_id, plan from orgs" });
  stripe.advance(40 * DAY);
  const changedAt = Math.floor(stripe.clock.now() / 1000) * 1000;
  stripe.subscriptions.changeQuantity(up, 8, { prorate: true });
  stripe.subscriptions.changeQuantity(down, 2, { prorate: true });
  stripe.advance(2 * DAY);
  stripe.forgetEvents();
  await harness.reconcile();
  const findings = await harness.findings("resolved");
  expect(findings.map(({ since }) => Math.floor(since / 1000) * 1000)).toEqual([changedAt, changedAt]);
});

test("an unreadable value is a finding, and leaves the finding that it hides as it was", async () => {
  const { add, set, watch } = createOrganizations();
  for (const id of ["a", "b", "c"]) add(id, seats(5));
  add("plan", seats(5), { plan: "free" });
  add("seats", seats(5), { quantity: 2 });
  const harness = await watch();
  set("plan", { plan: "business", quantity: 1 });
  set("seats", { quantity: "lots" });
  await harness.reconcile();
  expect([await harness.found(), await harness.found("resolved")]).toEqual([
    [
      "plan locked_out",
      "plan unreadable_row plan",
      "seats field_mismatch quantity",
      "seats unreadable_row quantity",
    ],
    [],
  ]);
});

test("Stripe is asked once for a customer that no list has, and an outage is no answer", async () => {
  const { stripe, set, watch } = createOrganizations();
  set("typo", { stripe_customer_id: "cus_neverExisted", plan: "free" });
  let [asked, status] = [0, 400];
  stripe.faults.onRequest = ({ id }) => {
    if (id !== "cus_neverExisted") return;
    asked += 1;
    return status ? { status } : undefined;
  };
  const harness = await watch();
  expect([harness.run.state, await harness.found()]).toEqual(["done", []]);
  expect(harness.run.report.warnings.join()).toContain("were not checked with Stripe");

  [asked, status] = [0, 0];
  await harness.reconcile();
  await harness.reconcile();
  expect([asked, await harness.found()]).toEqual([1, ["typo unknown_customer"]]);
  set("typo", { stripe_customer_id: null });
  await harness.reconcile();
  expect(await harness.found()).toEqual([]);
});

test("a change that the app takes during a run is not judged by the row from before it", async () => {
  const { stripe, add, set, rowFor, watch } = createOrganizations();
  const subscriptions = { downgraded: add("downgraded", "price_team"), grown: add("grown", seats(5)) };
  const missed = add("missed", seats(5));
  const harness = await watch();
  stripe.advance(DAY);
  stripe.faults.onRequest = ({ path }) => {
    if (path !== "/v1/subscriptions") return;
    stripe.faults.reset();
    stripe.advance(MINUTE);
    stripe.subscriptions.changePrice(subscriptions.downgraded, "price_pro", { prorate: "later" });
    for (const id of [subscriptions.grown, missed])
      stripe.subscriptions.changeQuantity(id, 9, { prorate: "later" });
    for (const [account, id] of Object.entries(subscriptions)) set(account, rowFor(id));
  };
  await harness.reconcile();
  expect(await harness.found()).toEqual(["missed field_mismatch quantity"]);
  expect((await harness.about("missed")).evidence.why).not.toContain("something else wrote");
});

test("unpaid seats are worth their price, and an unlisted add-on or a flat plan's 0 adds no finding", async () => {
  const { add, set, watch } = createOrganizations();
  set("ten", { plan: "pro", quantity: 10, used_seats: 4 });
  set("unlimited", { plan: "pro", quantity: 9999, used_seats: 4 });
  add("unlisted", ["price_pro", "price_unlisted"], { addons: '["price_pro","price_unlisted"]' });
  add("flat", "price_starter", { quantity: 0 });
  const plans = {
    free: { default: true },
    starter: { prices: ["price_starter"], features: { projects: 3 } },
    pro: { prices: ["prod_pro"], features: { seats: { perUnit: 1 } } },
  };
  const harness = await watch({}, { plans });
  expect(await harness.found()).toEqual([
    "ten unpaid_access",
    "unlimited unpaid_access",
    "unlisted unknown_price",
  ]);
  expect((await harness.about("ten")).monthly.amount).toBe(4 * 4900);
  expect((await harness.about("unlimited")).monthly.amount).toBe(4 * 4900);
});
