import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";
import { expect, onTestFinished, test } from "vitest";
import { createKey } from "~/admin/keys/keys";
import { listDecisions } from "~/billing/enforcement/decisions";
import { denialLogOf, MAX_WAITING_DENIALS } from "~/billing/enforcement/denials";
import { DAY } from "~/model/time";
import { createLog } from "~/platform/log";
import { startListening } from "~/server/server";
import { createHarness } from "../support/harness";
import { createTestServer } from "../support/http";
import { expectDocumented } from "../support/openapi";

const NO_ROUTE = "/a/b";

async function startInstall(options = {}) {
  const harness = await createHarness({}, options);
  harness.stripe.subscriptions.cancelAtPeriodEnd(harness.subscribe("ada", "price_starter"));
  await harness.deliver();
  const server = await createTestServer(harness.services);
  const key = await createKey(harness.services, { name: "app", scopes: ["check"] }, "cli");

  async function evaluate(path, payload, headers = { "x-api-key": key }) {
    const url = `/ofrep/v1/evaluate/flags${path}`;
    const response = await server.inject({ method: "POST", url, payload, headers });
    const { statusCode: status, headers: answered } = response;
    if (status === 304) return { status, body: response.body };
    const answer = { status, type: answered["content-type"], body: response.json(), etag: answered.etag };
    if (path !== NO_ROUTE) expect(expectDocumented({ method: "POST", url }, answer)).toBeDefined();
    return answer;
  }
  const told = async (account) =>
    (await listDecisions(harness.services.db.read, account, { limit: 1000 })).data;
  return Object.assign(harness, { server, key, evaluate, told });
}

const about = (targetingKey, more = {}) => ({ context: { targetingKey, ...more } });

test("OpenFeature's own provider gets the check's answers", async () => {
  const { server, key } = await startInstall();
  const baseUrl = await startListening(server, { host: "127.0.0.1", port: 0 });
  onTestFinished(() => OpenFeature.clearProviders());
  const headers = [["Authorization", `Bearer ${key}`]];
  await OpenFeature.setProviderAndWait(new OFREPProvider({ baseUrl, headers }));
  const ask = (feature, context) => OpenFeature.getClient().getBooleanDetails(feature, false, context);

  expect(await ask("export", { targetingKey: "ada", country: "CA" })).toMatchObject({
    value: true,
    variant: "granted",
    reason: "TARGETING_MATCH",
    flagMetadata: { plan: "starter" },
  });
  expect(await ask("api", { targetingKey: "ada" })).toMatchObject({
    value: false,
    variant: "not_in_plan",
    flagMetadata: { message: "API requires Pro. Your plan is Starter." },
  });
  expect((await ask("projects", { targetingKey: "ada", used: 2 })).value).toBe(true);
  expect(await ask("projects", { targetingKey: "ada", used: 3 })).toMatchObject({
    value: false,
    variant: "limit_reached",
    flagMetadata: { limit: 3 },
  });
  // An unknown account is a denial. As an error, it would get the caller's default, which may be true.
  expect(await OpenFeature.getClient().getBooleanValue("view", true, { targetingKey: "nobody" })).toBe(false);
  for (const targetingKey of ["ada", "nobody"])
    expect((await ask("exprot", { targetingKey })).errorCode).toBe("FLAG_NOT_FOUND");
  expect((await ask("export", {})).errorCode).toBe("TARGETING_KEY_MISSING");
  expect((await ask("projects", { targetingKey: "ada", used: -1 })).errorCode).toBe("INVALID_CONTEXT");
});

