// A per-seat app on PostgreSQL, whose webhook handler keeps a table of subscriptions with their history.
import { createHash } from "node:crypto";
import pg from "pg";
import { onTestFinished } from "vitest";
import { MovableClock, StripeSandbox } from "~/demo/stripe";
import { newPostgresUrl } from "../../support/database";
import { TEST_START } from "../../support/harness";

export const PLANS = {
  free: { default: true, features: { seats: 2 } },
  team: { prices: ["price_team", "price_team_yearly"], features: { api: true, seats: { perUnit: 1 } } },
  business: { prices: ["price_business"], features: { api: true, audit: true, seats: { perUnit: 1 } } },
  sso: { name: "SSO", addon: true, prices: ["price_sso"], features: { sso: true } },
};

const SCHEMA = `
  create type subscription_status as enum
    ('trialing', 'active', 'past_due', 'unpaid', 'paused', 'canceled', 'incomplete', 'incomplete_expired');
  create table organizations (
    id uuid primary key, name text not null unique, billing_email text not null,
    stripe_customer_id text, comp_reason text);
  create table memberships (
    org_id uuid not null references organizations, email text not null, primary key (org_id, email));
  create table subscriptions (
    id bigint generated always as identity primary key, org_id uuid not null references organizations,
    stripe_subscription_id text not null, price_id text not null, status subscription_status not null,
    seats integer not null, current_period_end timestamptz, addons text[] not null default '{}',
    unique (org_id, stripe_subscription_id))`;

const upsert = (values) => `
  insert into subscriptions (org_id, stripe_subscription_id, price_id, status, seats, current_period_end, addons)
  ${values}
  on conflict (org_id, stripe_subscription_id) do update set price_id = excluded.price_id, status = excluded.status,
    seats = excluded.seats, current_period_end = excluded.current_period_end, addons = excluded.addons`;

/** The `app` section of paidup.yaml, without the database. */
export const APP_SECTION = {
  query: `
    select o.id, o.billing_email as email, o.stripe_customer_id, o.comp_reason as exempt, s.price_id as plan,
      s.status, s.seats as quantity, s.current_period_end as period_end, s.addons,
      (select count(*) from memberships m where m.org_id = o.id) as used_seats
    from organizations o left join subscriptions s on s.org_id = o.id`,
  fix: [
    "update organizations set stripe_customer_id = :stripe_customer_id where id = :id",
    `update subscriptions set status = 'canceled' where org_id = :id and status != 'canceled'
      and (not :paid or stripe_subscription_id != coalesce(:subscription_id, 'manual'))`,
    upsert(
      "select :id, coalesce(:subscription_id, 'manual'), :price_id, :status, :quantity, :period_end, :addons where :paid",
    ),
  ],
  members: "select org_id as account_id, email from memberships",
  exempt: { emailDomains: ["staff.example"] },
};

function createStripe() {
  const stripe = new StripeSandbox({ clock: new MovableClock(TEST_START) });
  const { catalog } = stripe;
  const product = catalog.product("Team");
  catalog.price({ id: "price_team", product, amount: 2900 });
  catalog.price({ id: "price_team_yearly", product, amount: 30_000, interval: "year" });
  catalog.price({ id: "price_business", name: "Business", amount: 5900 });
  catalog.price({ id: "price_sso", name: "SSO", amount: 10_000 });
  catalog.price({ id: "price_custom", name: "Custom", amount: 4000 });
  catalog.coupon({ id: "HALF", percentOff: 50 });
  return stripe;
}

export async function createPostgresApp() {
  const stripe = createStripe();
  const database = await newPostgresUrl();
  const client = new pg.Client(database);
  await client.connect();
  onTestFinished(() => client.end());
  await client.query(SCHEMA);

  const sql = async (text, ...values) => (await client.query(text, values)).rows;
  const organizations = new Map();
  const idOf = (name) =>
    createHash("md5")
      .update(name)
      .digest("hex")
      .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

  /** The handler trusts no event's order, and stores the subscription as Stripe has it now. */
  async function handle({ type, data }) {
    if (!type.startsWith("customer.subscription.")) return;
    const { id, customer, status, items, periodEnd } = stripe.subscriptions.get(data.object.id);
    const base = items.find(({ price }) => price !== "price_sso");
    await sql(
      upsert("select id, $2, $3, $4, $5, $6, $7 from organizations where stripe_customer_id = $1"),
      ...[customer, id, base.price, status, base.quantity, new Date(periodEnd)],
      items.length > 1 ? ["sso"] : [],
    );
  }

  const app = {
    ...{ stripe, database, sql, handle, idOf },
    nameOf: (id) => [...organizations.keys()].find((name) => idOf(name) === id),
    customerOf: (name) => organizations.get(name).customer,
    subscriptionOf: (name) => organizations.get(name).subscription,
    async add(name, { members = 1, email = `billing@${name}.example`, comp = null, customer = null } = {}) {
      organizations.set(name, { customer });
      await sql(
        "insert into organizations values ($1, $2, $3, $4, $5)",
        idOf(name),
        name,
        email,
        customer,
        comp,
      );
      await sql(
        "insert into memberships select $1, 'member' || n || '@' || $2 || '.example' from generate_series(1, $3) n",
        ...[idOf(name), name, members],
      );
    },
    /** Five seats of Team by default. An organization that exists subscribes again. */
    async subscribe(name, { price = "price_team", seats = 5, sso = false, members = 3, ...options } = {}) {
      if (!organizations.has(name)) {
        const customer = stripe.customers.create({ email: `billing@${name}.example` });
        await app.add(name, { members, customer });
      }
      const items = [{ price, quantity: seats }, ...(sso ? [{ price: "price_sso" }] : [])];
      const organization = organizations.get(name);
      organization.subscription = stripe.subscriptions.create(organization.customer, items, options);
      return organization.subscription;
    },
    /** Gives Team by hand, as staff do. */
    grant: (name, price = "price_team") =>
      sql(upsert("values ($1, 'manual', $2, 'active', 10, null, '{}')"), idOf(name), price),
    edit: (name, assignments) =>
      sql(`update subscriptions set ${assignments} where org_id = $1 and status != 'canceled'`, idOf(name)),
    /** By organization: "ignores" answers 200 and writes nothing, and "refuses" answers with an error. */
    faults: {},
    /** Stripe sends the events straight to the handler. */
    async receive(events = stripe.takeEvents(), endpoint = undefined) {
      for (const event of events) {
        const [name] =
          [...organizations].find(([, own]) => own.customer === event.data.object.customer) ?? [];
        const fault = app.faults[name];
        if (!fault) await handle(event);
        if (fault !== "refuses") stripe.markDelivered(event, endpoint);
      }
    },
    async passTo(time) {
      await app.receive();
      stripe.advanceTo(Date.parse(time));
      await app.receive();
    },
  };
  return app;
}
