// A mock of a user's app: a users table in SQLite, and a webhook handler that verifies signatures with
// Stripe's own library.
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import Sqlite from "better-sqlite3";
import Stripe from "stripe";
import { onTestFinished } from "vitest";
import { HOUR } from "~/model/time";
import { requestFix } from "~/reconcile/fix/fix";
import { createHarness, createStripe, temporaryFolder } from "../../support/harness";
import { asSupport } from "../../support/requester";

export const TEST_STAFF_EMAIL = "support@example.com";
export const FIX = "update users set plan = :plan where id = :id";
const SECRET = "whsec_app";

/** `arrange` runs before the import. With `relay`, Stripe's events are relayed to the app's handler. */
export async function createWatchedHarness(
  { relay = false, config = {}, ...section } = {},
  arrange = (_app, _stripe) => {},
) {
  const stripe = createStripe();
  stripe.endpoints.create("https://billing.example.com/webhooks/stripe");
  const app = createApp(stripe);
  arrange(app, stripe);
  stripe.forgetEvents();
  stripe.advance(HOUR);

  const settings = {
    database: app.file,
    query: "select id, email, stripe_customer_id, plan from users",
    ...(relay && { relay: { url: await app.listen(), secret: SECRET } }),
    ...section,
  };
  const harness = await createHarness({ ...config, app: settings }, { stripe });
  // Some apps start with no users, which a first run refuses unless it is told to accept that.
  stripe.advance(1);
  const run = await harness.background.runner.runNow({
    kind: "full",
    actor: "schedule",
    acceptFewerRows: app.isEmpty(),
  });
  await harness.work();
  stripe.advance(HOUR);

  const fix = async (finding) => {
    await requestFix(harness.services, finding.id, {}, asSupport(TEST_STAFF_EMAIL));
    await harness.work();
  };
  const found = async () =>
    (await harness.findings()).map(({ kind, account }) => `${kind} ${account}`).sort();
  return { harness, stripe, app, run, fix, found, settings };
}

function createApp(stripe) {
  const file = join(temporaryFolder(), "app.db");
  const db = new Sqlite(file);
  db.exec("create table users (id integer primary key, email text, stripe_customer_id text, plan text)");
  onTestFinished(() => void db.close());

  const app = {
    file,
    db,
    /** "works", "silent", "crashes", "redirects" or "wrong secret". */
    handler: "works",
    received: [],
    add(id, plan, { customer = true, email = `user${id}@example.com` } = {}) {
      const stripeCustomer = stripe.customers.create({ email });
      db.prepare("insert into users values (?, ?, ?, ?)").run(
        id,
        email,
        customer ? stripeCustomer : null,
        plan,
      );
      return stripeCustomer;
    },
    isEmpty: () => !db.prepare("select 1 from users").get(),
    plan: (id) => db.prepare("select plan from users where id = ?").pluck().get(id),
    async listen() {
      const server = createServer(async (request, response) => {
        const body = await buffer(request);
        const [status, text] = handle(body, request.headers["stripe-signature"]);
        response.writeHead(status, { location: "/elsewhere" }).end(text);
      });
      await once(server.listen(0, "127.0.0.1"), "listening");
      app.stop = () => server.close().closeAllConnections();
      onTestFinished(app.stop);
      return `http://127.0.0.1:${server.address().port}/stripe/webhook`;
    },
  };

  /** Deliberately naive: it applies whichever event it received last. */
  function handle(body, signature) {
    const secret = app.handler === "wrong secret" ? "whsec_stale" : SECRET;
    let event = null;
    try {
      event = Stripe.webhooks.constructEvent(body, signature, secret, 300, undefined, stripe.clock.now());
    } catch (error) {
      return [400, error.message];
    }
    app.received.push({ id: event.id, type: event.type, body: body.toString() });
    if (app.handler === "crashes") return [500, "TypeError: user is undefined"];
    if (app.handler === "redirects") return [307, ""];
    if (app.handler === "works" && event.type.startsWith("customer.subscription.")) {
      const { status, customer, items } = event.data.object;
      const plan = status === "active" ? items.data[0].price.id.replace("price_", "") : "free";
      db.prepare("update users set plan = ? where stripe_customer_id = ?").run(plan, customer);
    }
    return [200, "{}"];
  }
  return app;
}
