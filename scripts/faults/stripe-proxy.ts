// A proxy between one process and the Stripe stand-in. It records when the process is sweeping, and can
// inject faults.
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import type { StripeSandbox } from "~/demo/stripe";
import { SECOND } from "~/model/time";
import { LOOPBACK, listenOnAnyPort } from "../support/waiting";

export const PROXY_FAULTS = ["slow", "hanging", "rate-limited", "connection reset", "truncated"] as const;
export type ProxyFault = (typeof PROXY_FAULTS)[number];

const USUAL_DELAY_MS = 20;
const SLOW_DELAY_MS = 2 * SECOND;
const RATE_LIMITED = JSON.stringify({ error: { type: "invalid_request_error", code: "rate_limit" } });

export class StripeProxy {
  sweptAt = -Infinity;
  readonly #server = createServer((request, response) => this.#answer(request, response));

  constructor(
    private readonly stripe: StripeSandbox,
    private readonly nextFault: () => ProxyFault | null,
  ) {}

  async open(): Promise<string> {
    this.#server.keepAliveTimeout = 0;
    return `http://${LOOPBACK}:${await listenOnAnyPort(this.#server)}`;
  }

  close(): void {
    this.#server.close().closeAllConnections();
  }

  async #answer({ url = "/", headers }: IncomingMessage, response: ServerResponse): Promise<void> {
    if (/^\/v1\/(customers|subscriptions|invoices)\?/.test(url)) this.sweptAt = performance.now();
    const fault = this.nextFault();
    if (fault === "hanging") return;
    if (fault === "rate-limited") return void response.writeHead(429).end(RATE_LIMITED);

    const authorization = headers.authorization ?? "";
    const upstream = await this.stripe.fetch(`http://${LOOPBACK}${url}`, { headers: { authorization } });
    const body = await upstream.text();
    await sleep(fault === "slow" ? SLOW_DELAY_MS : USUAL_DELAY_MS);
    response.writeHead(upstream.status, { "content-type": "application/json" });
    const half = body.slice(0, body.length / 2);
    if (fault === "connection reset") response.write(half, () => response.destroy());
    else response.end(fault === "truncated" ? half : body);
  }
}
