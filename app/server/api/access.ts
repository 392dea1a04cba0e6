import { timingSafeEqual } from "node:crypto";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { distinct } from "~/model/collections";
import { SCOPES, type Scope } from "~/admin/keys/scopes";
import type { Services } from "~/services";
import { type Caller, callerWithKey } from "~/admin/keys/keys";
import { digest } from "~/staff/tokens";
import { eachTurn } from "~db/gather";
import { sendProblem } from "../problems";

declare module "fastify" {
  interface FastifyContextConfig {
    /** Null for an answer that any valid key may have. */
    scope?: Scope | null;
  }
  interface FastifyInstance {
    callerOf(request: FastifyRequest): Promise<Caller | null>;
  }
  interface FastifyRequest {
    caller: Caller | null;
  }
}

/** A route's options. */
export const needs = (scope: Scope | null) => ({ config: { scope } });

export const refuseScope = (reply: FastifyReply, scope: Scope) =>
  sendProblem(reply, 403, "forbidden", `This key lacks the scope "${scope}".`);

const REQUESTS_AT_ONCE = 128;
const OWNER: Caller = { actor: "api", scopes: SCOPES };

const digestOf = (key: string) => Buffer.from(digest(key));

export function requireKeys(api: FastifyInstance, { db, settings }: Services): void {
  const ownerKey = settings.apiKey === null ? null : digestOf(settings.apiKey);
  async function callerWith(authorization: string): Promise<Caller | null> {
    const key = /^Bearer +(\S+) *$/i.exec(authorization)?.[1];
    if (!key) return null;
    return ownerKey && timingSafeEqual(digestOf(key), ownerKey) ? OWNER : callerWithKey(db.read, key);
  }
  // Requests that arrive together with one key share its lookup.
  const lookUp = eachTurn(REQUESTS_AT_ONCE, async (headers: string[]) => {
    const callers = new Map(
      await Promise.all(distinct(headers).map(async (header) => [header, await callerWith(header)] as const)),
    );
    return headers.map((header) => callers.get(header) ?? null);
  });
  api.decorate("callerOf", ({ headers }) => lookUp(headers.authorization ?? ""));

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
    if (scope && !request.caller.scopes.includes(scope)) return refuseScope(reply, scope);
  });
}
