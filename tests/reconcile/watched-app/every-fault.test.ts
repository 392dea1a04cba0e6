// A per-seat business on PostgreSQL, with organizations in every ordinary state and one of each fault.
import { expect, test } from "vitest";
import { unlinkPayer } from "~/billing/links/unlink";
import { createOverride } from "~/billing/overrides/overrides";
import { MINUTE, toIso } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { requestFix } from "~/reconcile/fix/fix";
import { createServedHarness } from "../../support/http";
import { startReceiver } from "../../support/receivers";
import { asSupport } from "../../support/requester";
import { skipUnlessAvailable } from "../../support/skip";
import { APP_SECTION, createPostgresApp, PLANS } from "./postgres-app";

const STAFF = "sam@staff.example";

/** From 10 March 09:00, when most subscribe, until PaidUp is installed on 15 April at 09:00. */
async function runBusiness(app) {
  const { stripe, subscribe, subscriptionOf: of, faults } = app;
  const { subscriptions } = stripe;
  for (const name of [
    ...["monthly", "canceling", "canceled", "returned", "upgraded", "grown", "shrunk", "kept-sso"],
    ...["few-seats", "many-seats", "no-sso", "free-sso", "lapsed", "unlisted", "left", "stale-plan"],
    ...["extra-seats", "unlinked", "chosen"],
  ])
    await subscribe(name, { sso: name.match(/^(kept|free)-sso$/) !== null });
  await subscribe("yearly", { price: "price_team_yearly" });
  await subscribe("early-end", { price: "price_team_yearly" });
  await subscribe("coupon", { coupon: "HALF", members: 5 });
  await subscribe("converted", { trialDays: 14 });
  await subscribe("crowded", { members: 12 });
  for (const name of ["free", "granted", "odd-word", "twin", "linked"]) await app.add(name);
  await app.add("mistyped", { customer: "cus_NeverExisted" });
  await app.add("partner", { comp: "Design partner", members: 30 });
  await app.add("staff", { email: "ops@staff.example", members: 30 });
  for (const name of ["partner", "staff"]) await app.grant(name);
  await app.grant("odd-word", "enterprise_2019");

  await app.passTo("2026-03-14T09:00Z");
  await subscribe("grace");
  stripe.customers.setCard(app.customerOf("grace"), "fails");
  await app.passTo("2026-03-15T08:30Z");
  await subscribe("just-renewed");
  for (const name of ["canceled", "returned"]) subscriptions.cancel(of(name));

  await app.passTo("2026-04-01T09:00Z");
  await subscribe("returned", { price: "price_business", seats: 2, members: 2 });
  await app.sql("delete from memberships where email = 'member3@returned.example'");
  subscriptions.changePrice(of("upgraded"), "price_business");
  subscriptions.changeQuantity(of("grown"), 9, { prorate: "later" });
  subscriptions.changeQuantity(of("shrunk"), 3, { prorate: false });
  await app.receive();
  faults.lapsed = "ignores";

  await app.passTo("2026-04-12T09:00Z");
  await subscribe("trial", { trialDays: 14 });
  subscriptions.cancelAtPeriodEnd(of("canceling"));
  for (const name of ["many-seats", "no-sso", "free-sso", "left", "stale-plan"]) faults[name] = "ignores";
  for (const name of ["few-seats", "never-stored"]) faults[name] = "refuses";
  subscriptions.changeQuantity(of("few-seats"), 8);
  subscriptions.changeQuantity(of("many-seats"), 3, { prorate: false });
  subscriptions.addItem(of("no-sso"), "price_sso");
  subscriptions.removeItem(of("free-sso"), "price_sso");
  subscriptions.changePrice(of("stale-plan"), "price_business");
  subscriptions.cancel(of("left"));
  await subscribe("never-stored", { seats: 4, sso: true });
  app.stranger = stripe.customers.create({ email: "finance@holding.example" });
  subscriptions.create(app.stranger, [{ price: "price_team", quantity: 2 }]);

  await app.passTo("2026-04-15T09:00Z");
  await app.edit("early-end", "current_period_end = '2026-04-17T09:00Z'");
  // A copy of an organization names the same customer and subscription.
  const [twin, chosen] = ["twin", "chosen"].map(app.idOf);
  await app.sql(
    "update organizations set stripe_customer_id = $2 where id = $1",
    twin,
    app.customerOf("chosen"),
  );
  await app.sql(
    `insert into subscriptions (org_id, stripe_subscription_id, price_id, status, seats, current_period_end)
     select $1, stripe_subscription_id, price_id, status, seats, current_period_end from subscriptions where org_id = $2`,
    ...[twin, chosen],
  );
}

