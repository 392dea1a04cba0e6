import fc from "fast-check";
import { expect, test } from "vitest";
import { createKey } from "~/admin/keys/keys";
import { SCOPES } from "~/admin/keys/scopes";
import { saveAccount } from "~/billing/accounts/accounts";
import { DAY, toIso } from "~/model/time";
import { EXPORTS } from "~/reports/exports/lists";
import { searchRecords } from "~/reports/search";
import { startInstall } from "../admin/staff/support";
import { fuzzOptions, nastyText, withMutatedValues } from "../support/fuzz";
import { createHarness } from "../support/harness";
import { messagesOf } from "../support/receivers";

const PARAMETERS =
  `cursor limit q account customer state kind view type outcome from to at actor action currency measure
  month timeline credits notes told orders attempts deliveries source used plan payer run`.split(/\s+/);

const encoded = (text) => encodeURIComponent(text.toWellFormed());

/** `ids` has one real record of each kind, by the path segment that comes before its id. */
async function withData() {
  const install = await startInstall();
  install.subscribe("ada");
  const unlinked = install.stripe.customers.create({});
  install.stripe.subscriptions.create(unlinked, "price_pro");
  const events = install.stripe.takeEvents();
  await install.deliver(events);
  install.stripe.advance(DAY);
  const run = (await install.reconcile()).id;

  const key = await createKey(install.services, { name: "all", scopes: [...SCOPES] }, "cli");
  const headers = { authorization: `Bearer ${key}` };
  const post = async (path, body) =>
    (await install.server.inject({ method: "POST", url: `/v1${path}`, headers, body })).json();
  // No worker runs after this, so nothing is sent to the endpoint.
  const endpoint = await post("/endpoints", { url: "http://127.0.0.1:9/" });
  await post(`/endpoints/${endpoint.id}/test`, {});
  const [message] = await messagesOf(install);
  const page = "https://app.example.com/";
  const { order } = await post("/accounts/ada/checkout", { plan: "pack", successUrl: page, cancelUrl: page });

  const ids = {
    accounts: "ada",
    check: "export",
    customers: unlinked,
    endpoints: endpoint.id,
    events: events[0].id,
    exports: "accounts.csv",
    findings: (await install.findings())[0].id,
    orders: order,
    outbox: message.id,
    sent: message.id,
    reconciliations: run,
    runs: run,
    statements: (await post("/statements", { month: "2026-03" })).id,
  };
  return { install, headers, ids };
}

/** The query parameters without which a route rejects the request. */
function requiredQueryOf(path, ids) {
  if (/^\/leaks\/rows|^\/exports\/leaks/.test(path)) return { currency: "usd", measure: "accrued" };
  if (/^\/leaks\/invoices|^\/exports\/open-invoices/.test(path)) return { currency: "usd" };
  if (path === "/v1/accounts") return { email: "ada@example.com" };
  if (path.startsWith("/exports/run-")) return { run: ids.runs };
  const needsAccount =
    /\/(snapshot|personal-details|exports\/(versions|credits|decisions|notes|orders|timeline))/.test(path);
  return needsAccount ? { account: ids.accounts } : {};
}

/** Builds a URL that is valid, except for the given `id` and `query`. */
function buildUrl(path, ids, { id = null, query = [] } = {}) {
  const filled = path.replace(/(\w+)\/[:{]\w+}?/g, (_, kind) => `${kind}/${encoded(id ?? ids[kind])}`);
  const pairs = [...Object.entries(requiredQueryOf(path, ids)), ...query];
  return `${filled}?${pairs.map(([name, text]) => `${name}=${encoded(text)}`).join("&")}`;
}

/** Uses few parameters at a time, since the first invalid parameter stops the others from being tested. */
function arbitraryUrls(paths, ids) {
  const query = fc.array(fc.tuple(fc.constantFrom(...PARAMETERS), nastyText), { maxLength: 2 });
  const id = fc.oneof(fc.constant(null), fc.constant(null), nastyText);
  return fc
    .tuple(fc.constantFrom(...paths), id, query, fc.option(nastyText))
    .map(([path, id, query, cursor]) => {
      const paging = cursor === null ? [] : [[path === "/search" ? "q" : "cursor", cursor]];
      return buildUrl(path, ids, { id, query: [...query, ...paging] });
    });
}

/**
 * Sends `count` generated requests, none of which may fail. That shows nothing unless they reach the handlers,
 * so none may be stopped by authentication, and some must be accepted and some rejected as invalid.
 */
