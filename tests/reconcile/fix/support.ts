// An app that stores a whole subscription for each organization.
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import Sqlite from "better-sqlite3";
import Stripe from "stripe";
import { onTestFinished } from "vitest";
import { DAY, HOUR, toIso } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { requestFix } from "~/reconcile/fix/fix";
import { createHarness, temporaryFolder } from "../../support/harness";
import { asSupport } from "../../support/requester";
import { createSeatStripe, SEAT_PLANS } from "../../support/seats";

export const FIX_ALL = [
  "update orgs set plan = :plan where id = :id",
  "update orgs set quantity = :quantity, period_end = :period_end, addons = :addons where id = :id",
];

/** `arrange` runs ten days before the first run. `handle` makes the app's handler the relay. */
export async function createOrgHarness(
  { config = {}, handle = undefined, readOnlyConnector = false, ...section },
  arrange,
) {
  const stripe = createSeatStripe();
  const file = join(temporaryFolder(), "app.db");
  const db = new Sqlite(file);
  onTestFinished(() => void db.close());
  db.exec(`create table orgs (id text primary key, email text, stripe_customer_id text, plan text,
    quantity integer, period_end text, addons text, used_seats integer, exempt text)`);

  const app = {
    db,
    subscriptions: {},
    row: (id) => db.prepare("select * from orgs where id = ?").get(id),
    set(id, cells) {
      for (const [column, value] of Object.entries(cells))
        db.prepare(`update orgs set ${column} = ? where id = ?`).run(value, id);
    },
    addFree(id, cells = {}) {
      const email = `${id}@example.com`;
      const customer = stripe.customers.create({ email });
      db.prepare("insert into orgs (id, email, stripe_customer_id, plan) values (?, ?, ?, 'free')").run(
        id,
        email,
        customer,
      );
      app.set(id, cells);
      return customer;
    },
    /** Adds a team that pays for five seats, with a row that is right apart from `drift`. */
    add(id, drift = {}, { price = "price_team", addon = false } = {}) {
      const items = [{ price, quantity: 5 }, ...(addon ? [{ price: "price_projects" }] : [])];
      app.subscriptions[id] = stripe.subscriptions.create(app.addFree(id), items);
      app.set(id, {
        plan: "team",
        quantity: 5,
        period_end: app.paidUntil(id),
        addons: addon ? "more" : null,
        ...drift,
      });
    },
    paidUntil: (id) => toIso(stripe.subscriptions.get(app.subscriptions[id]).periodEnd),
  };
  arrange(app, stripe);
  stripe.advance(10 * DAY);
  stripe.forgetEvents();

  const relay = handle && { url: await listen(stripe, handle), secret: "whsec_app" };
  const source = readOnlyConnector
    ? { connector: await serveConnector(db) }
    : { database: file, query: "select * from orgs" };
  const settings = { ...source, settleSeconds: 0, relay, ...section };
  const harness = await createHarness({ plans: SEAT_PLANS, ...config, app: settings }, { stripe });
  await harness.reconcile();
  stripe.advance(HOUR);

  const about = async (account, field = undefined) =>
    (await harness.findings()).find(
      (finding) => finding.account === account && (!field || finding.field === field),
    );
  return {
    ...{ harness, stripe, app, settings, about },
    async fix(finding, input = {}) {
      await requestFix(harness.services, finding.id, input, asSupport("sam@example.com"));
      await harness.work();
    },
    found: async () =>
      (await harness.findings())
        .map(({ kind, field, account }) => [kind, field, account].filter(Boolean).join(" "))
        .sort(),
    audited: async (filter) =>
      (await listAudit(harness.services.db.read, filter, { limit: 100 })).data.reverse(),
  };
}

async function serveConnector(db) {
  const url = await serve((body, _, response) => {
    const { type, id } = JSON.parse(body);
    if (type === "accounts.fix") return response.writeHead(501).end();
    const data = db.prepare("select * from orgs where id = coalesce(?, id)").all(id ?? null);
    response.setHeader("content-type", "application/json").end(JSON.stringify({ data, next: null }));
  });
  return { url, secret: `whsec_${Buffer.alloc(32, "k").toString("base64")}` };
}

function listen(stripe, handle) {
  return serve((body, headers, response) => {
    const signature = headers["stripe-signature"];
    handle(
      Stripe.webhooks.constructEvent(body, signature, "whsec_app", 300, undefined, stripe.clock.now()),
      headers,
    );
    response.end();
  });
}

async function serve(respond) {
  const server = createServer(async (request, response) =>
    respond(await buffer(request), request.headers, response),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/`;
}
