import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import Stripe from "stripe";
import type { StripeSettings } from "~/platform/config/settings";
import type { Sighting } from "~/model/ordering";
import { type Clock, SECOND } from "~/model/time";
import { unlessAborted } from "./abort";
import { isStripeFailure, toFailure } from "./failure";
import { createHttpClient } from "./http";
import type { Pace } from "./rate-limit";

const TIMEOUT_MS = 20 * SECOND;
const MAX_RATE_LIMIT_RETRIES = 8;
const MAX_BACKOFF_STEPS = 32;

/** When an answer was true. */
export type Stamp = Pick<Sighting, "trueAt" | "askedAt" | "knownAt">;

export type ClientOptions = StripeSettings & {
  clock: Clock;
  pace: Pace;
  /** The first wait before a retry. It doubles each time. */
  backoffMs?: number;
  timeoutMs?: number;
  fetch?: typeof fetch;
};

export type StripeClient = {
  /** `what` names the thing being read, for messages. Throws a StripeFailure. */
  ask<T>(
    what: string,
    request: (sdk: Stripe) => Promise<Stripe.Response<T>>,
  ): Promise<{ answer: T; stamp: Stamp }>;
  /** The same client and rate limit, for work that has no job queue to retry it. */
  patiently(options?: { signal?: AbortSignal; onRequest?: () => void }): StripeClient;
  /** Expansions that the key turned out not to allow. */
  forbiddenExtras: Set<string>;
};

export function createStripeClient(options: ClientOptions): StripeClient {
  const { clock, pace, backoffMs = 250 } = options;
  const sdk = createSdk(options);
  const forbiddenExtras = new Set<string>();

  async function takeSlot(afterMs: number, signal?: AbortSignal): Promise<void> {
    const waitMs = await pace(afterMs);
    if (waitMs >= 1) await sleep(waitMs, undefined, { signal });
  }

  const withRetries = (
    outageRetries: number,
    signal?: AbortSignal,
    onRequest?: () => void,
  ): StripeClient => ({
    forbiddenExtras,
    patiently: (patience = {}) => {
      // Each request of a sweep listens, and Node.js would warn of a leak past ten.
      if (patience.signal) setMaxListeners(0, patience.signal);
      return withRetries(4, patience.signal, patience.onRequest);
    },
    async ask(what, request) {
      for (let retries = 0, holdMs = 0; ; retries++) {
        await takeSlot(holdMs, signal);
        holdMs = 0;
        signal?.throwIfAborted();
        onRequest?.();
        const askedAt = clock.now();
        try {
          const answer = await unlessAborted(request(sdk), signal);
          return { answer, stamp: stampOf(answer.lastResponse.headers.date, askedAt, clock.now()) };
        } catch (error) {
          const failure = toFailure(error, what);
          const waitMs = backoffMs * Math.min(2 ** retries, MAX_BACKOFF_STEPS);
          if (isStripeFailure(failure, "rate_limited") && retries < MAX_RATE_LIMIT_RETRIES) {
            // Every request waits, not just this one: the limit is shared with the user's own checkout.
            holdMs = waitMs;
          } else if (isStripeFailure(failure, "unavailable") && retries < outageRetries) {
            if (waitMs > 0) await sleep(waitMs, undefined, { signal });
          } else {
            throw failure;
          }
        }
      }
    },
  });
  return withRetries(0);
}

/** Stripe's `Date` is when it answered, so the request began, on its clock, as long before as it took. */
function stampOf(date: string | undefined, askedAt: number, knownAt: number): Stamp {
  const answeredAt = Date.parse(date ?? "");
  return { trueAt: Number.isNaN(answeredAt) ? askedAt : answeredAt - (knownAt - askedAt), askedAt, knownAt };
}

function createSdk({ key, apiUrl, fetch, timeoutMs = TIMEOUT_MS }: ClientOptions): Stripe {
  const secure = apiUrl?.protocol !== "http:";
  return new Stripe(key, {
    telemetry: false,
    maxNetworkRetries: 0,
    timeout: timeoutMs,
    httpClient: createHttpClient(timeoutMs, fetch),
    ...(apiUrl && {
      host: apiUrl.hostname.replace(/^\[|\]$/g, ""),
      port: apiUrl.port || (secure ? 443 : 80),
      protocol: secure ? "https" : "http",
    }),
  });
}
