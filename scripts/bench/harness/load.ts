// Sends prepared requests over keep-alive sockets. The generator shares two cores with the server, and a
// general HTTP client would be slower than the baseline server.
import { once } from "node:events";
import { connect } from "node:net";
import { buildSignatureHeader } from "~/stripe/signature";
import { BENCH_API_KEY, BENCH_WEBHOOK_SECRET } from "./catalog";

export type LoadResult = { seconds: number; latenciesMs: number[] };

type LoadOptions = {
  connections: number;
  /** Returns the next request, or undefined to finish the connection. */
  next(): Buffer | undefined | Promise<Buffer | undefined>;
  /** Every response must be a 200 whose body contains this text. */
  expected: string;
};

export const getRequest = (path: string, key = BENCH_API_KEY) =>
  Buffer.from(`GET ${path} HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer ${key}\r\n\r\n`);

export function webhookRequest(event: string): Buffer {
  const body = Buffer.from(event);
  const headers = [
    "POST /webhooks/stripe HTTP/1.1",
    "host: 127.0.0.1",
    "content-type: application/json; charset=utf-8",
    `stripe-signature: ${buildSignatureHeader(body, BENCH_WEBHOOK_SECRET, Date.now())}`,
    `content-length: ${body.length}`,
  ];
  return Buffer.concat([Buffer.from(`${headers.join("\r\n")}\r\n\r\n`), body]);
}

/** Each connection has one request in flight. */
export async function sendLoad(
  url: string,
  { connections, next, expected }: LoadOptions,
): Promise<LoadResult> {
  const sockets = Array.from({ length: connections }, () =>
    connect(Number(new URL(url).port), "127.0.0.1").setNoDelay(),
  );
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  const latenciesMs: number[] = [];
  const startedAt = performance.now();

  const work = sockets.map(
    (socket) =>
      new Promise<void>((resolve, reject) => {
        let [response, sentAt] = ["", 0];
        async function send() {
          const request = await next();
          if (!request) return resolve();
          [response, sentAt] = ["", performance.now()];
          socket.write(request);
        }
        socket.on("error", reject).on("close", () => reject(new Error("The server closed a connection.")));
        socket.on("data", (chunk) => {
          response += chunk.toString("latin1");
          const bodyAt = response.indexOf("\r\n\r\n") + 4;
          if (bodyAt < 4 || response.length < bodyAt + Number(/content-length: (\d+)/i.exec(response)?.[1]))
            return;
          latenciesMs.push(performance.now() - sentAt);
          if (response.startsWith("HTTP/1.1 200") && response.includes(expected, bodyAt)) void send();
          else reject(new Error(`Unexpected response:\n${response}`));
        });
        void send();
      }),
  );
  await Promise.all(work).finally(() => sockets.map((socket) => socket.destroy()));
  return { seconds: (performance.now() - startedAt) / 1000, latenciesMs };
}

export function sendWebhooks(url: string, requests: Buffer[], connections = 32): Promise<LoadResult> {
  let sent = 0;
  return sendLoad(url, { connections, next: () => requests[sent++], expected: '"received":true' });
}