test("a bad request gets the protocol's status and code, and a key needs the scope check", async () => {
  const { evaluate, services } = await startInstall();
  const cases = [
    ["{not json", 400, "PARSE_ERROR", /not valid JSON/],
    ["[]", 400, "PARSE_ERROR", /JSON object/],
    ["", 400, "TARGETING_KEY_MISSING", /targetingKey/],
    [about(""), 400, "TARGETING_KEY_MISSING", /targetingKey/],
    [{ context: "ada" }, 400, "INVALID_CONTEXT", /context must be an object/],
    [about(42), 400, "INVALID_CONTEXT", /targetingKey must be an account's id/],
    [about("a\0b"), 400, "INVALID_CONTEXT", /targetingKey must be an account's id/],
    [about("ada", { used: -1 }), 400, "INVALID_CONTEXT", /used must be a whole number/],
    [about("ada", { used: 1.5 }), 400, "INVALID_CONTEXT", /used must be a whole number/],
    [about("ada", { note: "x".repeat(100_000) }), 413, "GENERAL", /too large/],
  ];
  for (const [payload, status, errorCode, details] of cases) {
    const failure = { errorCode, errorDetails: expect.stringMatching(details) };
    expect(await evaluate("/export", payload)).toMatchObject({ status, body: { key: "export", ...failure } });
    expect(await evaluate("", payload)).toMatchObject({ status, body: failure });
  }

  expect(await evaluate(NO_ROUTE, about("ada"))).toMatchObject({
    status: 404,
    body: { errorCode: "GENERAL" },
  });

  const reader = await createKey(services, { name: "reader", scopes: ["read"] }, "cli");
  for (const path of ["", "/export"]) {
    expect((await evaluate(path, about("ada"), {})).status).toBe(401);
    expect((await evaluate(path, about("ada"), { "x-api-key": "pu_unknown" })).status).toBe(401);
    expect((await evaluate(path, about("ada"), { "x-api-key": reader })).status).toBe(403);
  }
});

test("a bulk evaluation is not sent again until an answer changes, even with no worker running", async () => {
  const { evaluate, key, stripe } = await startInstall();
  const valuesOf = ({ body }) => Object.fromEntries(body.flags.map(({ key, value }) => [key, value]));
  const first = await evaluate("", about("ada"));
  expect(valuesOf(first)).toEqual({ view: true, export: true, projects: true, api: false, sso: false });

  const again = (etag) => evaluate("", about("ada"), { "x-api-key": key, "if-none-match": etag });
  for (const etag of [first.etag, `W/${first.etag}`, `"other", ${first.etag}`])
    expect(await again(etag)).toEqual({ status: 304, body: "" });
  stripe.clock.advance(60 * DAY);
  expect(valuesOf(await again(first.etag))).toMatchObject({ view: true, export: false });
});

test("denials over HTTP are logged once, by the time the server stops, and nothing else is", async () => {
  const lines = [];
  const log = createLog("info", { write: (line) => lines.push(line) });
  const { server, key, evaluate, told } = await startInstall({ log });
  const headers = { authorization: `Bearer ${key}` };
  await server.inject({ url: "/v1/accounts/ada/check/sso", headers: { ...headers, "x-request-id": "r1" } });
  for (const path of ["ada/check/export", "a%00b/check/export", `bo/check/%00${"x".repeat(300)}`])
    expect((await server.inject({ url: `/v1/accounts/${path}`, headers })).statusCode).toBe(200);
  await evaluate("/projects", about("ada", { used: "3" }));
  await evaluate("/export", about("ada"));
  await evaluate("", about("ada"));
  await server.close();

  expect(await told("ada")).toMatchObject([
    { feature: "projects", allowed: 0, reason: "limit_reached", request_id: null },
    { feature: "sso", allowed: 0, reason: "not_in_plan", request_id: "r1" },
  ]);
  expect(await told("bo")).toMatchObject([{ feature: "x".repeat(255), reason: "unknown_account" }]);
  expect(lines.filter((line) => line.includes("ofrep"))).toEqual([]);
});

test("denials are written unasked, one busy account crowds out no other, and the buffer has a limit", async () => {
  const { services, told } = await startInstall();
  const deny = (account, requestId) =>
    denialLogOf(services).record(
      { account, feature: "sso", requestId },
      { allowed: false, reason: "not_in_plan", version: 1 },
    );
  for (let i = 1; i <= MAX_WAITING_DENIALS; i++) deny("busy", `r${i}`);
  deny("ada");
  for (let i = 0; i < MAX_WAITING_DENIALS; i++) deny(`visitor${i}`);

  await expect.poll(() => told("ada"), { timeout: 10_000 }).toHaveLength(1);
  await denialLogOf(services).flush();
  expect((await told("busy"))[0].request_id).toBe(`r${MAX_WAITING_DENIALS}`);
  expect(await services.db.read.selectFrom("decisions").select("seq").execute()).toHaveLength(
    MAX_WAITING_DENIALS,
  );
});
