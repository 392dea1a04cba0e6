import Fastify from "fastify";
import { expect, test } from "vitest";
import { createKey } from "~/admin/keys/keys";
import { SCOPES } from "~/admin/keys/scopes";
import { parseConfig } from "~/platform/config/config";
import { auditConfig } from "~/platform/install/config-changes";
import { requireApiKey } from "~/server/api/access";
import { buildTestConfigText, createHarness } from "../../support/harness";
import { createTestServer, TEST_API_KEY } from "../../support/http";
import { startInstall } from "./support";

const call = (server, key, method, url, payload) =>
  server.inject({ method, url, payload, payloadAsStream: true, headers: { authorization: `Bearer ${key}` } });

/** It follows docs/reference/roles-and-scopes.md, and must not be derived from the routes' own scopes. */
const ROUTES_BY_SCOPE = {
  check: [
    "GET /accounts/:id/entitlement",
    "GET /accounts/:id/check/:feature",
    "GET /snapshot",
    "GET /changes",
    "POST /reports",
  ],
  read: [
    "GET /accounts",
    "GET /accounts/:id/history",
    "GET /accounts/:id/credits",
    "GET /accounts/:id/orders",
    "GET /overrides",
    "GET /events/:id",
    "GET /status",
    "GET /reconciliations",
    "GET /reconciliations/:id",
    "GET /reconciliations/:id/changes",
    "GET /leaks",
    "GET /findings",
    "GET /findings/:id",
    "GET /findings/:id/fix",
  ],
  accounts: ["PUT /accounts/:id"],
  sell: ["POST /accounts/:id/checkout", "POST /accounts/:id/portal", "GET /orders/:id"],
  spend: ["POST /accounts/:id/credits/spend"],
  credits: ["POST /accounts/:id/credits/adjust"],
  overrides: ["POST /accounts/:id/overrides", "POST /overrides/:id/extend", "POST /overrides/:id/revoke"],
  repair: [
    "POST /events/:id/replay",
    "POST /reconciliations",
    "POST /findings/:id/fix",
    "POST /findings/:id/dismiss",
    "POST /findings/:id/reopen",
  ],
  release: ["POST /reconciliations/:id/release"],
  statements: ["POST /statements", "GET /statements/:id"],
  publish: ["POST /messages", "POST /accounts/:id/webhook-link"],
  webhooks: [
    "POST /endpoints",
    "GET /endpoints",
    "GET /endpoints/:id",
    "PATCH /endpoints/:id",
    "DELETE /endpoints/:id",
    "POST /endpoints/:id/reveal",
    "POST /endpoints/:id/rotate",
    "POST /endpoints/:id/test",
    "GET /outbox",
    "GET /outbox/:id/attempts",
    "POST /outbox/replay",
    "POST /outbox/abandon",
  ],
};

test("every route under /v1 needs one scope, which PAIDUP_API_KEY has", async () => {
  const { services } = await createHarness({}, { settings: { apiKey: TEST_API_KEY } });
  const routes = [];
  const server = await createTestServer(services, null, (early) =>
    early.addHook("onRoute", (route) => routes.push(route)),
  );
  const keys = {};
  for (const scope of SCOPES)
    keys[scope] = await createKey(services, { name: scope, scopes: [scope] }, "cli");

  const api = routes.filter(({ url }) => url.startsWith("/v1/") && url !== "/v1/*");
  const scopeByRoute = new Map(
    Object.entries(ROUTES_BY_SCOPE).flatMap(([scope, names]) => names.map((name) => [name, scope])),
  );
  const nameOf = ({ method, url }) => `${method.replace("HEAD", "GET")} ${url.slice("/v1".length)}`;
  expect(new Set(api.map(nameOf))).toEqual(new Set(scopeByRoute.keys()));
  for (const route of api) {
    const { method, url } = route;
    const admitted = [];
    for (const [name, key] of Object.entries({ ...keys, owner: TEST_API_KEY, stranger: "pu_unknown" })) {
      const { statusCode } = await call(server, key, method, url.replaceAll(":", ""));
      expect(statusCode, `${method} ${url} with the key ${name}`).toBeLessThan(500);
      if (statusCode !== (name === "stranger" ? 401 : 403)) admitted.push(name);
    }
    expect([method, url, admitted]).toEqual([method, url, [scopeByRoute.get(nameOf(route)), "owner"]]);
  }
  expect(
    (await call(server, keys.repair, "POST", "/v1/reconciliations", { acceptFewerRows: true })).statusCode,
  ).toBe(403);
  expect(
    (await call(server, keys.repair, "POST", "/v1/findings/id/fix", { account: "ada" })).statusCode,
  ).toBe(403);
});

test("a route with no scope cannot be added", async () => {
  const api = Fastify();
  requireApiKey(api, (await createHarness()).services);
  expect(() => api.get("/new", () => "")).toThrow("names no scope");
});

test("a key is shown once, stored as a hash, named in the trail and revoked at once", async () => {
  const { as, server, services, trail } = await startInstall();
  const admin = await as("admin");
  const created = await admin.postWithCsrf("/keys", {
    intent: "createKey",
    name: "shop",
    accounts: "on",
    credits: "on",
  });
  const [key] = /pu_[\w-]{43}/.exec(created.body);

  await call(server, key, "PUT", "/v1/accounts/ada", {});
  await call(server, key, "POST", "/v1/accounts/ada/credits/adjust", {
    amount: 5,
    reason: "A gift",
    actor: "sam",
  });
  expect(await trail("credits.adjusted")).toMatchObject([{ actor: "key:shop:sam" }]);

  const stored = [await services.db.read.selectFrom("api_keys").selectAll().execute(), await trail()];
  expect(JSON.stringify(stored) + (await admin.get("/keys")).body).not.toContain(key);

  await admin.postWithCsrf("/keys", { intent: "revokeKey", name: "shop" });
  expect((await call(server, key, "PUT", "/v1/accounts/ada", {})).statusCode).toBe(401);
  await expect(createKey(services, { name: "shop", scopes: ["read"] }, "cli")).rejects.toThrow("already had");
});

test("a changed config is audited once, without its secrets", async () => {
  const { services, trail } = await startInstall();
  const start = (secret, more) => {
    const app = { database: `postgres://app:${secret}@127.0.0.1/app`, query: "select id, plan from users" };
    return auditConfig({ ...services, config: parseConfig(buildTestConfigText({ app, ...more })) });
  };
  await start("hunter2", { overrides: { approvalOverDays: 30 } });
  await start("hunter3", { reconcile: { repair: "none" } });
  await start("hunter3", { reconcile: { repair: "none" } });

  const entries = await trail("config.changed");
  expect(entries).toHaveLength(2);
  expect(entries[0].details.changes).toEqual([
    "reconcile.repair changed from all to none",
    "app.database changed",
    "overrides.approvalOverDays removed",
  ]);
  expect(
    JSON.stringify([entries, await services.db.read.selectFrom("memory").selectAll().execute()]),
  ).not.toContain("hunter");
});
