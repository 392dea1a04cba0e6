import { z } from "zod";
import { countDueJobs } from "~/platform/jobs/queue";
import { parseInput } from "~/platform/validation";
import {
  countUnfinishedRuns,
  getRun,
  listRunChanges,
  listRuns,
  releaseHeldRun,
  requestRun,
} from "~/reconcile/runs/runs";
import { toPublicRun, toPublicRunChange } from "~/reports/public-json";
import { mapPage } from "~db/paging";
import { sendMissingScope } from "./access";
import { defineRoute, pageQuerySchema } from "./route";
import { idResponseSchema, pageSchema, runChangeSchema, runSchema } from "./schemas";

const runInput = z.object({ acceptFewerRows: z.boolean("must be true or false").optional() });

export const runRoutes = [
  defineRoute({
    name: "getStatus",
    summary: "How many jobs and runs are due or running",
    method: "GET",
    path: "/status",
    scope: "read",
    responseSchemas: { 200: z.object({ busy: z.int() }) },
    handle: async ({ services: { db, clock } }) => ({
      busy: (await countDueJobs(db.read, clock.now())) + (await countUnfinishedRuns(db.read)),
    }),
  }),
  defineRoute({
    name: "startRun",
    summary: "Start a catch-up, a sweep and a comparison",
    method: "POST",
    path: "/reconciliations",
    scope: "repair",
    body: runInput,
    responseSchemas: { 202: idResponseSchema },
    async handle({ services, body, caller, actor, reply }) {
      const options = parseInput(runInput, body);
      // Accepting fewer rows overrides a safeguard, so it needs the same scope as releasing the brake.
      if (options.acceptFewerRows && !caller.scopes.includes("release"))
        return sendMissingScope(reply, "release");
      return { id: await requestRun(services, { kind: "full", actor: actor(), ...options }) };
    },
  }),
  defineRoute({
    name: "listRuns",
    summary: "The full runs and dry runs",
    method: "GET",
    path: "/reconciliations",
    scope: "read",
    query: pageQuerySchema,
    responseSchemas: { 200: pageSchema(runSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listRuns(services.db.read, { kinds: ["full", "dry_run"] }, query), toPublicRun),
  }),
  defineRoute({
    name: "getRun",
    summary: "One run",
    method: "GET",
    path: "/reconciliations/:id",
    scope: "read",
    responseSchemas: { 200: runSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params }) => toPublicRun(await getRun(services.db.read, params.id)),
  }),
  defineRoute({
    name: "listRunChanges",
    summary: "The accounts that differed in a run, and what became of each",
    method: "GET",
    path: "/reconciliations/:id/changes",
    scope: "read",
    query: pageQuerySchema,
    responseSchemas: { 200: pageSchema(runChangeSchema) },
    errorCodes: ["not_found"],
    async handle({ services: { db }, params, query }) {
      const run = (await getRun(db.read, params.id)).id;
      return mapPage(await listRunChanges(db.read, { run }, query), toPublicRunChange);
    },
  }),
  defineRoute({
    name: "releaseRun",
    summary: "Start the run that applies what this one held",
    method: "POST",
    path: "/reconciliations/:id/release",
    scope: "release",
    responseSchemas: { 202: idResponseSchema },
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, params, actor }) => ({
      id: await releaseHeldRun(services, params.id, actor()),
    }),
  }),
];
