import type { Readable } from "node:stream";
import { Agent, type Dispatcher, errors, request } from "undici";
import { messageOf } from "~/model/refusal";
import { SECOND } from "~/model/time";
import { type Answer, MAX_ANSWER_BYTES, TIMEOUT_MS } from "~/outbox/channel";

export type Post = {
  url: string;
  body: Buffer | string;
  headers: Record<string, string>;
  through: Dispatcher;
  timeoutMs?: number;
};

/** For the addresses that the operator chose, which may be anywhere. */
export const openAgent = () => new Agent({ connect: { timeout: TIMEOUT_MS } });

/** One POST. It never throws, and a redirect counts as a refusal, as it does for Stripe. */
export async function postOnce({
  url,
  body,
  headers,
  through,
  timeoutMs = TIMEOUT_MS,
}: Post): Promise<Answer> {
  const began = performance.now();
  const took = () => Math.round(performance.now() - began);
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    const response = await request(url, {
      method: "POST",
      body,
      headers: { "content-type": "application/json; charset=utf-8", "user-agent": "PaidUp", ...headers },
      dispatcher: through,
      signal,
    });
    const { statusCode: status } = response;
    const answer = await startOf(response.body).catch(() => "");
    const [retryAfter] = [response.headers["retry-after"]].flat();
    return { status, duration_ms: took(), failure: status < 300 ? null : "refused", answer, retryAfter };
  } catch (error) {
    if (signal.aborted && !(error instanceof errors.ConnectTimeoutError)) {
      const answer = `No answer in ${timeoutMs / SECOND} seconds`;
      return { status: null, duration_ms: took(), failure: "timeout", answer };
    }
    const answer = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    return { status: null, duration_ms: took(), failure: "unreachable", answer };
  }
}

/** Leaving the loop early closes the connection, so the rest is never read. */
async function startOf(body: Readable): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of body) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length >= MAX_ANSWER_BYTES) break;
  }
  return bytes.subarray(0, MAX_ANSWER_BYTES).toString();
}

export const MAX_ORIGINS = 1000;

/** An agent keeps a pool for every origin that it has met, and customers choose those. So it is replaced now and then. */
export function renewed(make: () => Agent): (url: string) => Agent {
  const origins = new Set<string>();
  let agent = make();
  return (url) => {
    const { origin } = new URL(url);
    if (origins.size >= MAX_ORIGINS && !origins.has(origin)) {
      // It lets the requests in hand end first.
      agent.close().catch(() => {});
      agent = make();
      origins.clear();
    }
    origins.add(origin);
    return agent;
  };
}