async function fuzzRequests(requests, count, send) {
  const statuses = [];
  await fc.assert(
    fc.asyncProperty(requests, async (request) => {
      const { statusCode, headers, body } = await send(request);
      expect(statusCode, body).toBeLessThan(500);
      expect([401, 403], body).not.toContain(statusCode);
      expect(headers.location ?? "").not.toMatch(/^\/sign-in/);
      statuses.push(statusCode);
    }),
    fuzzOptions(count),
  );
  const shareOf = (matches) => statuses.filter(matches).length / statuses.length;
  expect(
    shareOf((status) => status < 300),
    "the share accepted",
  ).toBeGreaterThan(0.05);
  expect(
    shareOf((status) => status === 400 || status === 422),
    "the share rejected as invalid",
  ).toBeGreaterThan(0.05);
}

async function fuzzUrls(paths, ids, count, get) {
  expect(paths.length).toBeGreaterThan(10);
  for (const path of paths) expect.soft((await get(buildUrl(path, ids))).statusCode, path).toBe(200);
  await fuzzRequests(arbitraryUrls(paths, ids), count, get);
}

test("no id, cursor or filter makes the API fail", { timeout: 600_000 }, async () => {
  const { install, headers, ids } = await withData();
  const { paths } = (await install.server.inject({ url: "/openapi.json" })).json();
  const readable = Object.keys(paths).filter((path) => paths[path].get && !/^(\/v1)?\/changes$/.test(path));
  const inApi = readable.map((path) => (path.startsWith("/v1") ? path : `/v1${path}`));
  await fuzzUrls(inApi, ids, 600, async (url) => {
    const response = await install.server.inject({ url, headers });
    if (response.statusCode >= 400) expect(response.json().detail).toMatch(/\w/);
    return response;
  });
});

test("no id, cursor or filter makes a page or an export fail", { timeout: 600_000 }, async () => {
  const { install, ids } = await withData();
  const admin = await install.as("admin");
  // The doctor and start pages take no input, and the playground exists only in the demo.
  const pages = Object.values(install.routes)
    .filter(({ path = "", module }) => module.loader?.permission && !/doctor|start|playground/.test(path))
    .map(({ path = "" }) => `/${path}`);
  const exports = Object.keys(EXPORTS).map((name) => `/exports/${name}.csv`);
  await fuzzUrls([...pages, ...exports], ids, 300, (url) => admin.get(url));
});

test("no value in a request body makes the API fail", { timeout: 600_000 }, async () => {
  const { install, headers, ids } = await withData();
  const expiresAt = toIso(install.clock.now() + DAY);
  const seen = { account: "ada", version: 1, at: install.clock.now() };
  const requests = [
    ["PUT", "/accounts/bob", { email: "bob@example.com", name: "Bob", stripeCustomerId: ids.customers }],
    ["POST", "/accounts/ada/credits/spend", { amount: 1, key: "one", resource: "report", days: 1 }],
    [
      "POST",
      "/accounts/ada/overrides",
      { effect: "grant", plan: "team", reason: "Why", expiresAt, actor: "a" },
    ],
    ["POST", "/messages", { account: "ada", type: "report.ready", data: { id: 1 }, key: "one" }],
    [
      "POST",
      "/reports",
      {
        key: "one",
        decisions: [{ ...seen, feature: "api", allowed: true, reason: "granted" }],
        actions: [seen],
      },
    ],
  ];
  for (const [method, path, body] of requests) {
    const response = await install.server.inject({ method, url: `/v1${path}`, body, headers });
    expect.soft(response.statusCode, `${path} ${response.body}`).toBeLessThan(300);
  }
  const any = fc.oneof(
    ...requests.map(([method, path, sample]) =>
      withMutatedValues([sample]).map((body) => ({ method, url: `/v1${path}`, body })),
    ),
  );
  await fuzzRequests(any, 300, (request) => install.server.inject({ ...request, headers }));
});

test("a search finds exactly the accounts that contain its text", async () => {
  const { services } = await createHarness();
  const text = fc.string({ unit: fc.constantFrom(..."aB%_!\\'\".éÉИ"), minLength: 1, maxLength: 6 });
  const names = [...new Set(fc.sample(text, { ...fuzzOptions(1), numRuns: 40 }))];
  for (const [index, name] of names.entries()) await saveAccount(services, String(index), { name }, "api");
  await fc.assert(
    fc.asyncProperty(
      text.map((query) => query.slice(0, 2)),
      async (query) => {
        const { people } = await searchRecords(services.db.read, query);
        const found = people.map(({ account }) => names[Number(account)]);
        expect(found.sort()).toEqual(
          names.filter((name) => name.toLowerCase().includes(query.toLowerCase())).sort(),
        );
      },
    ),
    fuzzOptions(100),
  );
});
