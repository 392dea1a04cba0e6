import { onTestFinished } from "vitest";
import { createServer, listen } from "~/server/server";
import { expectDocumented } from "./openapi";
import { createWorld } from "./harness";

export const API_KEY = "pu_test_0123456789abcdef";

/** A world whose webhook and API routes are served over real HTTP. */
export async function createServedWorld(config = {}, settings = {}) {
  const world = await createWorld(config, { settings: { apiKey: API_KEY, ...settings } });
  const server = await createServer(world.services, null);
  const url = await listen(server, { host: "127.0.0.1", port: 0 });
  onTestFinished(() => server.close());
  return Object.assign(world, { url, api: apiAt(url) });
}

/** Each answer is checked against the OpenAPI document. */
export function apiAt(url) {
  return async (method, path, body = undefined, key = API_KEY) => {
    const headers = { authorization: `Bearer ${key}`, "content-type": "application/json" };
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const response = await fetch(`${url}/v1${path}`, { method, headers, body: text });
    const answer = {
      status: response.status,
      type: response.headers.get("content-type"),
      body: await response.json(),
    };
    expectDocumented({ method, url: `/v1${path}`, sent: body }, answer);
    return answer;
  };
}
