// A per-seat app that stores a whole subscription for each organization.
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { onTestFinished } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, toIso } from "~/model/time";
import { createHarness, createStripe, temporaryFolder } from "../../support/harness";

const PLANS = {
  free: { default: true, features: { seats: 1 } },
  starter: { prices: ["price_starter"], features: { seats: 2 } },
  pro: {
    prices: ["prod_pro"],
    features: { api: true, seats: { perUnit: 1 }, projects: { base: 10, perUnit: 2 } },
  },
  team: { prices: ["price_team"], features: { api: true, seats: 100 } },
  more_projects: { addon: true, prices: ["price_projects"], features: { projects: 5 } },
};

export const FIX_ALL =
  "update orgs set plan = :plan, quantity = :quantity, period_end = :period_end, addons = :addons where id = :id";

export const seats = (quantity, price = "price_pro") => [{ price, quantity }];

export function createOrganizations() {
  const stripe = createStripe();
  const file = join(temporaryFolder(), "app.db");
  const db = new Sqlite(file);
  onTestFinished(() => void db.close());
  db.exec(`create table orgs (id text primary key, email text, stripe_customer_id text, plan text, quantity,
    period_end text, addons text, used_seats integer, used_projects integer, exempt text)`);

  const set = (id, cells) => {
    db.prepare("insert or ignore into orgs (id, email) values (?, ?)").run(id, `${id}@example.com`);
    for (const [column, value] of Object.entries(cells))
      db.prepare(`update orgs set ${column} = ? where id = ?`).run(value, id);
  };
  /** The row that a handler which copies Stripe's subscription would write. */
  const rowFor = (subscription) => {
    const { customer, items, periodEnd } = stripe.subscriptions.get(subscription);
    const [{ price, quantity }] = items;
    return {
      ...{ stripe_customer_id: customer, plan: price.split("_")[1], quantity, period_end: toIso(periodEnd) },
      addons: items.some((item) => item.price === "price_projects") ? "more_projects" : null,
    };
  };

  return {
    stripe,
    db,
    set,
    rowFor,
    row: (id) => db.prepare("select * from orgs where id = ?").get(id),
    /** Subscribes a new organization, whose row agrees with Stripe but for `drift`. */
    add(id, prices, drift = {}, options = {}) {
      const customer = stripe.customers.create({ email: `${id}@example.com` });
      const subscription = stripe.subscriptions.create(customer, prices, options);
      set(id, { ...rowFor(subscription), ...drift });
      return subscription;
    },
    /** Installs PaidUp an hour later, and runs the import. */
    async watch(section = {}, config = {}) {
      stripe.advance(HOUR);
      stripe.forgetEvents();
      const app = { database: file, query: "select * from orgs", ...section };
      const harness = await createHarness({ plans: PLANS, ...config, app }, { stripe });
      const run = await harness.reconcile();
      return Object.assign(harness, {
        run,
        found: async (state = "open") =>
          (await harness.findings(state))
            .map(({ kind, field, account }) => [account, kind, field].filter(Boolean).join(" "))
            .sort(),
        about: async (id) => (await harness.findings()).find(({ account }) => account === id),
        override: (id, terms) =>
          createOverride(
            harness.services,
            id,
            { effect: "grant", reason: "Agreed", expiresAt: toIso(stripe.clock.now() + 7 * DAY), ...terms },
            "support@example.com",
          ),
      });
    },
  };
}
