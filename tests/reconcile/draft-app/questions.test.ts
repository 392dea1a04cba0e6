// What a draft asks, assumes and refuses.
import { randomBytes } from "node:crypto";
import { expect, onTestFinished, test } from "vitest";
import { runOnPostgresServer } from "../../support/postgres";
import { withUrl } from "../../support/servers";
import { RECIPE_APPS } from "./apps";
import { createAppDatabase, createStripe, draftFor, PLANS, toSection, watch } from "./support";

const onSqlite = (ddl) => createAppDatabase("sqlite", null, ddl);
const countsOf = ({ preview }) => Object.fromEntries(preview.plans.map(({ name, count }) => [name, count]));
const recipeApp = (heading) => RECIPE_APPS.find((app) => app.heading === heading);

/** Answers each question with the choice that starts with the next of `answers`. */
function answering(...answers) {
  const asked = [];
  const ask = async (question, labels) => {
    const answer = answers[asked.push(question) - 1];
    return labels.findIndex((label) => label.startsWith(answer));
  };
  return { asked, ask };
}

const USERS = "create table users (id integer primary key, email text, stripe_customer_id text";

test("two tables that could hold the plan stop a pipe, and are asked about on a terminal", async () => {
  const db = await onSqlite(`${USERS}, plan text); insert into users (id, plan) values (1, 'hobby');
    create table teams (id integer primary key, plan text); insert into teams values (1, 'pro'), (2, 'pro')`);
  await expect(draftFor(db)).rejects.toThrow("Answer with --table teams or --table users.");
  expect(countsOf(await draftFor(db, { table: "users" }))).toEqual({ Hobby: 1 });
  const teams = await draftFor(db, answering("teams"));
  expect([countsOf(teams), teams.notes]).toEqual([
    { Pro: 2 },
    [expect.stringMatching(/^No row shows/), expect.stringMatching(/^No column holds a Stripe customer/)],
  ]);
  await expect(draftFor(db, { table: "user" })).rejects.toThrow('did you mean "users"?');
});

test("a subscription that names a user and a team belongs to the one that has a customer, or else is asked about", async () => {
  const db = await onSqlite(`${USERS}); create table teams (id integer primary key);
    create table subscriptions (id integer primary key, user_id integer, team_id integer, plan text, status text)`);
  expect((await draftFor(db)).query).toContain('from "users" a');
  await db.run("alter table teams add stripe_customer_id text");
  await expect(draftFor(db)).rejects.toThrow("--account-table users or --account-table teams");
  expect((await draftFor(db, { accountTable: "teams" })).query).toContain('s."team_id" = a."id"');
});

test("a plan under a name that says nothing, or under two names, is asked about", async () => {
  const db = await onSqlite(`${USERS}, kind text); insert into users (id, kind) values (1, 'pro')`);
  await expect(draftFor(db)).rejects.toThrow(/The tables are users\..*--table NAME, and --plan-column/);
  expect(countsOf(await draftFor(db, answering("users", "kind")))).toEqual({ Pro: 1 });
  expect(countsOf(await draftFor(db, { columns: { plan: "kind" } }))).toEqual({ Pro: 1 });
  await expect(draftFor(db, { columns: { plan: "knd" } })).rejects.toThrow('did you mean "kind"?');
  await db.run("alter table users add plan text; alter table users add tier text");
  await expect(draftFor(db)).rejects.toThrow("--plan-column plan or --plan-column tier");
});

test("a word that may be a plan's stops a pipe, and one that cannot be is listed", async () => {
  const db = await onSqlite(`${USERS}, plan text);
    insert into users (id, plan) values (1, 'gold'), (2, 'hobby'), (3, 'basic'), (4, 'basic')`);
  await expect(draftFor(db)).rejects.toThrow(
    "--plan-value basic=PLAN --plan-value gold=PLAN, where PLAN is one of hobby, pro, free.",
  );
  const answered = await draftFor(db, answering("Free", "Pro"));
  expect(answered.planValues).toEqual({ basic: "free", gold: "pro" });
  expect(answered.fix).toEqual([expect.stringContaining("case when :paid then :plan else 'basic' end")]);
  expect((await draftFor(db, { planValues: { gold: "pro" } })).preview.unreadable).toEqual([
    { value: "basic", count: 2 },
  ]);
});

