import { Socket } from "node:net";
import { onTestFinished } from "vitest";
import { createServer, startListening } from "~/server/server";
import { createHarness } from "./harness";
import { expectDocumented } from "./openapi";

export const TEST_API_KEY = "pu_test_0123456789abcdef";

/** The product's server, which is closed when the test ends. */
export async function createTestServer(services, pages = null, prepare = undefined) {
  const server = await createServer(services, pages, (early) => {
    // Node.js discards the unread body of a request that has been answered, but `inject` does not. Such a
    // request would stay in flight until the body timeout tried to destroy its mock socket.
    early.addHook("onResponse", async ({ raw }) => {
      if (!(raw.socket instanceof Socket)) raw.resume();
    });
    prepare?.(early);
  });
  onTestFinished(() => server.close());
  return server;
}

/** A harness whose webhook and API routes are served over real HTTP. */
export async function createServedHarness(config = {}, settings = {}, stripe = undefined) {
  const harness = await createHarness(config, { stripe, settings: { apiKey: TEST_API_KEY, ...settings } });
  const server = await createTestServer(harness.services);
  const url = await startListening(server, { host: "127.0.0.1", port: 0 });
  return Object.assign(harness, { url, api: createApiClient(url) });
}

/** By default, the client checks each response against the OpenAPI document. */
export function createApiClient(url, check = expectDocumented) {
  return async (method, path, body = undefined, key = TEST_API_KEY) => {
    const headers = { authorization: `Bearer ${key}`, "content-type": "application/json" };
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const response = await fetch(`${url}/v1${path}`, { method, headers, body: text });
    const answer = {
      status: response.status,
      type: response.headers.get("content-type"),
      body: await response.json(),
    };
    check({ method, url: `/v1${path}`, sent: body }, answer);
    return answer;
  };
}
