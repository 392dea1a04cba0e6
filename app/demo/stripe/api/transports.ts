import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { ApiError } from "./errors";
import type { Handler } from "~/sandbox/stripe/api/handler";

const HOST = "127.0.0.1";

export type Listener = { url: string; host: string; port: number; close(): Promise<void> };

async function serve(handle: Handler, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const hungUp = new AbortController();
  response.on("close", () => hungUp.abort());
  try {
    const answer = await handle({
      method: request.method ?? "GET",
      url: new URL(request.url ?? "/", `http://${HOST}`),
      header: (name) => request.headers[name]?.toString() ?? null,
      body: await text(request),
      signal: hungUp.signal,
    });
    if (answer) response.writeHead(answer.status, answer.headers).end(answer.body);
    else response.destroy();
  } catch (error) {
    if (hungUp.signal.aborted) return;
    const { status, body } = new ApiError(500, `The sandbox failed: ${error}`);
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  }
}

export async function listen(handle: Handler, wantedPort: number): Promise<Listener> {
  const server = createServer((request, response) => serve(handle, request, response));
  // Closing idle connections would race with the SDK's reuse of them, a fault that nobody asked for.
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

/** Answers in-process, whatever host the URL names. */
export function fetchThrough(handle: Handler): typeof fetch {
  return async (input, init) => {
    const request = new Request(input, init);
    const { method, url, headers, signal } = request;
    signal.throwIfAborted();
    const answer = await handle({
      method,
      url: new URL(url),
      header: (name) => headers.get(name),
      body: method === "POST" ? await request.text() : "",
      // A Request's own signal stops following the caller's once the Request is garbage collected.
      signal: init?.signal ?? signal,
    });
    if (!answer)
      throw new TypeError("fetch failed", { cause: new Error("The sandbox dropped the connection.") });
    return new Response(answer.body, { status: answer.status, headers: answer.headers });
  };
}
