import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { checkApp } from "~/admin/doctor/app-checks";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, toIso } from "~/model/time";
import { listAudit } from "~/platform/audit/trail";
import { parseConfig } from "~/platform/config/config";
import { requestFix } from "~/reconcile/fix/fix";
import { CONNECTOR_LIMITS, readFromConnector } from "~/reconcile/watched-app/connector/client";
import { findConnectorRows } from "~/reconcile/watched-app/connector/find";
import { readConnectorRows } from "~/reconcile/watched-app/connector/list";
import { loadTimelineOf } from "~/reports/history/timeline";
import { newSecret } from "~/webhooks/outbound/endpoints";
import { buildTestConfigText, createHarness, createStripe } from "../../support/harness";
import { startReceiver } from "../../support/receivers";
import { asSupport } from "../../support/requester";

const secret = newSecret();
const PAGE_SIZE = 2;

/** An app that pages by offset. `intercept` may answer a call itself, or change what the app returns. */
async function startApp(rows = []) {
  const receiver = await startReceiver();
  const app = { rows, url: receiver.url, calls: receiver.bodies, intercept: (_call, _response) => undefined };
  function answer({ type, cursor, account, ...query }) {
    const from = Number(cursor);
    const next = from + PAGE_SIZE < app.rows.length ? from + PAGE_SIZE : null;
    if (type === "accounts.list") return { data: app.rows.slice(from, from + PAGE_SIZE), next };
    if (type === "accounts.fix") return Object.assign(app.row(account.id), { plan: account.plan });
    const matches = (row) => Object.entries(query).some(([key, value]) => `${row[key]}` === value);
    return { data: app.rows.filter(matches) };
  }
  receiver.answer = async (response) => {
    const { body, headers } = receiver.requests.at(-1);
    const call = new Webhook(secret).verify(body, headers);
    const own = await app.intercept(call, response);
    if (own !== response) response.end(typeof own === "string" ? own : JSON.stringify(own ?? answer(call)));
  };
  app.row = (id) => app.rows.find((row) => `${row.id}` === id);
  return app;
}

/** `fine` pays and has Pro, `locked` pays and has no plan at all, and `rider` has Pro and does not pay. */
async function startWatching(section = {}, arrange = (_app, _stripe) => {}) {
  const stripe = createStripe();
  const app = await startApp([{ id: "visitor" }, { id: "guest", email: "guest@example.com" }]);
  for (const [id, plan, pays] of [
    ["fine", "pro", true],
    ["locked", undefined, true],
    ["rider", "pro", false],
  ]) {
    const customer = stripe.customers.create({ email: `${id}@example.com` });
    if (pays) stripe.subscriptions.create(customer, "price_pro");
    app.rows.push({ id, email: `${id}@example.com`, stripe_customer_id: customer, plan });
  }
  arrange(app, stripe);
  stripe.forgetEvents();
  stripe.advance(HOUR);
  const config = { connector: { url: app.url, secret }, settleSeconds: 0, ...section };
  const harness = await createHarness({ app: config }, { stripe });
  await harness.reconcile();
  const found = async () => (await harness.findings()).map((one) => `${one.kind} ${one.account}`).sort();
  async function fix(account) {
    const { id } = (await harness.findings()).find((finding) => finding.account === account);
    await requestFix(harness.services, id, {}, asSupport("support@example.com"));
    await harness.work();
    return (await harness.findings()).find((finding) => finding.id === id);
  }
  const fixesSent = () => app.calls().flatMap(({ account }) => account ?? []);
  return { harness, stripe, app, found, fix, fixesSent, config };
}

const DRIFT = ["locked_out locked", "unpaid_access rider"];

test("drift is found through the connector, and a fix sends every parameter and is verified", async () => {
  const { harness, app, found, fix, fixesSent } = await startWatching();
  expect(await found()).toEqual(DRIFT);
  const { services } = harness;
  const catalog = await services.catalog(services.db.read);
  expect(await checkApp({ ...services, catalog, db: services.db.read })).toMatchObject([
    {
      name: "The app's connector",
      detail: "It returns 5 rows. accounts.fix was not tried, since it writes.",
    },
  ]);

  await fix("locked");
  expect(fixesSent()).toEqual([
    {
      ...{ id: "locked", email: "locked@example.com", plan: "pro", paid: true, status: "active" },
      ...{ price_id: "price_pro", product_id: "prod_pro", quantity: 1, cancel_at: null, addons: [] },
      stripe_customer_id: app.row("locked").stripe_customer_id,
      subscription_id: expect.stringMatching(/^sub_/),
      period_end: "2026-04-10T09:00:00.000Z",
      period_end_unix: Date.parse("2026-04-10T09:00:00Z") / 1000,
    },
  ]);
  await fix("rider");
  expect([await found(), app.row("rider").plan]).toEqual([[], "free"]);
});

