import { randomBytes } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { z } from "zod";
import type { Services } from "~/platform/services";

const PROCESS_PREFIX = randomBytes(5).toString("hex");
let count = 0;

/** Keeps an id supplied by a proxy or caller, so that its log can be joined with PaidUp's. */
export function requestIdOf({ headers }: IncomingMessage): string {
  const header = headers["x-request-id"];
  return typeof header === "string" && /^[\w.:=/+-]{1,128}$/.test(header)
    ? header
    : `req_${PROCESS_PREFIX}${++count}`;
}

/** The request's id, if the caller supplied it. An id that PaidUp made up is in no log of the caller's. */
export const callersRequestId = ({ id, headers }: FastifyRequest) =>
  headers["x-request-id"] === id ? id : undefined;

const paramsSchema = z.object({ id: z.string().optional() }).catch({});

/** Logs the route pattern rather than the URL, which may contain a token or an email. */
export function requestLogFields({
  id: request,
  method,
  params,
  routeOptions: { url: route },
}: FastifyRequest) {
  const { id } = paramsSchema.parse(params);
  const subject = /^\/v1\/(account|event)s\/:id/.exec(route ?? "")?.[1];
  return { request, method, route, ...(subject && { [subject]: id }) };
}

/**
 * Logs one line for each mutating request that has a valid key. Checks are too frequent to log, and
 * unauthenticated requests must not fill the disk.
 */
export function logRequests(server: FastifyInstance, { log }: Services): void {
  server.addHook("onRequest", (request, reply, done) => {
    if (request.method === "GET" || request.method === "HEAD") return done();
    reply.header("x-request-id", request.id);
    const startedAt = performance.now();
    reply.raw.once("finish", () => {
      if (!request.caller || request.routeOptions.config.isCheck) return;
      const responseFields = { status: reply.statusCode, ms: Math.round(performance.now() - startedAt) };
      log.info(
        { ...requestLogFields(request), actor: request.caller.actor, ...responseFields },
        "A request was answered",
      );
    });
    done();
  });
}