/** What staff and one customer do at 09:05, while the app's database refuses PaidUp's writes. */
async function makeLaterFaults(app, harness, fix) {
  const { stripe, idOf } = app;
  const { services } = harness;
  stripe.subscriptions.changePrice(app.subscriptionOf("unlisted"), "price_custom");
  await harness.wait(0);
  await app.sql(`create function refuse() returns trigger language plpgsql as 'begin raise ''read only''; end';
    create trigger refuse before update on organizations execute function refuse()`);

  const terms = { effect: "grant", reason: "Agreed", expiresAt: "2026-05-01T00:00:00Z" };
  await createOverride(services, idOf("granted"), { ...terms, plan: "business", quantity: 7 }, STAFF);
  await createOverride(services, idOf("extra-seats"), { ...terms, feature: "seats", add: 3 }, STAFF);
  const link = { payer: app.customerOf("unlinked"), account: idOf("unlinked") };
  await unlinkPayer(services, link, { reason: "Not theirs" }, STAFF);
  for (const finding of await harness.findings()) {
    if (finding.kind === "link_conflict") await fix(finding, { account: idOf("chosen") });
    if (finding.kind === "unlinked_payer" && finding.payer === app.stranger)
      await fix(finding, { account: idOf("linked") });
  }
}

/** Each is the kind and field, the cause, the start in UTC, and the dollars a month. A seat is $29 or $59. */
const BEFORE_INSTALL = {
  "few-seats": ["field_mismatch quantity", "never_delivered", "04-12 09:00", 3 * 29],
  "many-seats": ["field_mismatch quantity", "silent_write", "04-12 09:00", 2 * 29],
  crowded: ["over_limit seats", "unknown", "first seen", 7 * 29],
  "no-sso": ["field_mismatch addons", "silent_write", "04-12 09:00", 100],
  "free-sso": ["field_mismatch addons", "silent_write", "04-12 09:00", 100],
  mistyped: ["unknown_customer", "unknown", "first seen", null],
  "early-end": ["field_mismatch period_end", "unknown", "first seen", (5 * 300) / 12],
  lapsed: ["locked_out period_end", "silent_write", "04-10 09:00", 5 * 29],
  "odd-word": ["unreadable_row plan", "unknown", "first seen", null],
  "never-stored": ["locked_out", "never_delivered", "04-12 09:00", 4 * 29 + 100],
  "stale-plan": ["wrong_plan", "silent_write", "04-12 09:00", 5 * 59],
  // Unpaid access is valued at the seats in use, here three of five.
  left: ["unpaid_access", "silent_write", "04-12 09:00", 3 * 29],
};
const AFTER_INSTALL = {
  unlisted: ["unknown_price", "catalog_gap", "04-15 09:05", 5 * 40],
  granted: ["locked_out", "unknown", "04-15 09:05", null],
  "extra-seats": ["field_mismatch quantity", "unknown", "04-15 09:05", null],
  linked: ["locked_out", "unknown", "04-12 09:00", 2 * 29],
  unlinked: ["unpaid_access", "unknown", "04-15 09:05", 3 * 29],
  twin: ["unpaid_access", "unknown", "first seen", 1 * 29],
  // The customer that was unlinked has paid since the start for an account that was not theirs.
  "no account": ["unlinked_payer", "no_account", "03-10 09:00", 5 * 29],
};
const NO_REPAIR = ["crowded", "mistyped", "no account", "odd-word", "unlisted"];

/** The one row of each repaired organization: price, status, seats, period end and add-ons. */
const REPAIRED = {
  "few-seats": "price_team active 8 2026-05-10 09:00 {}",
  "many-seats": "price_team active 3 2026-05-10 09:00 {}",
  "no-sso": "price_team active 5 2026-05-10 09:00 {sso}",
  "free-sso": "price_team active 5 2026-05-10 09:00 {}",
  "early-end": "price_team_yearly active 5 2027-03-10 09:00 {}",
  lapsed: "price_team active 5 2026-05-10 09:00 {}",
  "never-stored": "price_team active 4 2026-05-12 09:00 {sso}",
  "stale-plan": "price_business active 5 2026-05-10 09:00 {}",
  left: "price_team canceled 5 2026-05-10 09:00 {}",
  granted: "price_business active 7 2026-05-01 00:00 {}",
  "extra-seats": "price_team active 8 2026-05-10 09:00 {}",
  linked: "price_team active 2 2026-05-12 09:00 {}",
  unlinked: "price_team canceled 5 2026-05-10 09:00 {}",
  twin: "price_team canceled 5 2026-05-10 09:00 {}",
};

/** By organization, with the rows of its history joined. */
async function readSubscriptions(app) {
  const rows = await app.sql(`
    select name, string_agg(concat_ws(' ', price_id, status, seats,
      to_char(current_period_end at time zone 'UTC', 'YYYY-MM-DD HH24:MI'), addons), ', ' order by s.id) as text
    from subscriptions s join organizations o on o.id = org_id group by name`);
  return Object.fromEntries(rows.map(({ name, text }) => [name, text]));
}

