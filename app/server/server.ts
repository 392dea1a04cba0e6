import type { Socket } from "node:net";
import { type FastifyInstance, fastify } from "fastify";
import { denialLogOf } from "~/billing/enforcement/denials";
import { MAX_ACCOUNT_ID_LENGTH } from "~/model/account-id";
import { MINUTE, SECOND } from "~/model/time";
import { AppError, errorMessage } from "~/platform/errors";
import type { Services } from "~/platform/services";
import type { StoreEvent } from "~/webhooks/inbound/store";
import { API_ROUTES, apiRoutes } from "./api";
import { ofrepRoutes } from "./api/ofrep";
import { buildOpenApiDocument } from "./api/openapi";
import { limitBodies } from "./body-limits";
import { monitoringRoutes } from "./monitoring";
import { type PagesBuild, registerPages } from "./pages";
import { createErrorHandler, sendProblem } from "./problems";
import { logRequests, requestIdOf } from "./request-log";
import { inboundWebhookRoutes } from "./webhooks";

const HEADERS_TIMEOUT_MS = 10 * SECOND;
/** All other bodies have a shorter timeout: see `body-limits.ts`. */
const UPLOAD_TIMEOUT_MS = 10 * MINUTE;
/** One character of an id can take twelve characters when percent-encoded. */
const MAX_PARAMETER_LENGTH = 12 * MAX_ACCOUNT_ID_LENGTH;

/** Fastify serves webhooks and `/v1` directly, since Remix is about fifteen times slower. */
export async function createServer(
  services: Services,
  pages: PagesBuild | null,
  prepare?: (server: FastifyInstance) => void,
  storeEvent?: StoreEvent,
): Promise<FastifyInstance> {
  const server = await createBaseServer(services, prepare);
  let openApi: unknown;
  server.get("/openapi.json", () => (openApi ??= buildOpenApiDocument(API_ROUTES)));
  await server.register((scope) => inboundWebhookRoutes(scope, services, storeEvent));
  await server.register((scope) => apiRoutes(scope, services), { prefix: "/v1" });
  await server.register((scope) => ofrepRoutes(scope, services));
  server.addHook("onClose", () => denialLogOf(services).close());
  if (pages) await registerPages(server, services, pages);
  return server;
}

/** A server with only the limits, request log and monitoring routes. Workers serve just this. */
export async function createBaseServer(
  services: Services,
  prepare?: (server: FastifyInstance) => void,
): Promise<FastifyInstance> {
  const server = fastify({
    requestTimeout: UPLOAD_TIMEOUT_MS,
    http: { headersTimeout: HEADERS_TIMEOUT_MS, connectionsCheckingInterval: SECOND },
    trustProxy: services.settings.trustedProxies ?? false,
    genReqId: requestIdOf,
    routerOptions: { maxParamLength: MAX_PARAMETER_LENGTH },
    frameworkErrors: (error, _request, reply) => void sendProblem(reply, 400, "bad_request", error.message),
  });
  prepare?.(server);
  server.setErrorHandler(createErrorHandler(services));
  limitBodies(server);
  logRequests(server, services);
  closeConnectionsOnceIdle(server);
  await server.register((scope) => monitoringRoutes(scope, services));
  return server;
}

/**
 * Without this, closing the server would wait for two kinds of connection: one that was busy at the time and
 * is then kept alive, and one that a browser or proxy opened in advance, which Node.js does not count as
 * idle.
 */
function closeConnectionsOnceIdle(app: FastifyInstance): void {
  const sockets = new Set<Socket>();
  app.server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  app.addHook("preClose", async () => {
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
    const timer = setInterval(() => app.server.closeIdleConnections(), 50).unref();
    app.server.once("close", () => clearInterval(timer));
  });
}

/** Returns the address at which a browser on this machine reaches the server. */
export async function startListening(
  server: FastifyInstance,
  { host, port }: { host: string; port: number },
): Promise<string> {
  try {
    await server.listen({ host, port });
  } catch (error) {
    const isPortInUse = error instanceof Error && "code" in error && error.code === "EADDRINUSE";
    if (isPortInUse)
      throw new AppError(
        "setup",
        `Port ${port} is already in use: stop what has it, or set PORT to another.`,
      );
    throw new AppError(
      "setup",
      `Cannot listen on ${host}, port ${port} (${errorMessage(error)}); check HOST and PORT.`,
    );
  }
  const displayHost = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  const bound = server.server.address();
  return `http://${displayHost.includes(":") ? `[${displayHost}]` : displayHost}:${typeof bound === "object" ? bound?.port : port}`;
}

export async function assertCanListen(address: { host: string; port: number }): Promise<void> {
  const probe = fastify();
  await startListening(probe, address);
  await probe.close();
}
