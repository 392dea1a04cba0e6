// Sample apps, with tables shaped like those of each framework. `plans` selects the plans that the account `:id`
// gets by the framework's own rule, and is independent of the drafted query.
import { PLANS } from "./support";

const STATUSES = "'trialing', 'active', 'canceled', 'incomplete', 'incomplete_expired', 'past_due', 'unpaid'";
const [PAST, FUTURE] = ["2026-01-01 00:00:00", "2026-04-10 09:00:00"];
const uuid = (number) => `00000000-0000-4000-8000-${String(number).padStart(12, "0")}`;

const supabase = {
  heading: "Supabase",
  layout: "Supabase's subscription starter",
  dialects: ["postgres"],
  ddl: () => `
    create schema auth;
    create table auth.users (id uuid primary key, email varchar(255), email_change varchar(255),
      email_confirmed_at timestamptz, raw_app_meta_data jsonb, deleted_at timestamptz);
    create table users (id uuid primary key references auth.users, full_name text, billing_address jsonb);
    create table customers (id uuid primary key references auth.users, stripe_customer_id text);
    create table products (id text primary key, active boolean, name text);
    create table prices (id text primary key, product_id text references products, active boolean);
    create type subscription_status as enum (${STATUSES}, 'paused');
    create table subscriptions (id text primary key, user_id uuid not null references auth.users,
      status subscription_status, metadata jsonb, price_id text references prices, quantity integer,
      cancel_at_period_end boolean, created timestamptz not null default now(),
      current_period_start timestamptz not null default now(), current_period_end timestamptz not null default now(),
      ended_at timestamptz default now(), cancel_at timestamptz default now());
    insert into products values ('prod_hobby', true, 'Hobby'), ('prod_pro', true, 'Pro');
    insert into prices values ('price_hobby', 'prod_hobby', true), ('price_pro', 'prod_pro', true)`,
  idOf: uuid,
  async addAccount({ insert }, { id, email, customer }) {
    await insert("auth.users", { id, email });
    await insert("users", { id });
    if (customer) await insert("customers", { id, stripe_customer_id: customer });
  },
  addSubscription: ({ insert }, { account, id, plan, status }) =>
    insert("subscriptions", { id, user_id: account.id, status, price_id: `price_${plan}` }),
  plans:
    "select price_id as plan from subscriptions where user_id = :id and status in ('trialing', 'active')",
  history: "select * from subscriptions where status = 'canceled'",
};

const betterAuthTables = (dialect) => {
  const [text, time] =
    dialect === "mysql"
      ? ["varchar(100)", "datetime(3)"]
      : ["text", dialect === "sqlite" ? "date" : "timestamptz"];
  return `
    create table "user" (id ${text} primary key, name text, email ${text} not null unique, "emailVerified" boolean,
      "stripeCustomerId" text);
    create table account (id ${text} primary key, "accountId" text, "providerId" text, "userId" ${text} references "user" (id));
    create table organization (id ${text} primary key, name text, slug text, "stripeCustomerId" text);
    create table member (id ${text} primary key, "organizationId" ${text} references organization (id),
      "userId" ${text} references "user" (id), role text);
    create table invitation (id ${text} primary key, "organizationId" ${text} references organization (id), email text, status text);
    create table subscription (id ${text} primary key, plan text not null, "referenceId" text not null,
      "stripeCustomerId" text, "stripeSubscriptionId" text, status text not null, "periodStart" ${time},
      "periodEnd" ${time}, "cancelAtPeriodEnd" boolean, seats integer)`;
};

