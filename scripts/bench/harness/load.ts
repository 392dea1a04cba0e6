// Sends prepared requests over kept connections. The generator shares two cores with what it measures, and a
// general client would be slower than the bare server that is the baseline.
import { once } from "node:events";
import { connect } from "node:net";
import { signatureFor } from "~/stripe/signature";
import { API_KEY, WEBHOOK_SECRET } from "./catalog";

export type Load = { seconds: number; latenciesMs: number[] };

type Plan = {
  connections: number;
  /** Undefined ends the connection's work. */
  next(): Buffer | undefined | Promise<Buffer | undefined>;
  /** Each answer must be a 200 whose body has this. */
  expected: string;
};

export const getRequest = (path: string, key = API_KEY) =>
  Buffer.from(`GET ${path} HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer ${key}\r\n\r\n`);

export function webhookRequest(event: string): Buffer {
  const body = Buffer.from(event);
  const headers = [
    "POST /webhooks/stripe HTTP/1.1",
    "host: 127.0.0.1",
    "content-type: application/json; charset=utf-8",
    `stripe-signature: ${signatureFor(body, WEBHOOK_SECRET, Date.now())}`,
    `content-length: ${body.length}`,
  ];
  return Buffer.concat([Buffer.from(`${headers.join("\r\n")}\r\n\r\n`), body]);
}

/** Each connection has one request in flight. */
export async function sendLoad(url: string, { connections, next, expected }: Plan): Promise<Load> {
  const sockets = Array.from({ length: connections }, () =>
    connect(Number(new URL(url).port), "127.0.0.1").setNoDelay(),
  );
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  const latenciesMs: number[] = [];
  const began = performance.now();

  const work = sockets.map(
    (socket) =>
      new Promise<void>((resolve, reject) => {
        let [answer, sentAt] = ["", 0];
        async function send() {
          const request = await next();
          if (!request) return resolve();
          [answer, sentAt] = ["", performance.now()];
          socket.write(request);
        }
        socket.on("error", reject).on("close", () => reject(new Error("The server closed a connection.")));
        socket.on("data", (chunk) => {
          answer += chunk.toString("latin1");
          const bodyAt = answer.indexOf("\r\n\r\n") + 4;
          if (bodyAt < 4 || answer.length < bodyAt + Number(/content-length: (\d+)/i.exec(answer)?.[1]))
            return;
          latenciesMs.push(performance.now() - sentAt);
          if (answer.startsWith("HTTP/1.1 200") && answer.includes(expected, bodyAt)) void send();
          else reject(new Error(`A wrong answer:\n${answer}`));
        });
        void send();
      }),
  );
  await Promise.all(work).finally(() => sockets.map((socket) => socket.destroy()));
  return { seconds: (performance.now() - began) / 1000, latenciesMs };
}

export function sendWebhooks(url: string, requests: Buffer[], connections = 32): Promise<Load> {
  let sent = 0;
  return sendLoad(url, { connections, next: () => requests[sent++], expected: '"received":true' });
}
