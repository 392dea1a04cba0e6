import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import Stripe from "stripe";
import type { ObservedFact } from "~/model/ordering";
import { type Clock, SECOND } from "~/model/time";
import { rejectOnAbort } from "./abort";
import { isStripeFailure, toStripeFailure } from "./failure";
import { createHttpClient, type OnStripeTime } from "./http";
import type { Priority, WaitForSlot } from "./priorities";

export type StripeMode = "test" | "live";

export type StripeSettings = { key: string; mode: StripeMode; apiUrl: URL | null };

const TIMEOUT_MS = 20 * SECOND;
const MAX_RATE_LIMIT_RETRIES = 8;
const OUTAGE_RETRIES = 4;
const MAX_BACKOFF_STEPS = 32;

/** When a response's data was true in Stripe, when it was requested, and when it was received. */
export type ResponseStamp = Pick<ObservedFact, "trueAt" | "askedAt" | "knownAt">;

export type StripeClientOptions = StripeSettings & {
  clock: Clock;
  waitForSlot: WaitForSlot;
  /** The delay before the first retry. It doubles with each retry. */
  backoffMs?: number;
  timeoutMs?: number;
  fetch?: typeof fetch;
  onStripeTime?: OnStripeTime;
};

export type StripeClient = {
  /** Sends a request. `resourceName` is used in error messages. Throws a StripeFailure. */
  call<T>(
    resourceName: string,
    request: (sdk: Stripe) => Promise<Stripe.Response<T>>,
  ): Promise<{ response: T; stamp: ResponseStamp }>;
  /** A client whose requests have this priority within the rate limit. The default is `person`. */
  withPriority(priority: Priority): StripeClient;
  /** A client that shares this rate limit and also retries outages, for work that no job will retry. */
  withOutageRetries(options?: { signal?: AbortSignal; onRequest?: () => void }): StripeClient;
  /** Object types whose optional expansions the key has been found not to allow. */
  forbiddenExtras: Set<string>;
};

type CallOptions = {
  priority: Priority;
  outageRetries: number;
  signal?: AbortSignal;
  onRequest?: () => void;
};

export function createStripeClient(options: StripeClientOptions): StripeClient {
  const { clock, waitForSlot, backoffMs = 250 } = options;
  const sdk = createSdk(options);
  const forbiddenExtras = new Set<string>();

  const createClient = (call: CallOptions): StripeClient => ({
    forbiddenExtras,
    withPriority: (priority) => createClient({ ...call, priority }),
    withOutageRetries: ({ signal, onRequest } = {}) => {
      // Every request of a sweep adds a listener, and Node.js warns of a leak above ten.
      if (signal) setMaxListeners(0, signal);
      return createClient({ ...call, outageRetries: OUTAGE_RETRIES, signal, onRequest });
    },
    async call(resourceName, request) {
      const { priority, outageRetries, signal, onRequest } = call;
      for (let retries = 0, holdMs = 0; ; retries++) {
        await waitForSlot(priority, holdMs, signal);
        holdMs = 0;
        signal?.throwIfAborted();
        onRequest?.();
        const askedAt = clock.now();
        try {
          const response = await rejectOnAbort(request(sdk), signal);
          return { response, stamp: buildStamp(response.lastResponse.headers.date, askedAt, clock.now()) };
        } catch (error) {
          const failure = toStripeFailure(error, resourceName);
          const waitMs = backoffMs * Math.min(2 ** retries, MAX_BACKOFF_STEPS);
          if (isStripeFailure(failure, "rate_limited") && retries < MAX_RATE_LIMIT_RETRIES) {
            // Delay all requests, not only this one, because Stripe's rate limit is shared with the user's
            // own checkout.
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
  return createClient({ priority: "person", outageRetries: 0 });
}

/** Stripe's `Date` header, less the request's duration, is the request's start on Stripe's clock. */
function buildStamp(date: string | undefined, startedAt: number, knownAt: number): ResponseStamp {
  // If the clock was set back during the request, a negative duration would date the response in the future.
  const askedAt = Math.min(startedAt, knownAt);
  const respondedAt = Date.parse(date ?? "");
  return {
    trueAt: Number.isNaN(respondedAt) ? askedAt : respondedAt - (knownAt - askedAt),
    askedAt,
    knownAt,
  };
}

function createSdk({
  key,
  apiUrl,
  fetch,
  onStripeTime,
  timeoutMs = TIMEOUT_MS,
}: StripeClientOptions): Stripe {
  const secure = apiUrl?.protocol !== "http:";
  return new Stripe(key, {
    telemetry: false,
    maxNetworkRetries: 0,
    timeout: timeoutMs,
    httpClient: createHttpClient(timeoutMs, fetch, onStripeTime),
    ...(apiUrl && {
      host: apiUrl.hostname.replace(/^\[|\]$/g, ""),
      port: apiUrl.port || (secure ? 443 : 80),
      protocol: secure ? "https" : "http",
    }),
  });
}