function summarize({ kind, field, cause, since, evidence, monthly }) {
  const start = evidence.startUnknown ? "first seen" : toIso(since).slice(5, 16).replace("T", " ");
  return [field ? `${kind} ${field}` : kind, cause, start, monthly ? monthly.amount / 100 : null];
}

test("each fault is found once, nothing else is, and each that has a repair is repaired", async ({
  skip,
}) => {
  skipUnlessAvailable(skip, process.env.TEST_POSTGRES_URL, "TEST_POSTGRES_URL is not set.");
  const app = await createPostgresApp();
  const { stripe, idOf, nameOf } = app;
  stripe.endpoints.create("https://app.example/stripe");
  await runBusiness(app);

  const slack = await startReceiver();
  const config = {
    plans: PLANS,
    app: { database: app.database, ...APP_SECTION },
    alerts: { slack: slack.url, digest: { schedule: "off" } },
    reconcile: { schedule: "off" },
  };
  const served = await createServedHarness(config, { publicUrl: "https://paidup.example" }, stripe);
  const harness = Object.assign(served, {
    wait: (ms) =>
      served.runFor(ms, async (events) => {
        await app.receive(events);
        await served.deliver(events);
      }),
  });
  const fix = (finding, input = {}) => requestFix(harness.services, finding.id, input, asSupport(STAFF));
  async function found(describe = (finding): unknown => summarize(finding)) {
    const findings = await harness.findings();
    const names = findings.map(({ account }) => nameOf(account) ?? "no account");
    expect(names).toEqual([...new Set(names)]);
    return Object.fromEntries(findings.map((finding, index) => [names[index], describe(finding)]));
  }

  expect(await harness.reconcile()).toMatchObject({ state: "done", report: { warnings: [] } });
  expect(await found()).toEqual({
    ...BEFORE_INSTALL,
    chosen: ["link_conflict", "unknown", "first seen", 5 * 29],
    "no account": ["unlinked_payer", "no_account", "04-12 09:00", 2 * 29],
  });
  expect(await found(({ message }) => message)).toMatchObject({
    crowded: "Uses 12 seats and pays for 5: $203 a month is not billed.",
    "early-end": "Paid until 10 Mar 2027, but your app ends their access on 17 Apr 2026.",
  });
  expect((await harness.api("GET", "/accounts?email=Member12@crowded.example")).body.data).toMatchObject([
    { id: idOf("crowded") },
  ]);

  await harness.wait(5 * MINUTE);
  expect(slack.bodies().filter(({ text }) => text.includes("will lock out"))).toMatchObject([
    { text: "[Test mode] Your app will lock out 1 paying customer in 2 days" },
  ]);

  await makeLaterFaults(app, harness, fix);
  await harness.wait(2 * MINUTE);
  await harness.reconcile();
  expect(await found()).toEqual({ ...BEFORE_INSTALL, ...AFTER_INSTALL });
  expect(await found(({ evidence }) => evidence.why)).toMatchObject({
    granted: expect.stringMatching(/^An override changed/),
    "extra-seats": expect.stringMatching(/^An override changed/),
    linked: expect.stringMatching(/^The account's link/),
    unlinked: expect.stringMatching(/^The account's link/),
    twin: `Your app names the customer ${app.customerOf("chosen")}, which is not linked to this account.`,
  });

  await app.sql("drop function refuse cascade");
  const before = await readSubscriptions(app);
  const findings = await found((finding) => finding);
  for (const finding of Object.values(findings)) await fix(finding);
  await harness.wait(2 * MINUTE);
  expect(await readSubscriptions(app)).toEqual({ ...before, ...REPAIRED });
  expect(await app.sql("select name from organizations where stripe_customer_id = $1", app.stranger)).toEqual(
    [{ name: "linked" }],
  );

  const trail = (await listAudit(harness.services.db.read, {}, { limit: 200 })).data.reverse();
  for (const [name, { id }] of Object.entries(findings)) {
    const steps = trail
      .filter(({ subject, action }) => subject === id && action.startsWith("finding."))
      .map(({ action, details }) => [action, details.checked].join(" ").trim());
    expect([...new Set(steps)], name).toEqual(
      NO_REPAIR.includes(name)
        ? ["finding.fix_requested"]
        : ["finding.fix_requested", "finding.verified app"],
    );
  }

  await harness.reconcile();
  expect(await found(({ id }) => id)).toEqual(
    Object.fromEntries(NO_REPAIR.map((name) => [name, findings[name].id])),
  );
  // Besides the repairs, only the link conflict ever closed, so nothing opened and closed unseen.
  expect((await harness.findings("resolved")).map(({ account }) => nameOf(account)).sort()).toEqual(
    ["chosen", ...Object.keys(REPAIRED)].sort(),
  );
});
