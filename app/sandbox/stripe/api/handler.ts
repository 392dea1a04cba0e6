import { setTimeout as sleep } from "node:timers/promises";
import type { JsonObject } from "../json";
import { API_VERSIONS } from "../render/view";
import type { World } from "../state/world";
import { ApiError, errorWithStatus, notPermitted } from "./errors";
import { expand } from "./expand";
import type { Fault, Faults } from "./faults";
import { Query } from "./query";
import type { RequestLog } from "./request-log";
import { type Match, matchRoute } from "./routes";

export type Incoming = { method: string; url: URL; authorization: string | null; signal: AbortSignal };
export type Answer = { status: number; headers: Record<string, string>; body: string };

/** `null` means that the connection is to be dropped. */
export type Handler = (incoming: Incoming) => Promise<Answer | null>;

export function createHandler(world: World, faults: Faults, log: RequestLog): Handler {
  function read({ url, authorization }: Incoming, match: Match, fault: Fault): JsonObject {
    if (fault.status !== undefined) throw errorWithStatus(fault.status, match.resource ?? "unknown");
    if (!authorization) throw new ApiError(401, "You did not provide an API key.");
    if (authorization !== `Bearer ${world.settings.key}`)
      throw new ApiError(401, "Invalid API Key provided.");
    if (match.resource && faults.forbidden.has(match.resource)) throw notPermitted(match.resource);

    const query = new Query(url.searchParams);
    const body = match.answer(world, query);
    for (const path of query.list("expand")) expand(world, body, path, faults.forbidden);
    query.refuseUnread();
    return body;
  }

  function answer(incoming: Incoming, match: Match, fault: Fault): Answer {
    const headers = {
      "content-type": "application/json",
      date: new Date(world.clock.now()).toUTCString(),
      "request-id": world.nextId("req"),
      "stripe-version": API_VERSIONS.current,
      ...(fault.shouldRetry === undefined ? {} : { "stripe-should-retry": String(fault.shouldRetry) }),
    };
    try {
      return { status: 200, headers, body: JSON.stringify(read(incoming, match, fault)) };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      return { status: error.status, headers, body: JSON.stringify(error.body) };
    }
  }

  return async (incoming) => {
    const { method, url, signal } = incoming;
    const match = matchRoute(method, url.pathname);
    const request = {
      method,
      path: url.pathname,
      query: url.searchParams,
      resource: match.resource,
      id: match.id,
    };
    const at = world.clock.now();

    const fault: Fault = faults.down ? { drop: true } : ((await faults.onRequest?.(request)) ?? {});
    const result = fault.drop ? null : answer(incoming, match, fault);
    log.add({ ...request, at, status: result?.status ?? "dropped" });
    if (result) await faults.beforeAnswer?.(request);

    // The wait comes after the read, which is the harder case: a slow answer may be stale on arrival.
    const waitMs = faults.latencyMs + (fault.delayMs ?? 0);
    if (waitMs > 0) await sleep(waitMs, undefined, { signal });
    return result;
  };
}
