// Follows docs/guides/upgrade.md with the real release 0.1.0, and then today's program, as processes.
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { sql } from "kysely";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { expect, onTestFinished, test } from "vitest";
import { DAY, MINUTE, toIso } from "~/model/time";
import { countOldQueueJobs } from "~/platform/jobs/old-queue";
import { NEWER_EVENT_TYPES, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { withSnapshot } from "~db/open";
import {
  emptyDatabaseUrl,
  isPostgresTestRun,
  openTestDatabase,
  temporaryFolder,
} from "../../support/database";
import { eventually } from "../../support/eventually";
import { startMailServer, startReceiver } from "../../support/receivers";
import { importReleasedSdk } from "../../support/released";
import { dumpAllTables } from "../../support/rows";
import { createReleasedInstall, createVisitor, EARLIER_MS, waitUntilIdle } from "../../support/upgrade";

const SLOW = { timeout: 180_000 };
const ADMIN = { name: "Ada", email: "admin@example.com", password: "a long enough password" };
const SPEND = { amount: 3, key: "report-1" };
const ANSWERS = ["entitlement", "check/export", "check/sso", "check/projects?used=10", "history", "credits"];

/** The first start moves timers to their own lane, puts today's rules in force and makes a request to Stripe. */
const CHANGED_COLUMNS = { jobs: ["lane"], catalogs: ["state"], paces: ["free_at"] };

function expectRowsKept(before, after) {
  for (const [table, rows] of Object.entries(before)) {
    const names = Object.keys(JSON.parse(rows[0] ?? "{}"));
    const columns = names.filter((name) => !CHANGED_COLUMNS[table]?.includes(name));
    const project = (row) => JSON.stringify(JSON.parse(row), columns);
    const kept = new Set(after[table].map(project));
    expect(
      rows.map(project).filter((row) => !kept.has(row)),
      `rows lost from ${table}`,
    ).toEqual([]);
  }
}

test("an upgrade keeps what 0.1.0 stored, and finishes what it left pending", SLOW, async () => {
  const [handler, endpoint, slack] = await Promise.all([1, 2, 3].map(startReceiver));
  const mailbox = await startMailServer();
  const install = await createReleasedInstall({
    app: { relay: { url: handler.url, secret: "whsec_app" } },
    overrides: { approvalOverDays: 30 },
    mail: mailbox.config,
    alerts: { slack: slack.url, email: ["ops@example.com"] },
    dunning: { enabled: true },
  });
  const { stripe, old, read, send, deliver, subscribe, url } = install;
  const dump = () => withSnapshot(url, (db) => dumpAllTables({ read: db }));

  // 0.1.0 serves as usual.
  const oldWorker = old.start(["serve", "--role", "worker"]);
  const oldWeb = await old.serve(["--role", "web"]);
  const admin = createVisitor();
  const setupLink = await eventually(() => /http\S+token=\S+/.exec(oldWeb.output.stdout)[0]);
  expect((await admin.submit(setupLink, ADMIN)).status).toBe(302);
  const scopes = { check: "on", read: "on", spend: "on" };
  const created = await admin.submit(`${oldWeb.url}/keys`, { intent: "createKey", name: "app", ...scopes });
  const key = /pu_[\w-]{20,}/.exec(created.text)[0];
  const spend = async (server, body) =>
    (await server.api("POST", "/accounts/ada/credits/spend", body, key)).body;
  const { secret } = (await oldWeb.api("POST", "/endpoints", { url: endpoint.url })).body;
  subscribe("ada");
  const late = stripe.customers.create({ email: "late@example.com", metadata: { account_id: "late" } });
  const lateSubscription = stripe.subscriptions.create(late, "price_starter");
  await deliver(oldWeb);
  await waitUntilIdle(oldWeb);
  expect(await spend(oldWeb, SPEND)).toEqual({ credits: 17 });

  // Its receivers begin to fail. An override's timer, a mail to a customer and an alert are left waiting.
  handler.answer = endpoint.answer = slack.answer = 503;
  mailbox.rejectCode = 451;
  async function grant(account, ms) {
    const terms = {
      effect: "grant",
      plan: "team",
      reason: "A pilot",
      expiresAt: toIso(stripe.clock.now() + ms),
    };
    return (await oldWeb.api("POST", `/accounts/${account}/overrides`, terms)).status;
  }
  await oldWeb.api("PUT", "/accounts/pilot", {});
  expect([await grant("pilot", EARLIER_MS - MINUTE), await grant("ada", 90 * DAY)]).toEqual([201, 202]);
  stripe.customers.setCard(late, "fails");
  stripe.subscriptions.changePrice(lateSubscription, "price_pro");
  await deliver(oldWeb);
  await eventually(async () => {
    const waiting = await read(`select distinct channel from messages
      where state = 'failed' or (state = 'pending' and channel = 'dunning') order by channel`);
    expect(waiting.map(({ channel }) => channel)).toEqual(["dunning", "mail", "relay", "slack", "webhook"]);
  });

  // Its worker is killed in the middle of a request to the app. More events arrive, singly and together.
  const hanging = new Promise((resolve) => {
    handler.answer = resolve;
  });
  subscribe("relayed");
  await deliver(oldWeb);
  await hanging;
  await oldWorker.stop("SIGKILL");
  const buyers = ["relayed", "single", "grouped1", "grouped2", "grouped3"];
  subscribe("single");
  await deliver(oldWeb);
  for (const account of buyers.slice(2)) subscribe(account);
  await Promise.all(stripe.takeEvents().map(async (event) => expect(await send(oldWeb, event)).toBe(200)));

  const answersOf = (server) =>
    Promise.all(ANSWERS.map((path) => server.api("GET", `/accounts/ada/${path}`, undefined, key)));
  const answers = await answersOf(oldWeb);
  expect(answers.map(({ status }) => status)).toEqual(ANSWERS.map(() => 200));
  // The app keeps one client of the old SDK throughout, behind an address that leads to the current server.
  let current = oldWeb;
  const paidup = new (await importReleasedSdk()).PaidUp({
    ...{ url: oldWeb.url, key, timeoutMs: 30_000, onError() {} },
    fetch: (address, init) => fetch(String(address).replace(oldWeb.url, current.url), init),
  });
  onTestFinished(() => paidup.close());
  expect((await paidup.check("single", "export")).reason).toBe("unknown_account");
  await paidup.flush();

  // Step 6. The new web process comes first, so that the rows can be compared before any job changes them.
  if (!isPostgresTestRun) expect((await oldWeb.stop()).code).toBe(0);
  const before = await dump();
  install.returnToPresent();
  let isStarted = false;
  const starting = install.serve(["--role", "web"]).finally(() => {
    isStarted = true;
  });
  // On PostgreSQL, the old web process takes webhooks before, during and after the migration.
  async function buyThroughOldWeb() {
    buyers.push(`beside${buyers.length}`);
    subscribe(buyers.at(-1));
    for (const event of stripe.takeEvents())
      await eventually(async () => expect(await send(oldWeb, event)).toBe(200));
  }
  while (isPostgresTestRun && !isStarted) await buyThroughOldWeb();
  const web = await starting;
  expectRowsKept(before, await dump());
  expect(await answersOf(web)).toMatchObject(answers);
  expect((await admin.get(`${web.url}/keys`)).status).toBe(200);
  expect((await createVisitor().submit(`${web.url}/sign-in`, ADMIN)).status).toBe(302);
  expect(await spend(web, SPEND)).toEqual({ credits: 17 });

  for (const receiver of [handler, endpoint, slack]) receiver.answer = 200;
  const earlier = [handler, endpoint, slack].map(({ requests }) => requests.splice(0));
  mailbox.rejectCode = null;
  const worker = install.start(["serve", "--role", "worker"]);
  current = web;
  if (isPostgresTestRun) {
    expect((await fetch(`${oldWeb.url}/readyz`)).status).toBe(503);
    expect(await answersOf(oldWeb)).toMatchObject(answers);
    // A spend may fail there, since the statements that 0.1.0 prepared no longer fit the tables.
    await spend(oldWeb, { amount: 2, key: "report-2" });
    expect(await spend(web, { amount: 2, key: "report-2" })).toEqual({ credits: 15 });
    await eventually(() => expect(worker.output.stdout).toContain("PaidUp is working"));
    await buyThroughOldWeb();
    expect((await oldWeb.stop()).code).toBe(0);
  }

  await eventually(async () => {
    expect(await withSnapshot(url, countOldQueueJobs)).toBe(0);
    expect(await read("select id, state from events where state not in ('processed', 'ignored')")).toEqual(
      [],
    );
    expect(await read("select channel, type, state from messages where state <> 'delivered'")).toEqual([]);
    expect((await web.api("GET", "/status")).body.busy).toBe(0);
  });
  for (const account of buyers)
    expect(await paidup.entitlement(account)).toMatchObject({ plan: "pro", credits: 20 });
  await eventually(async () => expect((await paidup.check("single", "export")).allowed).toBe(true));

  const stored = await read("select id from events");
  expect(stored.map(({ id }) => id).sort()).toEqual(install.acknowledged.toSorted());
  const relayed = handler.requests.map(
    ({ body, headers }) => Stripe.webhooks.constructEvent(body, headers["stripe-signature"], "whsec_app").id,
  );
  const relayedEarlier = before.messages.map(JSON.parse).filter(({ state }) => state === "delivered");
  expect([...relayed, ...relayedEarlier.map(({ event_id }) => event_id)]).toEqual(
    expect.arrayContaining(install.acknowledged),
  );
  const announced = endpoint.requests
    .map(({ body, headers }) => new Webhook(secret).verify(body, headers))
    .map(({ type, data }) => `${type} ${data.account}`);
  expect(announced).toEqual(
    expect.arrayContaining([
      "override.granted pilot",
      "override.expired pilot",
      "payment.failed late",
      ...buyers.map((account) => `entitlement.changed ${account}`),
    ]),
  );
  expect(mailbox.mails.map(({ rcpt, subject }) => `${rcpt} ${subject}`).sort()).toEqual([
    "late@example.com [Test mode] Your payment for Pro failed",
    "ops@example.com [Test mode] 1 override awaits approval",
  ]);
  expect(slack.requests.map(({ body }) => body)).toContain(earlier[2][0].body);
  expect(web.output.stderr + worker.output.stderr).not.toMatch(/"level":"error"/);

  if (isPostgresTestRun) {
    // Step 9.
    expect((await install.run(["backup", "after.db"])).code).toBe(0);
    await (await openTestDatabase(url)).write((tx) => sql`drop schema paidup_queue cascade`.execute(tx));
    subscribe("last");
    await deliver(web);
    await eventually(async () => expect((await paidup.check("last", "export")).allowed).toBe(true));
  }
  expect(await install.run(["audit", "verify"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("intact"),
  });
});

/** For each case of the guide's table: the access under 0.1.0, after the first start, and after the first run. */
const ACCESS = {
  declined: ["pro in grace", "pro in grace", "starter"],
  fee: ["team", "starter", "starter"],
  passes: ["pass for 30 days", "pass for 90 days", "pass for 90 days"],
  credited: ["pass for 30 days", "pass for 30 days", "free"],
  bakery: ["pro", "starter", "starter"],
  studio: ["none", "pro", "pro"],
  in_metadata: ["pro", "free", "free"],
  in_row: ["free", "pro", "pro"],
  offer: ["starter", "starter", "pro"],
};
const accessAt = (stage) =>
  Object.fromEntries(Object.entries(ACCESS).map(([account, stages]) => [account, stages[stage]]));

test("access changes as the guide's table says, and the backup leads back to 0.1.0", SLOW, async () => {
  const appFile = join(temporaryFolder(), "app.db");
  const app = new Sqlite(appFile).exec("create table users (id, stripe_customer_id, plan)");
  onTestFinished(() => void app.close());
  const install = await createReleasedInstall({
    app: { database: appFile, query: "select * from users" },
    policy: { onRefund: "revoke" },
  });
  const { stripe, old, subscribe } = install;
  const { catalog, customers, subscriptions, checkout, creditNotes } = stripe;
  const customerOf = (account) => customers.create({ metadata: { account_id: account } });

  const enabledEvents = REQUIRED_EVENT_TYPES.filter((type) => !(type in NEWER_EVENT_TYPES));
  stripe.endpoints.create("https://billing.example.com/webhooks/stripe", { enabledEvents });

  const declined = customerOf("declined");
  const upgraded = subscriptions.create(declined, "price_starter");
  stripe.advance(MINUTE / 30);
  customers.setCard(declined, "fails");
  subscriptions.changePrice(upgraded, "price_pro");
  catalog.price({ id: "price_fee", product: "prod_team", amount: 5000, interval: "once" });
  subscribe("fee", ["price_starter", "price_fee"]);
  checkout.buy({ price: "price_pass", quantity: 3 }, { customer: customerOf("passes") });
  const { invoice } = checkout.buy("price_pass", { customer: customerOf("credited"), withInvoice: true });
  creditNotes.create(invoice, { amount: 1500, by: "out_of_band" });
  const owner = customers.create();
  subscriptions.create(owner, "price_starter", { metadata: { account_id: "bakery" } });
  stripe.advance(MINUTE / 30);
  subscriptions.create(owner, "price_pro", { metadata: { account_id: "studio" } });
  const named = customerOf("in_metadata");
  subscriptions.create(named, "price_pro");
  const trialOffer = catalog.trialOffer({ price: "price_starter", regularPrice: "price_pro" });
  subscribe("offer", { trialOffer });
  app.prepare("insert into users values ('in_row', ?, 'pro')").run(named);
  stripe.clock.set(Date.now() - EARLIER_MS);

  async function accessOn(server) {
    const access = {};
    for (const account of Object.keys(ACCESS)) {
      const {
        plan = "none",
        status,
        periodEnd,
      } = (await server.api("GET", `/accounts/${account}/entitlement`)).body;
      const days = Math.round((Date.parse(periodEnd) - Date.now()) / DAY);
      access[account] =
        plan === "pass" ? `pass for ${days} days` : status === "grace" ? `${plan} in grace` : plan;
    }
    return access;
  }
  async function runOn(server) {
    const { id } = (await server.api("POST", "/reconciliations", {})).body;
    await eventually(async () =>
      expect((await server.api("GET", `/reconciliations/${id}`)).body.state).toBe("done"),
    );
    await waitUntilIdle(server);
  }

  const oldServer = await old.serve();
  for (const event of stripe.takeEvents().filter(({ type }) => enabledEvents.includes(type)))
    expect(await install.send(oldServer, event)).toBe(200);
  await waitUntilIdle(oldServer);
  await runOn(oldServer);
  expect(await accessOn(oldServer)).toEqual(accessAt(0));

  // Steps 1 and 6.
  expect((await old.start(["backup", "before.db"]).ended).code).toBe(0);
  await oldServer.stop();
  install.returnToPresent();
  const server = await install.serve();
  await waitUntilIdle(server);
  expect(await accessOn(server)).toEqual(accessAt(1));

  // Steps 7 and 8, by an operator who has skipped step 2.
  const [doctor, dryRun] = await Promise.all(
    [["doctor"], ["reconcile", "--dry-run"]].map((args) => install.run(args)),
  );
  expect(doctor.stdout).toContain(
    "Add invoice.finalization_failed, credit_note.created, credit_note.voided.",
  );
  expect(dryRun.stdout).toContain("Would change (3):");
  expect(dryRun.stdout).toContain("apart from any in your app, which a dry run does not read.");
  await runOn(server);
  expect(await accessOn(server)).toEqual(accessAt(2));
  const corrected = (await server.api("GET", "/findings?state=resolved")).body.data;
  expect(corrected).toContainEqual(expect.objectContaining({ account: "declined", cause: "unknown" }));
  await server.stop();

  const fresh = { PAIDUP_DATABASE_URL: await emptyDatabaseUrl() };
  const [refused, restored] = await Promise.all([
    old.start(["serve"]).ended,
    old.start(["restore", "before.db"], fresh).ended,
  ]);
  expect([refused.stderr, restored.code]).toEqual([expect.stringContaining("made by a newer PaidUp"), 0]);
  expect(await accessOn(await old.serve([], fresh))).toEqual(accessAt(0));
});