test("the app's word finds a product with a longer name, and a plan that no row has is spelled alike", async () => {
  const db = await onSqlite(
    `${USERS}, plan text); insert into users (id, plan) values (1, 'PRO'), (2, null)`,
  );
  const plans = {
    free: { default: true },
    acme_pro: { name: "Acme Pro" },
    acme_pro_plus: { name: "Acme Pro Plus" },
  };
  const { planValues, fix, notes } = await draftFor(db, { plans });
  expect(planValues).toEqual({ PRO: "acme_pro", PRO_PLUS: "acme_pro_plus" });
  expect(notes).toEqual([expect.stringContaining('a fix would write "PRO_PLUS" for Acme Pro Plus')]);
  expect(fix).toEqual([expect.stringContaining("else null end")]);
});

test.for([
  ["plan", "'free'", { pro: "acme_pro" }],
  ["plan", "'FREE'", { PRO: "acme_pro" }],
  ["plan_name", "null", { Pro: "acme_pro" }],
])(
  "with no paid row in %s beside %s, the word leaves out the company's name",
  async ([name, free, words]) => {
    const db = await onSqlite(`${USERS}, ${name} text); insert into users (id, ${name}) values (1, ${free})`);
    const plans = { free: { default: true }, acme_pro: { name: "Acme Pro" } };
    expect((await draftFor(db, { plans })).planValues).toMatchObject(words);
  },
);

test("a paid flag that is false beside a plan takes the access, unless the user says otherwise", async () => {
  const db = await onSqlite(`${USERS}, plan text, is_paid boolean);
    insert into users (id, plan, is_paid) values (1, 'pro', 1), (2, 'pro', 0)`);
  const piped = await draftFor(db);
  expect([countsOf(piped), piped.preview.unreadable]).toEqual([{ Free: 1, Pro: 1 }, []]);
  expect(piped.notes).toContainEqual(expect.stringContaining("--paid-column none"));
  expect(countsOf(await draftFor(db, answering("Yes")))).toEqual({ Pro: 2 });
  expect(countsOf(await draftFor(db, { columns: { paid: "none" } }))).toEqual({ Pro: 2 });
});

test("a plan inside JSON is refused, since a fix would replace the whole cell", async () => {
  const db = await onSqlite(
    `${USERS}, subscription text); insert into users values (1, null, null, '{"plan":"pro"}')`,
  );
  await expect(draftFor(db)).rejects.toThrow("users.subscription holds JSON");
});

test("a table of plans whose free plan has no price is read and fixed by name", async () => {
  const stripe = createStripe();
  const customer = stripe.customers.create({});
  stripe.subscriptions.create(customer, "price_pro");
  const db = await onSqlite(`create table plans (id integer primary key, name text, stripe_price_id text);
    insert into plans values (1, 'Free', null), (2, 'Pro', 'price_pro'); ${USERS}, plan_id integer not null);
    insert into users values (1, null, '${customer}', 1), (2, null, null, 2)`);
  await (await watch(stripe, db, toSection(await draftFor(db)))).fixAll();
  expect(await db.run("select plan_id from users")).toEqual([{ plan_id: 2 }, { plan_id: 1 }]);
});