const betterAuth = {
  heading: "better-auth",
  layout: "better-auth's Stripe plugin",
  dialects: ["postgres", "sqlite"],
  ddl: betterAuthTables,
  idOf: (number) => `user${number}`,
  addAccount: ({ insert }, { id, email, customer }) =>
    insert('"user"', { id, email, stripeCustomerId: customer }),
  async addSubscription({ insert }, { account, id, plan, status }) {
    const row = { plan, referenceId: account.id, stripeCustomerId: account.customer };
    await insert("subscription", { ...row, id: `row-${id}`, stripeSubscriptionId: id, status });
    // A Checkout that was opened and left.
    await insert("subscription", { ...row, id: `left-${id}`, status: "incomplete" });
  },
  plans: `select plan from subscription where "referenceId" = :id and status in ('active', 'trialing')`,
  history: "select * from subscription where status in ('canceled', 'incomplete')",
};

const betterAuthOrganizations = {
  ...betterAuth,
  heading: "better-auth with organizations",
  dialects: ["postgres"],
  idOf: (number) => `org${number}`,
  async addAccount({ insert }, { id, email, customer }) {
    await insert("organization", { id, stripeCustomerId: customer });
    await insert('"user"', { id: `owner-${id}`, email });
    await insert("member", { id: `member-${id}`, organizationId: id, userId: `owner-${id}` });
  },
};

const cashier = {
  heading: "Laravel Cashier",
  layout: "Laravel Cashier",
  dialects: ["mysql", "sqlite"],
  ddl(dialect) {
    const id = { mysql: "bigint unsigned auto_increment", sqlite: "integer", postgres: "bigserial" }[dialect];
    const time = dialect === "sqlite" ? "datetime" : "timestamp null";
    return `
      create table users (id ${id} primary key, name varchar(255), email varchar(255) not null unique,
        email_verified_at ${time}, stripe_id varchar(255), pm_type varchar(255), trial_ends_at ${time});
      create table subscriptions (id ${id} primary key, user_id bigint not null, type varchar(255) not null,
        stripe_id varchar(255) not null unique, stripe_status varchar(255) not null, stripe_price varchar(255),
        quantity integer, trial_ends_at ${time}, ends_at ${time}, created_at ${time}, updated_at ${time});
      create table subscription_items (id ${id} primary key, subscription_id bigint not null,
        stripe_id varchar(255) not null unique, stripe_product varchar(255) not null, stripe_price varchar(255) not null)`;
  },
  idOf: String,
  addAccount: ({ insert }, { id, email, customer }) => insert("users", { id, email, stripe_id: customer }),
  async addSubscription({ insert, run }, { account, id, plan, status }) {
    await insert("subscriptions", {
      ...{
        user_id: account.id,
        type: "default",
        stripe_id: id,
        stripe_status: status,
        stripe_price: `price_${plan}`,
      },
      ...{ created_at: PAST, ends_at: status === "canceled" ? PAST : null },
    });
    await run(`insert into subscription_items (subscription_id, stripe_id, stripe_product, stripe_price)
      select id, 'si_${id}', 'prod_${plan}', stripe_price from subscriptions where stripe_id = '${id}'`);
  },
  plans: `select coalesce(i.stripe_price, s.stripe_price) as plan
    from (select * from subscriptions where user_id = :id order by created_at desc, id desc limit 1) s
    left join subscription_items i on i.subscription_id = s.id
    where s.ends_at is null and s.stripe_status not in ('incomplete', 'incomplete_expired', 'past_due', 'unpaid')`,
  history: "select * from subscriptions where stripe_status = 'canceled'",
};

