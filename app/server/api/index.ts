import type { FastifyInstance } from "fastify";
import type { Services } from "~/platform/services";
import { sendProblem } from "../problems";
import { requireApiKey, withScope } from "./access";
import { accountRoutes } from "./accounts";
import { eventRoutes } from "./events";
import { findingRoutes } from "./findings";
import { overrideRoutes } from "./overrides";
import type { ApiRoute } from "./route";
import { runRoutes } from "./runs";
import { sdkRoutes } from "./sdk";
import { sellingRoutes } from "./selling";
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
  ...outboundWebhookRoutes,
];

const MAX_BODY_BYTES = 100_000;

export async function apiRoutes(api: FastifyInstance, services: Services): Promise<void> {
  requireApiKey(api, services);
  registerChangeFeed(api, services);

  api.addHook("onRequest", (_request, reply, done) => {
    reply.headers({ "cache-control": "no-store", "x-content-type-options": "nosniff" });
    done();
  });

  // Parse every body as JSON whatever its Content-Type. Accept an empty body, which clients often label as
  // JSON.
  api.removeAllContentTypeParsers();
  api.addContentTypeParser("*", { parseAs: "string", bodyLimit: MAX_BODY_BYTES }, (_request, body, done) => {
    const text = String(body).trim();
    try {
      done(null, text ? JSON.parse(text) : undefined);
    } catch {
      done(Object.assign(new Error("The body is not valid JSON."), { statusCode: 400 }));
    }
  });

  for (const route of API_ROUTES) route.register(api, services);
  api.all("/*", withScope(null), (request, reply) =>
    sendProblem(reply, 404, "not_found", `There is no route for ${request.method} at this address.`),
  );
}
