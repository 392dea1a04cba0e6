import type { Readable } from "node:stream";
import { Agent, type Dispatcher, errors, request } from "undici";
import { SECOND } from "~/model/time";
import { errorMessage } from "~/platform/errors";
import { MAX_RESPONSE_BYTES, SEND_TIMEOUT_MS, type SendResult } from "./channel";

export type PostRequest = {
  url: string;
  body: Buffer | string;
  headers: Record<string, string>;
  dispatcher: Dispatcher;
  timeoutMs?: number;
  /** The rest of a longer response is not read. */
  maxResponseBytes?: number;
};

/** Creates an agent with no address restrictions, for URLs that the operator chose. */
export const createUnrestrictedAgent = () => new Agent({ connect: { timeout: SEND_TIMEOUT_MS } });

/** Sends one POST. Never throws. A redirect counts as a failure, as it does for Stripe's webhooks. */
export async function postOnce({
  url,
  body,
  headers,
  dispatcher,
  timeoutMs = SEND_TIMEOUT_MS,
  maxResponseBytes = MAX_RESPONSE_BYTES,
}: PostRequest): Promise<SendResult> {
  const startedAt = performance.now();
  const elapsedMs = () => Math.round(performance.now() - startedAt);
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    const response = await request(url, {
      method: "POST",
      body,
      headers: { "content-type": "application/json; charset=utf-8", "user-agent": "PaidUp", ...headers },
      dispatcher,
      signal,
    });
    const { statusCode: status } = response;
    const answer = await readBodyPrefix(response.body, maxResponseBytes).catch(() => "");
    const [retryAfter] = [response.headers["retry-after"]].flat();
    return { status, duration_ms: elapsedMs(), failure: status < 300 ? null : "refused", answer, retryAfter };
  } catch (error) {
    if (signal.aborted && !(error instanceof errors.ConnectTimeoutError)) {
      const answer = `No answer in ${timeoutMs / SECOND} seconds`;
      return { status: null, duration_ms: elapsedMs(), failure: "timeout", answer };
    }
    const answer = errorMessage(error);
    return { status: null, duration_ms: elapsedMs(), failure: "unreachable", answer };
  }
}

/** Reads the start of a response. Leaving the loop closes the connection, so the rest is not downloaded. */
async function readBodyPrefix(body: Readable, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    length += chunk.length;
    if (length >= maxBytes) break;
  }
  return Buffer.concat(chunks, Math.min(length, maxBytes)).toString();
}

export const MAX_ORIGINS = 1000;

/**
 * Returns a function that gives the agent for a URL. An agent keeps a pool for every origin that it has used,
 * and customers choose the origins, so the agent is replaced after `MAX_ORIGINS`.
 */
export function createRecyclingAgent(createAgent: () => Agent): (url: string) => Agent {
  const origins = new Set<string>();
  let agent = createAgent();
  return (url) => {
    const { origin } = new URL(url);
    if (origins.size >= MAX_ORIGINS && !origins.has(origin)) {
      // `close` waits for requests in flight.
      agent.close().catch(() => {});
      agent = createAgent();
      origins.clear();
    }
    origins.add(origin);
    return agent;
  };
}
