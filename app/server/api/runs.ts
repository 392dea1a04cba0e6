import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { showRun, showRunChange } from "~/contract/shapes";
import { parseInput } from "~/model/input";
import { listRunChanges, listRuns, releaseRun, requestRun, runById } from "~/reconcile/runs";
import type { Services } from "~/services";
import { needs, refuseScope } from "./access";
import { actorOf, fieldsOf, mapPage, pageQuery, type WithId } from "./requests";

const runInput = z.object({ acceptFewerRows: z.boolean("must be true or false").optional() });

export function runRoutes(api: FastifyInstance, services: Services): void {
  const { db } = services;

  api.post("/reconciliations", needs("repair"), async ({ body, caller }, reply) => {
    const options = parseInput(runInput, fieldsOf(body, runInput));
    // Accepting fewer rows overrules a safeguard, as releasing the brake does.
    if (options.acceptFewerRows && !caller?.scopes.includes("release")) return refuseScope(reply, "release");
    const id = await requestRun(services, { kind: "full", actor: actorOf(caller, body), ...options });
    return reply.code(202).send({ id });
  });

  api.get("/reconciliations", needs("read"), async ({ query }) =>
    mapPage(await listRuns(db.read, { kinds: ["full", "dry_run"] }, parseInput(pageQuery, query)), showRun),
  );

  api.get<WithId>("/reconciliations/:id", needs("read"), async ({ params }) =>
    showRun(await runById(db.read, params.id)),
  );

  api.get<WithId>("/reconciliations/:id/changes", needs("read"), async ({ params, query }) => {
    const run = (await runById(db.read, params.id)).id;
    return mapPage(await listRunChanges(db.read, { run }, parseInput(pageQuery, query)), showRunChange);
  });

  api.post<WithId>(
    "/reconciliations/:id/release",
    needs("release"),
    async ({ params, body, caller }, reply) =>
      reply.code(202).send({ id: await releaseRun(services, params.id, actorOf(caller, body)) }),
  );
}