test("autoFix unlocks a new payer without waiting for a run", async () => {
  const { harness, stripe, app, found } = await startWatching({ autoFix: "grants" });
  const customer = stripe.customers.create({});
  app.rows.push({ id: 42, stripe_customer_id: customer });
  stripe.subscriptions.create(customer, "price_starter");
  await harness.runFor(HOUR);
  expect([app.row("42").plan, app.row("locked").plan]).toEqual(["starter", "pro"]);
  expect(await found()).toEqual(["unpaid_access rider"]);
});

test("a fix that the app accepts and does not make stays open, and a read-only app is asked once", async () => {
  const { harness, app, fix, fixesSent } = await startWatching();
  app.intercept = ({ account }) => account && {};
  expect((await fix("locked")).fix.note).toMatch(/no effect/);
  app.intercept = ({ account }, response) => account && response.writeHead(501).end();
  expect((await fix("rider")).fix.note).toMatch(/connector is read-only/);
  await harness.runFor(HOUR);
  expect(fixesSent().map(({ id }) => id)).toEqual(["locked", "rider"]);
});

test("the audit trail says that the app was written only once its row shows that", async () => {
  const { harness, app, fix, fixesSent } = await startWatching();
  const trail = async (account) =>
    (await listAudit(harness.services.db.read, { account }, { limit: 100 })).data
      .filter(({ action }) => action.startsWith("app."))
      .reverse()
      .map(({ action, details }) => (details.error ? details.error : action));
  app.intercept = ({ account }, response) => account && response.writeHead(501).end();
  await fix("locked");
  app.intercept = ({ account }) => account && "<html>Sign in</html>";
  await fix("locked");
  app.intercept = () => undefined;
  await fix("locked");
  expect(await trail("locked")).toEqual([
    ...["app.write_requested", expect.stringMatching(/read-only/)],
    ...["app.write_requested", expect.stringMatching(/had not changed/)],
    ...["app.write_requested", "app.written"],
  ]);
  const { data } = await loadTimelineOf(harness.services, { account: "locked" });
  expect(data.map(({ title }) => title).filter((title) => title.startsWith("Wrote"))).toEqual([
    'Wrote to the app: null → "pro"',
  ]);

  app.intercept = ({ account }, response) => account && response.writeHead(504).end();
  await fix("rider");
  expect(await trail("rider")).toEqual(["app.write_requested", expect.stringMatching(/may have written/)]);

  // A read-only app is asked once for an override too, which is then a finding.
  app.intercept = ({ account }, response) => account && response.writeHead(501).end();
  const terms = {
    effect: "grant",
    plan: "pro",
    reason: "Trial",
    expiresAt: toIso(harness.clock.now() + DAY),
  };
  await createOverride(harness.services, "guest", terms, "api");
  await harness.runFor(HOUR);
  expect(fixesSent().filter(({ id }) => id === "guest")).toHaveLength(1);
  expect(await harness.findings()).toContainEqual(expect.objectContaining({ account: "guest" }));
});

test("a known row whose email has capitals is read again, though the app matches emails exactly", async () => {
  const { harness, stripe, app, found } = await startWatching({}, (app) => {
    app.rows.push({ id: "ada", email: "Ada@Example.com" });
  });
  stripe.subscriptions.create(stripe.customers.create({ email: "ada@example.com" }), "price_pro");
  await harness.runFor(HOUR);
  expect(await found()).toContain("locked_out ada");
  expect(app.calls()).toContainEqual({ type: "accounts.find", id: "ada" });
});

test("a read-only app is fixed through the relay, if there is one", async () => {
  const handler = await startReceiver();
  const { harness, app, found, fix } = await startWatching({
    relay: { url: handler.url, secret: "whsec_a" },
  });
  app.intercept = ({ account }, response) => account && response.writeHead(501).end();
  handler.answer = (response) => {
    if (handler.bodies().at(-1).type.startsWith("customer.subscription.")) app.row("locked").plan = "pro";
    response.end();
  };
  await fix("locked");
  await harness.runFor(HOUR);
  expect(await found()).toEqual(["unpaid_access rider"]);
});

