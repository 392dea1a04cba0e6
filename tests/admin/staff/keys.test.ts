import Fastify from "fastify";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { auditConfig } from "~/platform/install/config-changes";
import { SCOPES } from "~/admin/keys/scopes";
import { requireKeys } from "~/server/api/access";
import { createServer } from "~/server/server";
import { createKey } from "~/admin/keys/keys";
import { API_KEY } from "../../support/http";
import { configText, createWorld } from "../../support/harness";
import { startInstall } from "./support";

const call = (server, key, method, url, payload) =>
  server.inject({ method, url, payload, payloadAsStream: true, headers: { authorization: `Bearer ${key}` } });

test("every route under /v1 needs one scope, which PAIDUP_API_KEY has", async () => {
  const { services } = await createWorld({}, { settings: { apiKey: API_KEY } });
  const routes = [];
  const server = await createServer(services, null, (early) =>
    early.addHook("onRoute", (route) => routes.push(route)),
  );
  onTestFinished(() => server.close());
  const keys = {};
  for (const scope of SCOPES)
    keys[scope] = await createKey(services, { name: scope, scopes: [scope] }, "cli");

  const api = routes.filter(({ url }) => url.startsWith("/v1/") && url !== "/v1/*");
  expect(api.length).toBeGreaterThan(20);
  for (const { method, url, config } of api) {
    const admitted = [];
    for (const [name, key] of Object.entries({ ...keys, owner: API_KEY, stranger: "pu_unknown" })) {
      const { statusCode } = await call(server, key, method, url.replaceAll(":", ""));
      if (statusCode !== (name === "stranger" ? 401 : 403)) admitted.push(name);
    }
    expect([method, url, admitted]).toEqual([method, url, [config.scope, "owner"]]);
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
  requireKeys(api, (await createWorld()).services);
  expect(() => api.get("/new", () => "")).toThrow("names no scope");
});

test("a key is shown once, stored as a hash, named in the trail and revoked at once", async () => {
  const { as, server, services, trail } = await startInstall();
  const admin = await as("admin");
  const made = await admin.act("/keys", { intent: "createKey", name: "shop", accounts: "on", credits: "on" });
  const [key] = /pu_[\w-]{43}/.exec(made.body);

  await call(server, key, "PUT", "/v1/accounts/ada", {});
  await call(server, key, "POST", "/v1/accounts/ada/credits/adjust", {
    amount: 5,
    reason: "A gift",
    actor: "sam",
  });
  expect(await trail("credits.adjusted")).toMatchObject([{ actor: "key:shop:sam" }]);

  const stored = [await services.db.read.selectFrom("api_keys").selectAll().execute(), await trail()];
  expect(JSON.stringify(stored) + (await admin.get("/keys")).body).not.toContain(key);

  await admin.act("/keys", { intent: "revokeKey", name: "shop" });
  expect((await call(server, key, "PUT", "/v1/accounts/ada", {})).statusCode).toBe(401);
  await expect(createKey(services, { name: "shop", scopes: ["read"] }, "cli")).rejects.toThrow("already had");
});

test("a changed config is audited once, without its secrets", async () => {
  const { services, trail } = await startInstall();
  const start = (secret, more) => {
    const app = { database: `postgres://app:${secret}@127.0.0.1/app`, query: "select id, plan from users" };
    return auditConfig({ ...services, config: parseConfig(configText({ app, ...more })) });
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
