import type { SandboxResource } from "./routes";

export type SandboxApiRequest = {
  method: string;
  path: string;
  /** The parameters from the URL, or from the body of a POST. */
  query: URLSearchParams;
  idempotencyKey: string | null;
  resource: SandboxResource | null;
  /** The id in the path, if there is one. */
  id: string | null;
};

export type SandboxFault = {
  delayMs?: number;
  /** Responds with this status and Stripe's error for it. */
  status?: number;
  /** Sets `Stripe-Should-Retry`. */
  shouldRetry?: boolean;
  /** Closes the connection without handling the request. */
  drop?: boolean;
  /** Handles the request, and then closes the connection without responding. */
  loseResponse?: boolean;
};

// biome-ignore lint/suspicious/noConfusingVoidType: a hook that injects no fault returns nothing
type FaultHook = (request: SandboxApiRequest) => SandboxFault | void | Promise<SandboxFault | void>;

export class SandboxFaults {
  /** Drops every connection. */
  down = false;
  /** The delay, in real time, that is added to every response. */
  latencyMs = 0;
  /** Requests for these resources get a 403, as with a restricted key. */
  readonly forbidden = new Set<SandboxResource>();
  /** If set, every write gets a 403. */
  readOnly = false;
  /** Runs before the request is handled. */
  onRequest: FaultHook | null = null;
  /** Runs between building and sending the response, so any change that it makes leaves that stale. */
  beforeResponse: ((request: SandboxApiRequest) => unknown) | null = null;

  reset(): void {
    this.down = false;
    this.latencyMs = 0;
    this.forbidden.clear();
    this.readOnly = false;
    this.onRequest = null;
    this.beforeResponse = null;
  }
}
