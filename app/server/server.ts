import type { Socket } from "node:net";
import { type FastifyInstance, fastify } from "fastify";
import { MAX_ACCOUNT_ID_LENGTH } from "~/model/account-id";
import { messageOf, Refusal } from "~/model/refusal";
import { MINUTE, SECOND } from "~/model/time";
import type { Services } from "~/services";
import { apiRoutes } from "./api";
import { openApiDocument } from "./api/openapi";
import { ROUTES } from "./api/routes";
import { limitBodies } from "./body-limits";
import { monitoringRoutes } from "./monitoring";
import { type Pages, registerPages } from "./pages";
import { errorHandler, sendProblem } from "./problems";
import { logRequests, requestIdOf } from "./request-log";
import { webhookRoutes } from "./webhooks";

const HEADERS_TIMEOUT_MS = 10 * SECOND;
/** Every other body has less: see `bodies.ts`. */
const UPLOAD_TIMEOUT_MS = 10 * MINUTE;
/** A character of an id can take twelve in a URL. */
const MAX_PARAMETER_LENGTH = 12 * MAX_ACCOUNT_ID_LENGTH;

/** Webhooks and `/v1` are served in front of Remix, which answers some fifteen times slower. */
export async function createServer(
  services: Services,
  pages: Pages | null,
  prepare?: (server: FastifyInstance) => void,
): Promise<FastifyInstance> {
  const server = await createBaseServer(services, prepare);
  let openApi: unknown;
  server.get("/openapi.json", () => (openApi ??= openApiDocument(ROUTES)));
  await server.register((scope) => webhookRoutes(scope, services));
  await server.register((scope) => apiRoutes(scope, services), { prefix: "/v1" });
  if (pages) await registerPages(server, services, pages);
  return server;
}

/** The limits, the log and the monitoring routes: all that a worker serves, and the base of the rest. */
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
  server.setErrorHandler(errorHandler(services));
  limitBodies(server);
  logRequests(server, services);
  closeConnectionsOnceIdle(server);
  await server.register((scope) => monitoringRoutes(scope, services));
  return server;
}

/**
 * A connection that is busy when the server closes would be kept alive afterwards, and the stop would wait. So it
 * would for one that a browser or a proxy opened in advance, which Node.js does not count as idle.
 */
function closeConnectionsOnceIdle(app: FastifyInstance): void {
  const sockets = new Set<Socket>();
  app.server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  app.addHook("preClose", async () => {
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
    const sweep = setInterval(() => app.server.closeIdleConnections(), 50).unref();
    app.server.once("close", () => clearInterval(sweep));
  });
}

/** Returns the address at which a browser on this machine reaches the server. */
export async function listen(
  server: FastifyInstance,
  { host, port }: { host: string; port: number },
): Promise<string> {
  try {
    await server.listen({ host, port });
  } catch (error) {
    const taken = error instanceof Error && "code" in error && error.code === "EADDRINUSE";
    if (taken)
      throw new Refusal("setup", `Port ${port} is already in use: stop what has it, or set PORT to another.`);
    throw new Refusal(
      "setup",
      `Cannot listen on ${host}, port ${port} (${messageOf(error)}); check HOST and PORT.`,
    );
  }
  const shown = host === "0.0.0.0" || host === "::" ? "127.0.0.1" : host;
  const bound = server.server.address();
  return `http://${shown.includes(":") ? `[${shown}]` : shown}:${typeof bound === "object" ? bound?.port : port}`;
}

export async function assertCanListen(address: { host: string; port: number }): Promise<void> {
  const probe = fastify();
  await listen(probe, address);
  await probe.close();
}