test("rows that are marked as deleted give no access, and a fix sets and clears the mark", async () => {
  const stripe = createStripe();
  const customer = stripe.customers.create({});
  const subscription = stripe.subscriptions.create(customer, "price_pro");
  const left = stripe.customers.create({});
  const ended = stripe.subscriptions.create(left, "price_pro");
  stripe.subscriptions.cancel(ended);
  const db = await onSqlite(`${USERS}, is_deleted boolean);
    create table subscriptions (id text primary key, user_id integer, plan text, deleted_at text);
    insert into users values (1, null, '${customer}', 0), (2, null, '${left}', null), (3, null, null, 1);
    insert into subscriptions values ('${subscription}', 1, 'pro', '2026-01-01 00:00:00'), ('${ended}', 2, 'pro', null),
      ('sub_closed', 3, 'pro', null)`);
  const { found, fixAll } = await watch(stripe, db, toSection(await draftFor(db)));
  expect(await found()).toEqual(["locked_out 1", "unpaid_access 2"]);
  await fixAll();
  expect(await db.run("select user_id from subscriptions where deleted_at is null order by 1")).toEqual([
    { user_id: 1 },
    { user_id: 3 },
  ]);
});

test("a status that is not understood is never guessed", async () => {
  const db = await onSqlite(`${USERS}); insert into users (id) values (1), (2);
    create table subscriptions (user_id integer unique, plan text, status text);
    insert into subscriptions values (1, 'pro', 'on_hold'), (2, 'hobby', 'past_due')`);
  await expect(draftFor(db)).rejects.toThrow(
    /"on_hold" in 1 row.*--value on_hold=access or --value on_hold=no_access/,
  );
  const piped = await draftFor(db, { statusValues: { on_hold: true } });
  expect([countsOf(piped), piped.deniesPastDue]).toEqual([{ Hobby: 1, Pro: 1 }, false]);
  expect(piped.notes).toContainEqual(expect.stringContaining("--value past_due=no_access"));
  const asked = await draftFor(db, answering("No", "No"));
  expect([countsOf(asked), asked.deniesPastDue]).toEqual([{ Free: 2 }, true]);
});

test("a paid plan beside an ended status, or beside none, is asked about", async () => {
  const db = await onSqlite(`${USERS}, plan text, subscription_status text);
    insert into users (id, plan, subscription_status) values (1, 'pro', 'active'), (2, 'pro', 'canceled'), (3, 'hobby', null)`);
  await expect(draftFor(db)).rejects.toThrow(
    "--status-column subscription_status if access needs both, or --plan-column plan",
  );
  expect(countsOf(await draftFor(db, { columns: { plan: "plan" } }))).toEqual({ Hobby: 1, Pro: 2 });
  const columns = { status: "subscription_status" };
  await expect(draftFor(db, { columns })).rejects.toThrow("--value null=access");
  expect(countsOf(await draftFor(db, { columns, statusValues: { null: true } }))).toEqual({
    Free: 1,
    Hobby: 1,
    Pro: 1,
  });
  expect(countsOf(await draftFor(db, answering("No", "No")))).toEqual({ Free: 2, Pro: 1 });
});

test.for([
  ["sqlite", "is_pro boolean", "1", "0"],
  ["sqlite", "is_pro boolean", "'t'", "'f'"],
  ["postgres", "is_premium boolean not null default false", "true", "false"],
  ["postgres", "paid smallint", "1", "0"],
  ["mysql", "paid enum('yes', 'no') not null", "'yes'", "'no'"],
  ["postgres", "subscription_status text", "'active'", "'inactive'"],
])("on %s, a fix gives and takes access by %s", async ([dialect, column, yes, no], { skip }) => {
  const stripe = createStripe();
  const customer = stripe.customers.create({});
  stripe.subscriptions.create(customer, "price_pro");
  const db = await createAppDatabase(
    dialect,
    skip,
    `${USERS}, ${column});
    insert into users values (1, null, '${customer}', ${no}), (2, 'b@example.com', null, ${yes})`,
  );
  const { found, fixAll } = await watch(stripe, db, toSection(await draftFor(db)));
  expect(await found()).toEqual(["locked_out 1", "unpaid_access 2"]);
  await fixAll();
  const [name] = column.split(" ");
  expect(
    await db.run(`select id from users where ${name} = case id when 1 then ${yes} else ${no} end`),
  ).toHaveLength(2);
});