test("a listing that fails, loops or is not what lookups give closes nothing and revokes nothing", async () => {
  const { harness, app, found, fixesSent, config } = await startWatching();
  await harness.reconfigure({ app: { ...config, autoFix: "all" } });
  const [, , fine] = app.rows;
  const onSecondPage = (answer) => (call, response) => (call.cursor ? answer(call, response) : undefined);
  const faults = [
    [onSecondPage((_, response) => response.writeHead(403).end("rider@example.com")), /list with 403/],
    [onSecondPage((_, response) => response.writeHead(307, { location: "/b" }).end()), /not followed/],
    [onSecondPage(() => ({ data: [fine] })), /no "next"/],
    [onSecondPage(() => ({ data: [fine], next: "" })), /no "next"/],
    [onSecondPage(() => ({ users: [], next: null })), /no "data"/],
    [onSecondPage(({ cursor }) => ({ data: [], next: cursor })), /same "next" twice/],
    [onSecondPage(({ cursor }) => ({ data: [fine], next: cursor + 1 })), /same page twice/],
    [({ limit }) => limit && { data: app.rows.map(({ id }) => ({ id })), next: null }, /No column says/],
    [({ id }) => id && { data: [] }, /does not find by id/],
    [({ id }) => id && { data: [{ ...app.row(id), plan: undefined }] }, /gives "plan" in accounts.list but/],
  ];
  for (const [fault, message] of faults) {
    app.intercept = fault;
    const { state, error } = await harness.reconcile();
    expect([state, error]).toEqual(["failed", expect.stringMatching(message)]);
    expect(error).not.toMatch(/example\.com|whsec/);
    expect([await found(), fixesSent()]).toEqual([DRIFT, []]);
  }
});

test("a row that a listing skips is not gone, and one that was deleted is", async () => {
  const { harness, app, found } = await startWatching();
  app.rows.push(...app.rows.splice(2, 2));
  // Deleting the first row moves `rider` from the second page to the first, which was already read.
  app.intercept = ({ cursor }) => void (cursor === PAGE_SIZE && app.rows.shift());
  const run = await harness.reconcile();
  expect([run.state, run.report.warnings]).toEqual(["done", [expect.stringMatching(/left out 1 account/)]]);
  expect(await found()).toEqual(DRIFT);

  app.intercept = () => undefined;
  app.rows = app.rows.filter(({ id }) => id !== "rider");
  await harness.reconcile();
  expect(await found()).toEqual(["locked_out locked"]);
});

test("a payer whom the first listing skips is not reported as missing from the app", async () => {
  const { found } = await startWatching({}, (app, stripe) => {
    stripe.subscriptions.create(stripe.customers.create({ metadata: { account_id: "late" } }), "price_pro");
    app.intercept = ({ id }) => (id === "late" ? { data: [{ id, plan: "pro" }] } : undefined);
  });
  expect(await found()).toEqual(DRIFT);
});

const WATCHED = {
  catalog: parseConfig(buildTestConfigText()).catalogFor(0),
  planValues: {},
  exempt: { emailDomains: [] },
};
const QUICK = { ...CONNECTOR_LIMITS, backoff: { ...CONNECTOR_LIMITS.backoff, firstMs: 1 } };
const connectionTo = ({ url }, limits = {}) => ({ url, secret, limits: { ...QUICK, ...limits } });

async function listAll(app, limits = {}) {
  const rows = [];
  for await (const batch of readConnectorRows(WATCHED, connectionTo(app, limits))) rows.push(...batch);
  return rows;
}

test("JSON values mean what a query's do, and no id is rounded", async () => {
  const app = await startApp();
  app.intercept = () => `{ "next": null, "data": [
    { "id": 9007199254740993, "plan": "pro", "quantity": 3, "addons": ["more_projects"], "exempt": true,
      "period_end": { "_seconds": 1800000000, "_nanoseconds": 0 }, "used_projects": 2 },
    { "id": { "$oid": "65a1" }, "plan": null, "exempt": false, "period_end": 1800000000000 },
    { "id": "nested", "plan": { "name": "pro" } },
    { "id": 1.2e21, "plan": "pro" }, { "id": true, "plan": "pro" }, { "plan": "pro" } ] }`;
  const [big, wrapped, nested, ...withoutId] = await listAll(app);
  const periodEnd = 1_800_000_000_000;
  expect(big).toMatchObject({ id: "9007199254740993", plan: "pro" });
  expect(big.fields).toEqual({
    ...{ quantity: 3, addons: ["more_projects"], periodEnd, used: { projects: 2 } },
    exempt: "Marked as exempt",
  });
  expect([wrapped.id, wrapped.plan, wrapped.fields]).toEqual(["65a1", "free", { periodEnd, addons: [] }]);
  expect(nested).toMatchObject({ plan: null, fields: { unreadable: [{ value: '{"name":"pro"}' }] } });
  expect(withoutId.map(({ id }) => id)).toEqual(["", "", ""]);
});

