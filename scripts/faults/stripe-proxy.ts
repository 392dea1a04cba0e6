// One process's way to the Stripe stand-in. It shows who is sweeping, and can go wrong.
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "~/model/time";
import type { StripeSandbox } from "~/sandbox/stripe";
import { LOOPBACK, listenOnAnyPort } from "../support/waiting";

export const TROUBLES = ["slow", "hanging", "rate-limited", "cut off", "half an answer"] as const;
export type Trouble = (typeof TROUBLES)[number];

const USUAL_DELAY_MS = 20;
const SLOW_DELAY_MS = 2 * SECOND;
const RATE_LIMITED = JSON.stringify({ error: { type: "invalid_request_error", code: "rate_limit" } });

export class StripeLine {
  sweptAt = -Infinity;
  readonly #server = createServer((request, response) => this.#answer(request, response));

  constructor(
    private readonly stripe: StripeSandbox,
    private readonly nextTrouble: () => Trouble | null,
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
    const trouble = this.nextTrouble();
    if (trouble === "hanging") return;
    if (trouble === "rate-limited") return void response.writeHead(429).end(RATE_LIMITED);

    const authorization = headers.authorization ?? "";
    const answer = await this.stripe.fetch(`http://${LOOPBACK}${url}`, { headers: { authorization } });
    const body = await answer.text();
    await sleep(trouble === "slow" ? SLOW_DELAY_MS : USUAL_DELAY_MS);
    response.writeHead(answer.status, { "content-type": "application/json" });
    const half = body.slice(0, body.length / 2);
    if (trouble === "cut off") response.write(half, () => response.destroy());
    else response.end(trouble === "half an answer" ? half : body);
  }
}
