// Tables that are not one plain row for each account, and finding an account by one of its members.
import { expect, test } from "vitest";
import { listAccountsByEmail } from "~/reports/accounts-by-email";
import { searchWithMembers } from "~/reports/search";
import { loadAccountView } from "~/ui/account/account.server";
import { createWatchedHarness } from "./support";

function addPayers(app, stripe, plans) {
  for (const [index, plan] of plans.entries())
    stripe.subscriptions.create(app.add(index + 1, plan), "price_pro");
}

test("a table of subscriptions is judged by account, and its ended rows give nothing", async () => {
  const query = `select u.id, u.stripe_customer_id, s.plan, s.status from subscriptions s join users u on u.id = s.user_id
    order by s.rowid`;
  const { run, found, harness, app } = await createWatchedHarness({ query }, (app, stripe) => {
    addPayers(app, stripe, [null, null]);
    app.add(3, null);
    app.add(4, null);
    // Account 1's rows are a batch apart.
    app.db.exec(`create table subscriptions (user_id, plan, status);
      insert into subscriptions values (1, 'pro_yearly', 'active'), (2, 'pro', 'incomplete'), (4, 'pro', 'active');
      with recursive n(i) as (select 1 union all select i + 1 from n where i < 1000)
        insert into subscriptions select 3, 'retired', 'canceled' from n;
      insert into subscriptions values (1, 'team', 'canceled')`);
  });
  expect([run.state, run.report.app.rows, await found()]).toEqual([
    "done",
    4,
    ["locked_out 2", "unpaid_access 4"],
  ]);

  app.db.exec("insert into subscriptions values (2, 'prod_pro', 'active')");
  await harness.reconcile();
  expect(await found()).toEqual(["unpaid_access 4"]);
});

test("with no history, a canceled row whose end has passed gives nothing, even if most rows are such", async () => {
  const query = `select id, stripe_customer_id, plan, 'canceled' as status,
    case id when 4 then '2026-04-01' else '2026-02-01' end as period_end from users`;
  const { run, found } = await createWatchedHarness({ query }, (app, stripe) => {
    addPayers(app, stripe, ["pro"]);
    for (const id of [2, 3, 4]) app.add(id, "pro");
  });
  expect([run.state, await found()]).toEqual(["done", ["locked_out 1", "unreadable_row 4"]]);
});

test("a column that means something else, and a row with no id, are warnings", async () => {
  const query = "select nullif(id, 5) as id, stripe_customer_id, plan, 'a few' as quantity from users";
  const { run, found } = await createWatchedHarness({ query }, (app, stripe) =>
    addPayers(app, stripe, ["pro", "pro", "pro", "free", "pro"]),
  );
  expect(run.report.warnings).toEqual([
    expect.stringMatching(/In 1 row of the app, the id is empty/),
    expect.stringMatching(/"quantity" was not checked.*"a few"/),
  ]);
  expect((await found()).filter((finding) => !finding.startsWith("unlinked_payer"))).toEqual([
    "locked_out 4",
  ]);
});

test("a member's email finds the account that pays, from the moment that they join", async () => {
  const members = "select org_id as account_id, email from memberships";
  const { harness, app } = await createWatchedHarness({ members }, (app, stripe) => {
    addPayers(app, stripe, ["pro", "free"]);
    app.db.exec("create table memberships (org_id, email)");
  });
  const { services } = harness;
  app.db.exec(
    "insert into memberships values (1, 'Kim@Example.com'), (2, 'kim@example.com'), (2, 'lee@example.com')",
  );
  const find = (email, more = {}) => listAccountsByEmail(services, { email, limit: 10, ...more });

  expect((await searchWithMembers(services, "Lee <LEE@example.com>")).people).toMatchObject([
    { account: "2", match: { reason: "member" } },
  ]);
  expect((await find("kim@example.com")).data).toMatchObject([
    { id: "1", state: "right", verdict: expect.stringMatching(/^Pays \$49 a month for Pro, and has it/) },
    { id: "2", state: "wrong", verdict: expect.stringMatching(/but has Free in the app/) },
  ]);
  const { next } = await find("kim@example.com", { limit: 1 });
  expect(await find("kim@example.com", { cursor: next })).toMatchObject({ data: [{ id: "2" }], next: null });

  app.db.exec("drop table memberships");
  expect(await find("user1@example.com")).toMatchObject({
    data: [{ id: "1" }],
    warning: expect.stringMatching(/no such table/),
  });
});

test("the account page reads the row again, and accuses nobody whom Stripe shows to have paid", async () => {
  const query = "select id, email, stripe_customer_id, plan, 3 as used_projects, 'x' as nickname from users";
  const { harness, app, stripe, found } = await createWatchedHarness({ query }, (app, stripe) => {
    addPayers(app, stripe, ["free"]);
    app.newcomer = app.add(2, "free");
  });
  const open = (id) => loadAccountView(harness.services, id);
  const verdicts = ({ app }) => app.fields.map(({ field, verdict }) => `${field} ${verdict}`);

  // Staff correct one row by hand. The other customer pays, and only the app hears of it.
  stripe.withoutEvents(() => stripe.subscriptions.create(app.newcomer, "price_pro"));
  app.db.exec("update users set plan = 'pro'");
  const corrected = await open("1");
  expect(verdicts(corrected)).toEqual([
    ...["plan right", "quantity not_checked", "period_end not_checked", "addons not_checked"],
    "used_projects right",
  ]);
  expect([corrected.findings, corrected.app.ignoredColumns]).toEqual([[], ["nickname"]]);
  expect([(await open("2")).verdict.text, await found()]).toEqual([
    "Has Pro in your app, which is right, but PaidUp's own record says Free.",
    [],
  ]);

  app.db.exec("drop table users");
  expect((await open("1")).app).toMatchObject({
    row: { plan: "pro" },
    error: expect.stringMatching(/no such table/),
  });
});