test.each([
  '{ "$date": { "$numberLong": "1800000000000" } }',
  '{ "seconds": 1800000000, "nanoseconds": 0, "type": "firestore/timestamp/1.0" }',
])("%s is a time", async (time) => {
  const app = await startApp();
  app.intercept = () => `{ "next": null, "data": [{ "id": 1, "plan": "pro", "period_end": ${time} }] }`;
  expect(await listAll(app)).toMatchObject([{ fields: { periodEnd: 1_800_000_000_000 } }]);
});

test("lookups are filtered again, give all of an account's rows, and run a few at a time", async () => {
  const app = await startApp([
    { id: 7, email: " Ada@Example.com", plan: "pro" },
    { id: 7, email: "old@example.com", plan: "free" },
    { id: 70, email: "bo@example.com", stripe_customer_id: "cus_bo", plan: "pro" },
    { id: 700, email: "cy@example.com", plan: "pro" },
  ]);
  const open = { now: 0, most: 0 };
  app.intercept = async () => {
    open.most = Math.max(open.most, ++open.now);
    await new Promise((resolve) => setTimeout(resolve, 5));
    open.now--;
    return { data: app.rows };
  };
  const id = ["7", ...Array.from({ length: 20 }, (_, index) => `nobody${index}`)];
  const lookup = { id, email: ["ada@example.com"], customer: ["cus_bo", "cus_other"] };
  const rows = await findConnectorRows(WATCHED, connectionTo(app), lookup);
  expect(rows.map((row) => `${row.id} ${row.plan}`)).toEqual(["7 pro", "7 free", "70 pro"]);
  expect(open.most).toBeLessThanOrEqual(CONNECTOR_LIMITS.findsAtOnce);

  app.intercept = () => ({ data: [{ id: 7 }] });
  const findPlanless = (listedColumns) =>
    findConnectorRows({ ...WATCHED, listedColumns }, connectionTo(app), { id: ["7"] });
  await expect(findPlanless(undefined)).rejects.toThrow(/No column says which plan/);
  expect(await findPlanless(["id", "plan"])).toMatchObject([{ plan: "free" }]);
});

test("a read is retried after an error, a cut answer or a rate limit, but not for ever", async () => {
  const app = await startApp();
  const read = (limits) => readFromConnector(connectionTo(app, limits), { type: "accounts.find", id: "7" });
  const faults = [
    (response) => response.writeHead(502).end(),
    (response) =>
      response.writeHead(200, { "content-length": 99 }).end('{"data":[', () => response.destroy()),
    (response) => response.writeHead(429, { "retry-after": "0" }).end(),
  ];
  app.intercept = (_, response) => faults.shift()?.(response);
  expect(await read({ timeoutMs: 1000 })).toEqual({ data: [] });

  const failsAfter = async (fault, limits, message) => {
    const before = app.calls().length;
    app.intercept = (_, response) => fault(response);
    await expect(read(limits)).rejects.toThrow(message);
    return app.calls().length - before;
  };
  expect(await failsAfter((response) => response.writeHead(500).end(), {}, /with 500/)).toBe(4);
  const forAnHour = (response) => response.writeHead(429, { "retry-after": "3600" }).end();
  expect(await failsAfter(forAnHour, {}, /limiting the rate/)).toBe(1);
  expect(await failsAfter(() => ({ data: ["x".repeat(5_000_000)] }), {}, /more than 5 MB/)).toBe(1);
  await failsAfter((response) => response, { timeoutMs: 20 }, /did not answer accounts.find: No answer/);
});

test.each([
  [{ pages: 3 }, "3 pages"],
  [{ rows: 3 }, "3 rows"],
  [{ listingBytes: 30 }, "MB"],
])("a listing that never ends stops at %j", async (limits, message) => {
  const app = await startApp();
  app.intercept = ({ cursor }) => ({ data: [{ id: `u${cursor}`, plan: "pro" }], next: cursor + 1 });
  await expect(listAll(app, limits)).rejects.toThrow(new RegExp(`lists more than .*${message}`));
});

test("the config takes a connector over HTTPS or on loopback, and in place of SQL only", () => {
  const parse = (url, more = {}, key = secret) =>
    parseConfig(buildTestConfigText({ app: { connector: { url, secret: key }, ...more } }));
  for (const url of [
    "https://app.example.com/p",
    "http://localhost:4000",
    "http://[::1]/",
    "http://127.0.0.2",
  ])
    expect(parse(url, { autoFix: "all" }).app.watch.connector.url).toBe(url);
  for (const url of [
    "http://app.example.com",
    "http://127.0.0.1.example.com",
    "HTTP://localhost.example.com",
  ])
    expect(() => parse(url)).toThrow(/must start with https/);
  expect(() => parse("https://a.example", {}, "hunter2")).toThrow(/secret must be base64/);
  expect(() => parse("https://a.example", { fix: "update" })).toThrow(/app.fix is for SQL/);
});
