import type { FastifyInstance } from "fastify";
import type { Services } from "~/platform/services";
import { sendProblem } from "../problems";
import { requireApiKey, withScope } from "./access";
import { accountRoutes } from "./accounts";
import { eventRoutes } from "./events";
import { findingRoutes } from "./findings";
import { acceptJsonBodies } from "./json-bodies";
import { leakRoutes } from "./leaks";
import { overrideRoutes } from "./overrides";
import type { ApiRoute } from "./route";
import { runRoutes } from "./runs";
import { sdkRoutes } from "./sdk";
import { sellingRoutes } from "./selling";
import { statementRoutes } from "./statements";
import { registerChangeFeed } from "./stream";
import { outboundWebhookRoutes } from "./webhooks";

export const API_ROUTES: ApiRoute[] = [
  ...accountRoutes,
  ...sellingRoutes,
  ...sdkRoutes,
  ...overrideRoutes,
  ...eventRoutes,
  ...runRoutes,
  ...findingRoutes,
  ...leakRoutes,
  ...statementRoutes,
  ...outboundWebhookRoutes,
];

export async function apiRoutes(api: FastifyInstance, services: Services): Promise<void> {
  requireApiKey(api, services);
  registerChangeFeed(api, services);
  acceptJsonBodies(api);

  for (const route of API_ROUTES) route.register(api, services);
  api.all("/*", withScope(null), (request, reply) =>
    sendProblem(reply, 404, "not_found", `There is no route for ${request.method} at this address.`),
  );
}