test.for([
  [
    "sqlite",
    `${USERS}, x text); create view accounts as select id, x as plan from users`,
    "accounts is a view",
  ],
  ["sqlite", `${USERS}, x text, plan text generated always as (x))`, "the database computes users.plan"],
  [
    "sqlite",
    `${USERS}, plan text not null check (plan in ('hobby', 'pro')))`,
    "users.plan has no value that means no plan",
  ],
  ["mysql", `${USERS}, plan text) engine = MyISAM`, "users is not an InnoDB table"],
  [
    "sqlite",
    `${USERS}); create table subscriptions (id integer primary key, user_id integer, plan text, status text);
      insert into subscriptions values (1, 1, 'pro', 'canceled'), (2, 1, 'pro', 'active')`,
    "subscriptions has several rows for one account",
  ],
])("on %s, no fix is drafted where none is safe (%#)", async ([dialect, ddl, why], { skip }) => {
  const { fix, notes } = await draftFor(await createAppDatabase(dialect, skip, ddl));
  expect(fix).toBeNull();
  expect(notes).toContainEqual(expect.stringMatching(`^No fix was drafted, because ${why}.*app\\.relay`));
});

test("no row is added where a required value is not known", async () => {
  const db = await onSqlite(
    `${USERS}); create table subscriptions (user_id integer unique, plan text, status text, region text not null)`,
  );
  const { fix, notes } = await draftFor(db);
  expect(fix).toEqual([expect.stringMatching(/^update/)]);
  expect(notes).toContainEqual(expect.stringContaining("no value for subscriptions.region"));
});

test("a fix leaves the row of an add-on, and of a second subscription that is paid for", async () => {
  const stripe = createStripe();
  const db = await onSqlite(
    `${USERS}); create table subscriptions (id text primary key, user_id integer, price_id text, status text)`,
  );
  const [both, addonOnly] = [stripe.customers.create({}), stripe.customers.create({})];
  const ended = stripe.subscriptions.create(addonOnly, "price_pro");
  stripe.subscriptions.cancel(ended);
  const [hobby, sso] = [
    stripe.subscriptions.create(both, "price_hobby"),
    stripe.subscriptions.create(addonOnly, "price_sso"),
  ];
  stripe.subscriptions.create(both, "price_pro");
  await db.run(`insert into users values (1, null, '${both}'), (2, null, '${addonOnly}');
    insert into subscriptions values ('${hobby}', 1, 'price_hobby', 'active'), ('${ended}', 2, 'price_pro', 'active'), ('${sso}', 2, 'price_sso', 'active')`);
  const plans = { ...PLANS, sso: { addon: true, prices: ["prod_sso"], features: { sso: true } } };
  await (await watch(stripe, db, toSection(await draftFor(db, { plans })), { plans })).fixAll();
  expect(
    await db.run("select user_id, price_id from subscriptions where status = 'active' order by 1, 2"),
  ).toEqual([
    { user_id: 1, price_id: "price_hobby" },
    { user_id: 1, price_id: "price_pro" },
    { user_id: 2, price_id: "price_sso" },
  ]);
});

test.for(["postgres", "sqlite"])(
  "on %s, a fix ends a former subscription where an index allows only one",
  async (dialect, { skip }) => {
    const stripe = createStripe();
    const customer = stripe.customers.create({});
    const former = stripe.subscriptions.create(customer, "price_hobby");
    stripe.subscriptions.cancel(former);
    const present = stripe.subscriptions.create(customer, "price_pro");
    const db = await createAppDatabase(
      dialect,
      skip,
      `${USERS}); insert into users values (1, null, '${customer}');
    create table subscriptions (id text primary key, user_id integer, plan text, status text);
    create unique index one_each on subscriptions (user_id) where status = 'active';
    insert into subscriptions values ('${former}', 1, 'hobby', 'active'), ('${present}', 1, 'pro', 'incomplete')`,
    );
    await (await watch(stripe, db, toSection(await draftFor(db)))).fixAll();
    expect(await db.run("select id from subscriptions where status = 'active'")).toEqual([{ id: present }]);
  },
);