const ghost = {
  heading: "Ghost",
  layout: "Ghost",
  dialects: ["mysql"],
  ddl: () => `
    create table users (id varchar(24) primary key, email varchar(191), status varchar(50));
    create table members (id varchar(24) primary key, email varchar(191) not null unique, status varchar(50) not null default 'free');
    create table products (id varchar(24) primary key, slug varchar(191) not null);
    create table stripe_products (id varchar(24) primary key, product_id varchar(24), stripe_product_id varchar(255) not null unique);
    create table members_products (id varchar(24) primary key, member_id varchar(24) not null,
      product_id varchar(24) not null, sort_order integer not null default 0, expiry_at datetime);
    create table members_stripe_customers (id varchar(24) primary key, member_id varchar(24) not null, customer_id varchar(255) not null unique);
    create table members_stripe_customers_subscriptions (id varchar(64) primary key, customer_id varchar(255) not null, status varchar(50) not null);
    create table subscriptions (id varchar(24) primary key, member_id varchar(24), tier_id varchar(24), status varchar(50));
    insert into products values ('t-hobby', 'hobby'), ('t-pro', 'pro');
    insert into stripe_products values ('1', 't-hobby', 'prod_hobby'), ('2', 't-pro', 'prod_pro');
    insert into members values ('guest', 'guest@example.com', 'comped');
    insert into members_products (id, member_id, product_id) values ('guest', 'guest', 't-pro')`,
  idOf: (number) => `member${number}`,
  async addAccount({ insert }, { id, email, customer }) {
    await insert("members", { id, email });
    if (customer) await insert("members_stripe_customers", { id, member_id: id, customer_id: customer });
  },
  async addSubscription({ insert, run }, { account, id, plan, status }) {
    await insert("members_stripe_customers_subscriptions", { id, customer_id: account.customer, status });
    if (status !== "active") return;
    await run(`update members set status = 'paid' where id = '${account.id}'`);
    await insert("members_products", { id: account.id, member_id: account.id, product_id: `t-${plan}` });
  },
  plans: `select case when m.status = 'free' then 'a tier beside free' else p.slug end as plan from members m
    left join members_products t on t.member_id = m.id left join products p on p.id = t.product_id
    where m.id = :id and (m.status <> 'free' or t.id is not null)`,
};

const openSaas = {
  heading: "Open SaaS",
  layout: "Open SaaS",
  dialects: ["postgres"],
  ddl: () => `
    create table "User" (id text primary key, email text unique, "isAdmin" boolean not null default false,
      "paymentProcessorUserId" text unique, "lemonSqueezyCustomerPortalUrl" text, "subscriptionStatus" text,
      "subscriptionPlan" text, "datePaid" timestamp(3), credits integer not null default 3);
    create table "Auth" (id text primary key, "userId" text unique references "User");
    create table "DailyStats" (id serial primary key, "paidUserCount" integer)`,
  idOf: uuid,
  addAccount: ({ insert }, { id, email, customer }) =>
    insert('"User"', { id, email, paymentProcessorUserId: customer }),
  addSubscription: ({ run }, { account, plan, status }) =>
    run(`update "User" set "subscriptionPlan" = '${plan}', "subscriptionStatus" = '${status === "canceled" ? "deleted" : status}'
      where id = '${account.id}'`),
  plans: `select "subscriptionPlan" as plan from "User" where id = :id and "subscriptionStatus" in ('active', 'cancel_at_period_end')`,
};

const plainUsers = {
  heading: "A users table",
  layout: "users, with the access on each row",
  dialects: ["postgres"],
  ddl: () => `
    create table users (id integer primary key, email text not null, password_hash text, status varchar(20) not null default 'invited',
      stripe_customer_id text, plan varchar(20) not null default 'free');
    create table posts (id integer primary key, user_id integer references users (id), status text)`,
  idOf: String,
  addAccount: ({ insert }, { id, email, customer }) =>
    insert("users", { id, email, stripe_customer_id: customer }),
  addSubscription: ({ run }, { account, plan, status }) =>
    run(`update users set plan = '${status === "active" ? plan : "free"}' where id = ${account.id}`),
  plans: "select plan from users where id = :id and plan <> 'free'",
  history: "select id, status from users",
};

const perSeat = { features: { seats: { perUnit: 1 } } };

