import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyInstance } from "fastify";
import { countBusy } from "~/jobs/queue";
import { countUnfinishedRuns } from "~/reconcile/runs";
import type { Services } from "~/services";
import { sendProblem } from "../problems";
import { accountRoutes } from "./accounts";
import { eventRoutes } from "./events";
import { findingRoutes } from "./findings";
import { overrideRoutes } from "./overrides";
import { runRoutes } from "./runs";

const MAX_BODY_BYTES = 100_000;

const digestOf = (key: string) => createHash("sha256").update(key).digest();

export async function apiRoutes(api: FastifyInstance, services: Services): Promise<void> {
  const { db, clock, settings } = services;
  const expected = settings.apiKey === null ? null : digestOf(settings.apiKey);
  api.addHook("onRequest", (request, reply, done) => {
    const key = /^Bearer +(\S+) *$/i.exec(request.headers.authorization ?? "")?.[1];
    if (key && expected && timingSafeEqual(digestOf(key), expected)) return done();
    const detail = "Send the API key, which is set by PAIDUP_API_KEY, as Authorization: Bearer KEY.";
    sendProblem(reply.header("www-authenticate", "Bearer"), 401, "unauthorized", detail);
  });

  // Bodies are JSON whatever their header says, and clients often label an empty one as JSON too.
  api.removeAllContentTypeParsers();
  api.addContentTypeParser("*", { parseAs: "string", bodyLimit: MAX_BODY_BYTES }, (_request, body, done) => {
    const text = String(body).trim();
    try {
      done(null, text ? JSON.parse(text) : undefined);
    } catch {
      done(Object.assign(new Error("The body is not valid JSON."), { statusCode: 400 }));
    }
  });

  api.get("/status", async () => ({
    busy: (await countBusy(db.read, clock.now())) + (await countUnfinishedRuns(db.read)),
  }));
  for (const routes of [accountRoutes, overrideRoutes, eventRoutes, runRoutes, findingRoutes])
    routes(api, services);
  api.all("/*", (request, reply) =>
    sendProblem(reply, 404, "not_found", `There is no route for ${request.method} at this address.`),
  );
}