test("the first row of an empty table gets Stripe's id, so that the app's next webhook finds it", async () => {
  const db = await onSqlite(
    `${USERS}); create table subscriptions (id varchar(99) primary key, user_id integer, plan text, status text)`,
  );
  expect((await draftFor(db)).fix.at(-1)).toMatch(/\("user_id", "id", .*\nselect :id, :subscription_id,/);
});

test.for(["postgres", "mysql", "sqlite"])("names and values stay text on %s", async (dialect, { skip }) => {
  const stripe = createStripe();
  const customer = stripe.customers.create({});
  stripe.subscriptions.create(customer, "price_pro");
  const table = `"our ""best"" \`:id\`; -- users"`;
  const db = await createAppDatabase(
    dialect,
    skip,
    `create table ${table} ("order" integer primary key, "Stripe's customer?" text, "Current Plan" text);
    insert into ${table} values (1, '${customer}', 'it''s :free'), (2, null, 'pro'), (3, null, 'it''s :free')`,
  );
  const { found, fixAll } = await watch(
    stripe,
    db,
    toSection(await draftFor(db, { planValues: { "it's :free": "free" } })),
  );
  await fixAll();
  expect(await found()).toEqual([]);
  const rows = await db.run(`select "Current Plan" as plan from ${table} order by "order"`);
  expect(rows.map(({ plan }) => plan)).toEqual(["pro", "it's :free", "it's :free"]);
});

test("better-auth's users and organizations are watched together if both subscribe", async () => {
  const db = await onSqlite(recipeApp("better-auth").ddl("sqlite"));
  await db.run(`insert into user (id, email) values ('u1', 'a@example.com'), ('u2', 'b@example.com');
    insert into organization (id) values ('o1');
    insert into subscription (id, plan, referenceId, status) values ('1', 'hobby', 'u1', 'trialing'), ('2', 'pro', 'o1', 'active')`);
  const draft = await draftFor(db);
  expect([countsOf(draft), draft.members]).toEqual([
    { Free: 1, Hobby: 1, Pro: 1 },
    expect.stringContaining('"member"'),
  ]);
});

test("Cashier gives access in a grace period and by an item, and only by the newest subscription", async () => {
  const db = await onSqlite(recipeApp("Laravel Cashier").ddl("sqlite"));
  await db.run(`insert into users (id, email) values (1, 'a'), (2, 'b'), (3, 'c');
    insert into subscriptions (id, user_id, type, stripe_id, stripe_status, stripe_price, ends_at, created_at) values
      (1, 1, 'default', 'sub_1', 'canceled', 'price_hobby', '2999-01-01 00:00:00', '2026-01-01'),
      (2, 2, 'default', 'sub_2', 'active', null, null, '2026-01-01'),
      (3, 3, 'default', 'sub_3', 'active', 'price_pro', null, '2026-01-01'),
      (4, 3, 'default', 'sub_4', 'incomplete', 'price_pro', null, '2026-02-01');
    insert into subscription_items values (1, 2, 'si_1', 'prod_pro', 'price_pro')`);
  expect((await draftFor(db)).preview.samples.map(({ row }) => [row.id, row.plan])).toEqual([
    ["3", "free"],
    ["1", "hobby"],
    ["2", "pro"],
  ]);
});

test("on Supabase, a role that may not read auth.users gets the profiles, and is told what it lacks", async ({
  skip,
}) => {
  const role = `reader_${randomBytes(4).toString("hex")}`;
  // The role is dropped after the database that names it.
  onTestFinished(
    async () =>
      void (process.env.TEST_POSTGRES_URL && (await runOnPostgresServer(`drop role if exists ${role}`))),
  );
  const app = recipeApp("Supabase");
  const db = await createAppDatabase("postgres", skip, app.ddl());
  await app.addAccount(db, { id: app.idOf(1), email: "a@example.com", customer: "cus_1" });
  await db.run(`create role ${role} login; grant select on all tables in schema public to ${role};
    alter table customers enable row level security`);
  const reader = { url: withUrl(db.url, { username: role }) };
  await expect(draftFor(reader)).rejects.toThrow(/create policy/);

  await db.run(`create policy reads on customers for select to ${role} using (true)`);
  const { tables, preview, notes } = await draftFor(reader);
  expect([tables.map(({ name }) => name), preview.withCustomer]).toEqual([
    ["users", "customers", "subscriptions"],
    1,
  ]);
  expect(notes).toContainEqual(expect.stringContaining("This role may not update subscriptions.price_id"));
});

test("a plan in Supabase's profiles gets its email from auth.users", async ({ skip }) => {
  const db = await createAppDatabase(
    "postgres",
    skip,
    `create schema auth; create table auth.users (id uuid primary key, email text);
    create table profiles (id uuid primary key references auth.users, stripe_customer_id text,
      subscription_tier varchar(9) not null default 'free' check (subscription_tier in ('free', 'Hobby', 'Pro')));
    insert into auth.users values (gen_random_uuid(), 'a@example.com'); insert into profiles select id from auth.users`,
  );
  const { preview, planValues } = await draftFor(db);
  expect([preview.samples[0].row.email, planValues]).toEqual([
    "a@example.com",
    { Hobby: "hobby", Pro: "pro" },
  ]);
});

test("while no row shows whether the app reads its status, the query returns it beside the plan", async () => {
  const db = await onSqlite(`${USERS}, plan text, subscription_status text);
    insert into users values (1, null, null, 'pro', 'active'), (2, null, null, null, 'canceled')`);
  expect((await draftFor(db)).query).toContain('a."subscription_status" as status');
  expect((await draftFor(db, { columns: { plan: "plan" } })).query).not.toContain("status");
});

test.for([
  ["postgres", "text[] not null default '{}'", ["sso"]],
  ["mysql", "json", ["sso"]],
  ["sqlite", "text", "sso"],
])("on %s, a fix writes the add-ons to a column of %s", async ([dialect, type, addons], { skip }) => {
  const stripe = createStripe();
  const customer = stripe.customers.create({});
  stripe.subscriptions.create(customer, [{ price: "price_pro" }, { price: "price_sso" }]);
  const db = await createAppDatabase(
    dialect,
    skip,
    `${USERS}); insert into users values (1, null, '${customer}');
    create table subscriptions (user_id integer unique, plan text, status text, addons ${type})`,
  );
  const plans = { ...PLANS, sso: { addon: true, prices: ["prod_sso"], features: { sso: true } } };
  await (await watch(stripe, db, toSection(await draftFor(db, { plans })), { plans })).fixAll();
  expect(await db.run("select plan, addons from subscriptions")).toEqual([{ plan: "pro", addons }]);
});

test("the seats that a flat plan includes are neither compared nor overwritten", async () => {
  const stripe = createStripe();
  const [flat, perSeat] = [stripe.customers.create({}), stripe.customers.create({})];
  stripe.subscriptions.create(flat, "price_hobby");
  stripe.subscriptions.create(perSeat, [{ price: "price_pro", quantity: 8 }]);
  const db = await onSqlite(`${USERS}, plan text, seats integer);
    insert into users values (1, null, '${flat}', 'free', 3), (2, null, '${perSeat}', 'pro', 5), (3, null, null, 'hobby', 3)`);
  const plans = { ...PLANS, pro: { ...PLANS.pro, features: { seats: { perUnit: 1 } } } };
  const { found, fixAll } = await watch(stripe, db, toSection(await draftFor(db, { plans })), { plans });
  expect(await found()).toEqual(["field_mismatch 2", "locked_out 1", "unpaid_access 3"]);
  await fixAll();
  expect([await found(), await db.run("select seats from users")]).toEqual([
    [],
    [{ seats: 3 }, { seats: 8 }, { seats: 3 }],
  ]);
});