const organizations = {
  heading: "Organizations with subscriptions",
  layout: "organizations, with a table of subscriptions",
  dialects: ["postgres"],
  config: { plans: { ...PLANS, hobby: { ...PLANS.hobby, ...perSeat }, pro: { ...PLANS.pro, ...perSeat } } },
  ddl: () => `
    create type subscription_status as enum (${STATUSES});
    create table organizations (id uuid primary key, name text, billing_email text, stripe_customer_id text);
    create table users (id uuid primary key, email text not null);
    create table memberships (org_id uuid references organizations, user_id uuid references users, status text,
      primary key (org_id, user_id));
    create table subscriptions (id bigint generated always as identity primary key,
      org_id uuid not null references organizations, stripe_subscription_id text not null unique, plan text not null,
      status subscription_status not null, seats integer not null, current_period_end timestamptz not null)`,
  idOf: uuid,
  async addAccount({ insert }, { id, email, customer }) {
    await insert("organizations", { id, stripe_customer_id: customer });
    await insert("users", { id, email });
    await insert("memberships", { org_id: id, user_id: id });
  },
  addSubscription: ({ insert }, { account, id, plan, status }) =>
    insert("subscriptions", {
      org_id: account.id,
      stripe_subscription_id: id,
      plan,
      status,
      seats: 1,
      current_period_end: FUTURE,
    }),
  plans: "select plan from subscriptions where org_id = :id and status in ('active', 'trialing', 'past_due')",
  history: "select * from subscriptions where status = 'canceled'",
  // A subscription that is past due gives access here.
  lapsed: "unpaid",
};

/** The apps that the manual has a recipe for. Each recipe is for the first of the app's dialects. */
export const RECIPE_APPS = [
  plainUsers,
  organizations,
  supabase,
  betterAuth,
  betterAuthOrganizations,
  cashier,
  openSaas,
  ghost,
];

const prismaTeams = {
  layout: "Team, with a table of subscriptions",
  dialects: ["postgres"],
  ddl: () => `
    create type "Tier" as enum ('HOBBY', 'PRO');
    create type "State" as enum ('ACTIVE', 'PAST_DUE', 'CANCELLED');
    create table "Team" (id text primary key, "deletedAt" timestamp(3));
    create table "User" (id text primary key, email text, "teamId" text references "Team");
    create table "Subscription" (id text primary key, "teamId" text not null unique references "Team", tier "Tier" not null,
      status "State" not null, "stripeCustomerId" text not null, "stripeSubscriptionId" text,
      "currentPeriodEnd" timestamp(3), "updatedAt" timestamp(3) not null)`,
  idOf: (number) => `team${number}`,
  addAccount: ({ insert }, { id }) => insert('"Team"', { id }),
  async addSubscription({ insert, run }, { account, id, plan, status }) {
    await run(`delete from "Subscription" where "teamId" = '${account.id}'`);
    await insert('"Subscription"', {
      ...{
        id: `row-${id}`,
        teamId: account.id,
        tier: plan.toUpperCase(),
        status: status === "active" ? "ACTIVE" : "CANCELLED",
      },
      ...{ stripeCustomerId: account.customer, stripeSubscriptionId: id, updatedAt: PAST },
    });
  },
  plans: `select lower(tier::text) as plan from "Subscription" where "teamId" = :id and status <> 'CANCELLED'`,
};

const tableOfPlans = {
  layout: "companies, with the access on each row",
  dialects: ["sqlite"],
  ddl: () => `
    create table plans (id integer primary key, slug varchar(20) not null unique, name text);
    create table companies (id integer primary key, stripe_id text, plan_id integer not null default 1);
    insert into plans values (1, 'free', 'Free'), (2, 'hobby', 'Hobby'), (3, 'pro', 'Pro')`,
  idOf: String,
  addAccount: ({ insert }, { id, customer }) => insert("companies", { id, stripe_id: customer }),
  addSubscription: ({ run }, { account, plan, status }) =>
    run(
      `update companies set plan_id = ${status === "active" ? { hobby: 2, pro: 3 }[plan] : 1} where id = ${account.id}`,
    ),
  plans:
    "select slug as plan from companies c join plans p on p.id = plan_id where c.id = :id and slug <> 'free'",
};

