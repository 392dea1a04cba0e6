import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { SandboxApiError } from "./errors";
import type { SandboxHandler } from "./handler";

const HOST = "127.0.0.1";

export type SandboxListener = { url: string; host: string; port: number; close(): Promise<void> };

async function serve(
  handle: SandboxHandler,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const disconnected = new AbortController();
  response.on("close", () => disconnected.abort());
  try {
    const result = await handle({
      method: request.method ?? "GET",
      url: new URL(request.url ?? "/", `http://${HOST}`),
      header: (name) => request.headers[name]?.toString() ?? null,
      body: await text(request),
      signal: disconnected.signal,
    });
    if (result) response.writeHead(result.status, result.headers).end(result.body);
    else response.destroy();
  } catch (error) {
    if (disconnected.signal.aborted) return;
    const { status, body } = new SandboxApiError(500, `The sandbox failed: ${error}`);
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  }
}

export async function listenOnLoopback(handle: SandboxHandler, wantedPort: number): Promise<SandboxListener> {
  const server = createServer((request, response) => serve(handle, request, response));
  // Closing idle connections would race with the Stripe SDK's reuse of them, and cause unintended failures.
  server.keepAliveTimeout = 0;
  await once(server.listen(wantedPort, HOST), "listening");

  const address = server.address();
  const port = typeof address === "object" && address ? address.port : wantedPort;
  return {
    url: `http://${HOST}:${port}`,
    host: HOST,
    port,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

/** Returns a `fetch` that is handled in-process, whichever host the URL names. */
export function createSandboxFetch(handle: SandboxHandler): typeof fetch {
  return async (input, init) => {
    const request = new Request(input, init);
    const { method, url, headers, signal } = request;
    signal.throwIfAborted();
    const result = await handle({
      method,
      url: new URL(url),
      header: (name) => headers.get(name),
      body: method === "POST" ? await request.text() : "",
      // A Request's own signal stops following the caller's once the Request is garbage collected.
      signal: init?.signal ?? signal,
    });
    if (!result)
      throw new TypeError("fetch failed", { cause: new Error("The sandbox dropped the connection.") });
    return new Response(result.body, { status: result.status, headers: result.headers });
  };
}
