import { setTimeout as sleep } from "node:timers/promises";
import { API_VERSIONS } from "~/demo/stripe/render/view";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { ApiError, errorWithStatus, notPermitted } from "~/demo/stripe/api/errors";
import { expand } from "~/demo/stripe/api/expand";
import type { ApiRequest, Fault, Faults } from "~/demo/stripe/api/faults";
import { IdempotencyKeys } from "./idempotency";
import { Query } from "~/demo/stripe/api/query";
import type { RequestLog } from "./request-log";
import { type Match, matchRoute } from "~/demo/stripe/api/routes";

export type Incoming = {
  method: string;
  url: URL;
  header(name: string): string | null;
  body: string;
  signal: AbortSignal;
};
export type Answer = { status: number; headers: Record<string, string>; body: string };

/** `null` means that the connection is to be dropped. */
export type Handler = (incoming: Incoming) => Promise<Answer | null>;

export function createHandler(world: World, faults: Faults, log: RequestLog): Handler {
  const keys = new IdempotencyKeys();

  function admit({ header, method }: Incoming, { resource }: Match, fault: Fault): void {
    const authorization = header("authorization");
    if (fault.status !== undefined) throw errorWithStatus(fault.status, resource ?? "unknown");
    if (!authorization) throw new ApiError(401, "You did not provide an API key.");
    if (authorization !== `Bearer ${world.settings.key}`)
      throw new ApiError(401, "Invalid API Key provided.");
    if (resource && faults.forbidden.has(resource)) throw notPermitted(resource);
    if (resource && faults.readOnly && method === "POST") throw notPermitted(resource, "write");
  }

  function perform(request: ApiRequest, match: Match) {
    const query = new Query(request.query);
    const body = match.answer(world, query);
    for (const path of query.list("expand")) expand(world, body, path, faults.forbidden);
    query.refuseUnread();
    return { status: 200, body: JSON.stringify(body) };
  }

  function answer(
    incoming: Incoming,
    request: ApiRequest,
    match: Match,
    fault: Fault,
  ): Answer & { release?: () => void } {
    const headers = {
      "content-type": "application/json",
      date: new Date(world.clock.now()).toUTCString(),
      "request-id": world.nextId("req"),
      "stripe-version": API_VERSIONS.current,
      ...(fault.shouldRetry === undefined ? {} : { "stripe-should-retry": String(fault.shouldRetry) }),
    };
    try {
      admit(incoming, match, fault);
      const { idempotencyKey: key, path, query } = request;
      const act = () => perform(request, match);
      return { headers, ...(key ? keys.once(key, `${path}?${query}`, world.clock.now(), act) : act()) };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      return { status: error.status, headers, body: JSON.stringify(error.body) };
    }
  }

  return async (incoming) => {
    const { method, url, signal } = incoming;
    const form = method === "POST" ? new URLSearchParams(incoming.body) : null;
    // Loaded late, since most users of the sandbox never need React.
    if (/^\/[cp]\//.test(url.pathname))
      return (await import("~/demo/stripe/pages")).hostedPage(world, url.pathname, form);

    const match = matchRoute(method, url.pathname);
    const request = {
      method,
      path: url.pathname,
      query: form ?? url.searchParams,
      idempotencyKey: form && incoming.header("idempotency-key"),
      resource: match.resource,
      id: match.id,
    };
    const at = world.clock.now();

    const fault: Fault = faults.down ? { drop: true } : ((await faults.onRequest?.(request)) ?? {});
    const result = fault.drop ? null : answer(incoming, request, match, fault);
    log.add({ ...request, at, status: result?.status ?? "dropped" });
    try {
      if (result) await faults.beforeAnswer?.(request);
      // The wait comes after the read, which is the harder case: a slow answer may be stale on arrival.
      const waitMs = faults.latencyMs + (fault.delayMs ?? 0);
      if (waitMs > 0) await sleep(waitMs, undefined, { signal });
    } finally {
      result?.release?.();
    }
    return fault.loseAnswer ? null : result;
  };
}
