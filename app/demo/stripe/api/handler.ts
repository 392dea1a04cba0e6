import { setTimeout as sleep } from "node:timers/promises";
import { DAY } from "~/model/time";
import { API_VERSIONS } from "../render/view";
import type { SandboxState } from "../state/sandbox-state";
import { errorWithStatus, notPermittedError, SandboxApiError } from "./errors";
import { expandPath } from "./expand";
import type { SandboxApiRequest, SandboxFault, SandboxFaults } from "./faults";
import { SandboxParams } from "./query";
import { matchRoute, type SandboxRouteMatch } from "./routes";

export type SandboxHttpRequest = {
  method: string;
  url: URL;
  header(name: string): string | null;
  body: string;
  signal: AbortSignal;
};
export type SandboxHttpResponse = { status: number; headers: Record<string, string>; body: string };

/** Resolves to null if the connection should be dropped. */
export type SandboxHandler = (incoming: SandboxHttpRequest) => Promise<SandboxHttpResponse | null>;

export function createSandboxHandler(
  state: SandboxState,
  faults: SandboxFaults,
  log: RequestLog,
): SandboxHandler {
  const keys = new IdempotencyKeys();

  function authorize(
    { header, method }: SandboxHttpRequest,
    { resource }: SandboxRouteMatch,
    fault: SandboxFault,
  ): void {
    const authorization = header("authorization");
    if (fault.status !== undefined) throw errorWithStatus(fault.status, resource ?? "unknown");
    if (!authorization) throw new SandboxApiError(401, "You did not provide an API key.");
    if (authorization !== `Bearer ${state.settings.key}`)
      throw new SandboxApiError(401, "Invalid API Key provided.");
    if (resource && faults.forbidden.has(resource)) throw notPermittedError(resource);
    if (resource && faults.readOnly && method === "POST") throw notPermittedError(resource, "write");
  }

  function perform(request: SandboxApiRequest, match: SandboxRouteMatch, asked: string | null) {
    const version = Object.values(API_VERSIONS).find((known) => known === asked);
    const query = new SandboxParams(request.query);
    const body = match.respond(state, query, version);
    for (const path of query.list("expand")) expandPath(state, body, path, faults.forbidden);
    query.rejectUnread();
    return { status: 200, body: JSON.stringify(body) };
  }

  function respond(
    incoming: SandboxHttpRequest,
    request: SandboxApiRequest,
    match: SandboxRouteMatch,
    fault: SandboxFault,
  ): SandboxHttpResponse & { release?: () => void } {
    const headers = {
      "content-type": "application/json",
      date: new Date(state.clock.now()).toUTCString(),
      "request-id": state.nextId("req"),
      "stripe-version": API_VERSIONS.current,
      ...(fault.shouldRetry === undefined ? {} : { "stripe-should-retry": String(fault.shouldRetry) }),
    };
    try {
      authorize(incoming, match, fault);
      const { idempotencyKey: key, path, query } = request;
      const execute = () => perform(request, match, incoming.header("stripe-version"));
      return {
        headers,
        ...(key ? keys.once(key, `${path}?${query}`, state.clock.now(), execute) : execute()),
      };
    } catch (error) {
      if (!(error instanceof SandboxApiError)) throw error;
      return { status: error.status, headers, body: JSON.stringify(error.body) };
    }
  }

  return async (incoming) => {
    const { method, url, signal } = incoming;
    const form = method === "POST" ? new URLSearchParams(incoming.body) : null;
    // Imported lazily, because most users of the stand-in never need React.
    if (/^\/[cp]\//.test(url.pathname))
      return (await import("../pages")).serveHostedPage(state, url.pathname, form);

    const match = matchRoute(method, url.pathname);
    const request = {
      method,
      path: url.pathname,
      query: form ?? url.searchParams,
      idempotencyKey: form && incoming.header("idempotency-key"),
      resource: match.resource,
      id: match.id,
    };
    const at = state.clock.now();

    const fault: SandboxFault = faults.down ? { drop: true } : ((await faults.onRequest?.(request)) ?? {});
    const result = fault.drop ? null : respond(incoming, request, match, fault);
    log.add({ ...request, at, status: result?.status ?? "dropped" });
    try {
      if (result) await faults.beforeResponse?.(request);
      // The delay comes after the read. That is the harder case, because a slow response may be stale when it
      // arrives.
      const waitMs = faults.latencyMs + (fault.delayMs ?? 0);
      if (waitMs > 0) await sleep(waitMs, undefined, { signal });
    } finally {
      result?.release?.();
    }
    return fault.loseResponse ? null : result;
  };
}

const RETENTION_MS = DAY;

type Result = { status: number; body: string };
type StoredResult = { request: string; at: number; result: Result; inUse: boolean };

/** As in Stripe, a key's first result is replayed for a day, and a concurrent request gets a 409. */
class IdempotencyKeys {
  readonly #results = new Map<string, StoredResult>();

  /** If `execute` throws, as it does for an invalid request, the key stays unused. */
  once(key: string, request: string, now: number, execute: () => Result): Result & { release?: () => void } {
    const earlier = this.#results.get(key);
    if (earlier && now - earlier.at < RETENTION_MS) {
      if (earlier.inUse)
        throw new SandboxApiError(409, "Another request is using this idempotency key.", {
          code: "idempotency_key_in_use",
        });
      if (earlier.request === request) return earlier.result;
      throw new SandboxApiError(400, "This idempotency key was first used with other parameters.", {
        type: "idempotency_error",
      });
    }
    const stored = { request, at: now, result: execute(), inUse: true };
    this.#results.set(key, stored);
    const release = () => {
      stored.inUse = false;
    };
    return { ...stored.result, release };
  }
}

const MAX_ENTRIES = 1000;

type LoggedRequest = SandboxApiRequest & { at: number; status: number | "dropped" };

export class RequestLog {
  /** The number of requests since the last `clear`, including those evicted from `recent`. */
  count = 0;
  /** Oldest first. */
  readonly recent: LoggedRequest[] = [];

  add(request: LoggedRequest): void {
    this.count++;
    if (this.recent.push(request) > MAX_ENTRIES) this.recent.shift();
  }

  clear(): void {
    this.count = 0;
    this.recent.length = 0;
  }
}
