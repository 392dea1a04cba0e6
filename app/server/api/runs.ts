import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { showRun, showRunChange } from "~/contract/shapes";
import { parseInput } from "~/model/input";
import { listRunChanges, listRuns, releaseRun, requestRun, runById } from "~/reconcile/runs";
import type { Services } from "~/services";
import { actorOf, fieldsOf, mapPage, pageQuery, type WithId } from "./requests";

const runInput = z.object({ acceptFewerRows: z.boolean("must be true or false").optional() });

export function runRoutes(api: FastifyInstance, services: Services): void {
  const { db } = services;

  api.post("/reconciliations", async ({ body }, reply) =>
    reply.code(202).send({
      id: await requestRun(services, {
        kind: "full",
        actor: actorOf(body),
        ...parseInput(runInput, fieldsOf(body, runInput)),
      }),
    }),
  );

  api.get("/reconciliations", async ({ query }) =>
    mapPage(await listRuns(db.read, { kinds: ["full", "dry_run"] }, parseInput(pageQuery, query)), showRun),
  );

  api.get<WithId>("/reconciliations/:id", async ({ params }) => showRun(await runById(db.read, params.id)));

  api.get<WithId>("/reconciliations/:id/changes", async ({ params, query }) => {
    const run = (await runById(db.read, params.id)).id;
    return mapPage(await listRunChanges(db.read, { run }, parseInput(pageQuery, query)), showRunChange);
  });

  api.post<WithId>("/reconciliations/:id/release", async ({ params, body }, reply) =>
    reply.code(202).send({ id: await releaseRun(services, params.id, actorOf(body)) }),
  );
}