const planBesideSubscriptions = {
  layout: "orgs, with a table of subscriptions",
  dialects: ["postgres"],
  ddl: () => `
    create table orgs (id integer primary key, stripe_customer_id text, plan varchar(9) check (plan in ('Hobby', 'Pro')));
    create table subscriptions (org_id integer primary key references orgs (id), status text not null, current_period_end bigint not null)`,
  idOf: String,
  addAccount: ({ insert }, { id, customer }) => insert("orgs", { id, stripe_customer_id: customer }),
  addSubscription: ({ run }, { account: { id }, plan, status }) =>
    run(`update orgs set plan = ${status === "active" ? { hobby: "'Hobby'", pro: "'Pro'" }[plan] : null} where id = ${id};
      delete from subscriptions where org_id = ${id}; insert into subscriptions values (${id}, '${status}', 1775811600000)`),
  plans: `select case when s.status = 'active' and s.current_period_end between 1775811600000 and 1775811660000 then lower(plan) end as plan
    from orgs o left join subscriptions s on s.org_id = o.id where o.id = :id and (plan is not null or s.status = 'active')`,
};

const throughCustomers = {
  layout: "users, with a table of subscriptions",
  dialects: ["mysql"],
  ddl: () => `
    create table users (id integer primary key, email text);
    create table customers (id varchar(40) primary key, user_id integer not null references users (id));
    create table subscriptions (id varchar(40) primary key, customer_id varchar(40) not null references customers (id),
      status varchar(20) not null, stripe_price_id text not null)`,
  idOf: String,
  async addAccount({ insert }, { id, email, customer }) {
    await insert("users", { id, email });
    if (customer) await insert("customers", { id: customer, user_id: id });
  },
  addSubscription: ({ insert }, { account, id, plan, status }) =>
    insert("subscriptions", { id, customer_id: account.customer, status, stripe_price_id: `price_${plan}` }),
  plans: `select stripe_price_id as plan from subscriptions s join customers c on c.id = customer_id
    where user_id = :id and status = 'active'`,
  history: "select * from subscriptions where status = 'canceled'",
  lapsed: "unpaid",
};

const priceAndEnd = {
  layout: "users, with the access on each row",
  dialects: ["mysql"],
  ddl: (
    dialect,
  ) => `create table users (id varchar(30) primary key, email text, stripe_customer_id text, stripe_subscription_id text,
    stripe_price_id text, stripe_current_period_end ${dialect === "mysql" ? "timestamp null" : "datetime"})`,
  idOf: (number) => `user${number}`,
  addAccount: ({ insert }, { id, email, customer }) =>
    insert("users", { id, email, stripe_customer_id: customer }),
  addSubscription: ({ run }, { account, id, plan, status }) =>
    run(`update users set stripe_subscription_id = '${id}', stripe_price_id = 'price_${plan}',
      stripe_current_period_end = '${status === "active" ? FUTURE : PAST}' where id = '${account.id}'`),
  plans: `select stripe_price_id as plan from users
    where id = :id and stripe_price_id is not null and stripe_current_period_end between '${FUTURE}' and '2026-04-10 09:01:00'`,
};

const endsWhenCanceled = {
  // The fix ends a row at the database's own time.
  start: Date.now(),
  layout: "users, with a table of subscriptions",
  dialects: ["sqlite"],
  ddl: () => `create table users (id integer primary key, email text, stripe_customer_id text);
    create table subscriptions (user_id integer, email text not null, stripe_subscription_id text, plan text, ends_at datetime)`,
  idOf: String,
  addAccount: plainUsers.addAccount,
  addSubscription: ({ insert }, { account, id, plan, status }) =>
    insert("subscriptions", {
      user_id: account.id,
      email: account.email,
      stripe_subscription_id: id,
      plan,
      ends_at: status === "active" ? null : PAST,
    }),
  plans: "select plan from subscriptions where user_id = :id and ends_at is null",
};

export const OTHER_APPS = [
  endsWhenCanceled,
  prismaTeams,
  tableOfPlans,
  planBesideSubscriptions,
  throughCustomers,
  priceAndEnd,
];
