import { timingSafeEqual } from "node:crypto";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { type ApiCaller, findCallerByKeyHash } from "~/admin/keys/keys";
import { SCOPES, type Scope } from "~/admin/keys/scopes";
import { distinct } from "~/model/collections";
import type { Services } from "~/platform/services";
import { sha256Hex } from "~/platform/tokens";
import { batchCallsPerTick } from "~db/batch-calls";
import { sendProblem } from "../problems";

declare module "fastify" {
  interface FastifyContextConfig {
    /** Null if any valid key may call the route. */
    scope?: Scope | null;
    /** The route is a POST that changes nothing, and is left out of the request log. */
    isCheck?: boolean;
  }
  interface FastifyInstance {
    callerOf(request: FastifyRequest): Promise<ApiCaller | null>;
  }
  interface FastifyRequest {
    caller: ApiCaller | null;
  }
}

/** Returns the route options that declare the required scope. */
export const withScope = (scope: Scope | null) => ({ config: { scope } });

export const sendMissingScope = (reply: FastifyReply, scope: Scope) =>
  sendProblem(reply, 403, "forbidden", `This key lacks the scope "${scope}".`);

const MAX_LOOKUP_BATCH = 128;
const OWNER: ApiCaller = { actor: "api", scopes: SCOPES };

/** `alsoHeader` names a header that may hold the bare key, in place of `Authorization`. */
export function requireApiKey(
  api: FastifyInstance,
  { db, settings }: Services,
  { alsoHeader }: { alsoHeader?: string } = {},
): void {
  const ownerHash = settings.apiKey === null ? null : Buffer.from(sha256Hex(settings.apiKey));
  async function authenticate(authorization: string): Promise<ApiCaller | null> {
    const key = /^Bearer +(\S+) *$/i.exec(authorization)?.[1];
    if (!key) return null;
    const hash = sha256Hex(key);
    return ownerHash && timingSafeEqual(Buffer.from(hash), ownerHash)
      ? OWNER
      : findCallerByKeyHash(db.read, hash);
  }
  // Concurrent requests with the same key share one lookup.
  const lookUp = batchCallsPerTick(MAX_LOOKUP_BATCH, async (headers: string[]) => {
    const callers = new Map(
      await Promise.all(
        distinct(headers).map(async (header) => [header, await authenticate(header)] as const),
      ),
    );
    return headers.map((header) => callers.get(header) ?? null);
  });
  api.decorate("callerOf", ({ headers }) => {
    const bareKey = alsoHeader && headers[alsoHeader];
    return lookUp(bareKey ? `Bearer ${bareKey}` : (headers.authorization ?? ""));
  });

  api.decorateRequest("caller", null);
  api.addHook("onRoute", ({ method, url, config }) => {
    if (config?.scope === undefined) throw new Error(`${method} ${url} names no scope.`);
  });
  api.addHook("onRequest", async (request, reply) => {
    request.caller = await api.callerOf(request);
    if (!request.caller) {
      const detail = "Send an API key, or the one set by PAIDUP_API_KEY, as Authorization: Bearer KEY.";
      return sendProblem(reply.header("www-authenticate", "Bearer"), 401, "unauthorized", detail);
    }
    const { scope } = request.routeOptions.config;
    if (scope && !request.caller.scopes.includes(scope)) return sendMissingScope(reply, scope);
  });
}
