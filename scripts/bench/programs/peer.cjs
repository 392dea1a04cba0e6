// Runs Stripe Sync Engine with its default settings, either behind bare node:http or as a backfill.
const { createServer } = require("node:http");
const { createRequire } = require("node:module");
const { buffer } = require("node:stream/consumers");

const {
  PEER_FOLDER,
  DATABASE_URL,
  STRIPE_API_URL = "",
  STRIPE_SECRET_KEY,
  STRIPE_WEBHOOK_SECRET,
} = process.env;
const requireOfPeer = createRequire(`${PEER_FOLDER}/`);
const { StripeSync, runMigrations } = requireOfPeer("@supabase/stripe-sync-engine");
const Stripe = requireOfPeer("stripe");

async function main() {
  /** @param {unknown} error */
  const fail = (error) => {
    console.error(error);
    process.exit(1);
  };
  await runMigrations({ databaseUrl: DATABASE_URL, schema: "stripe", logger: { info() {}, error: fail } });
  const sync = new StripeSync({
    poolConfig: { connectionString: DATABASE_URL },
    stripeSecretKey: STRIPE_SECRET_KEY,
    stripeWebhookSecret: STRIPE_WEBHOOK_SECRET,
  });
  const { hostname: host, port } = new URL(STRIPE_API_URL);
  sync.stripe = new Stripe(STRIPE_SECRET_KEY, { host, port, protocol: "http", telemetry: false });

  if (process.argv[2] === "backfill") {
    const startedAt = performance.now();
    for (const object of ["customer", "subscription"]) await sync.syncBackfill({ object });
    console.log((performance.now() - startedAt) / 1000);
    process.exit();
  }
  const server = createServer(async (request, response) => {
    await sync.processWebhook(await buffer(request), request.headers["stripe-signature"]).catch(fail);
    response.end('{"received":true}');
  });
  server.listen(0, "127.0.0.1", () => console.log(`port ${Object(server.address()).port}.`));
}

main();
