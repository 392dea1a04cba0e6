import type { Resource } from "./routes";

export type ApiRequest = {
  method: string;
  path: string;
  /** From the address, or from the body of a POST. */
  query: URLSearchParams;
  idempotencyKey: string | null;
  resource: Resource | null;
  /** The id in the path, if there is one. */
  id: string | null;
};

export type Fault = {
  delayMs?: number;
  /** Answers with this status and Stripe's error for it. */
  status?: number;
  /** Sets `Stripe-Should-Retry`. */
  shouldRetry?: boolean;
  /** Closes the connection with no answer. */
  drop?: boolean;
  /** Does what was asked, and then closes the connection with no answer. */
  loseAnswer?: boolean;
};

// biome-ignore lint/suspicious/noConfusingVoidType: a hook that only watches or acts returns nothing
export type FaultHook = (request: ApiRequest) => Fault | void | Promise<Fault | void>;

export class Faults {
  /** Drops every connection. */
  down = false;
  /** Real time that every answer takes. */
  latencyMs = 0;
  /** Answered with 403, as for a restricted key. */
  readonly forbidden = new Set<Resource>();
  /** Every write is answered with 403. */
  readOnly = false;
  /** Runs before the objects are read. */
  onRequest: FaultHook | null = null;
  /** Runs after they are read and before the answer leaves, so whatever it changes makes the answer stale. */
  beforeAnswer: ((request: ApiRequest) => unknown) | null = null;

  reset(): void {
    this.down = false;
    this.latencyMs = 0;
    this.forbidden.clear();
    this.readOnly = false;
    this.onRequest = null;
    this.beforeAnswer = null;
  }
}
