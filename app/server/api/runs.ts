import { z } from "zod";
import { listOf, madeSchema, runChangeSchema, runSchema } from "./schemas";
import { showRun, showRunChange } from "~/reports/public-json";
import { countBusy } from "~/jobs/queue";
import { parseInput } from "~/platform/validation";
import {
  countUnfinishedRuns,
  listRunChanges,
  listRuns,
  releaseRun,
  requestRun,
  runById,
} from "~/reconcile/runs/runs";
import { refuseScope } from "./access";
import { mapPage, pageQuery } from "./requests";
import { route } from "./route";

const runInput = z.object({ acceptFewerRows: z.boolean("must be true or false").optional() });

export const runRoutes = [
  route({
    name: "getStatus",
    summary: "How many jobs and runs are due or running",
    method: "GET",
    path: "/status",
    scope: "read",
    answers: { 200: z.object({ busy: z.int() }) },
    handle: async ({ services: { db, clock } }) => ({
      busy: (await countBusy(db.read, clock.now())) + (await countUnfinishedRuns(db.read)),
    }),
  }),
  route({
    name: "startRun",
    summary: "Start a catch-up, a sweep and a comparison",
    method: "POST",
    path: "/reconciliations",
    scope: "repair",
    body: runInput,
    answers: { 202: madeSchema },
    async handle({ services, body, caller, actor, reply }) {
      const options = parseInput(runInput, body);
      // Accepting fewer rows overrules a safeguard, as releasing the brake does.
      if (options.acceptFewerRows && !caller.scopes.includes("release")) return refuseScope(reply, "release");
      return { id: await requestRun(services, { kind: "full", actor: actor(), ...options }) };
    },
  }),
  route({
    name: "listRuns",
    summary: "The full runs and dry runs",
    method: "GET",
    path: "/reconciliations",
    scope: "read",
    query: pageQuery,
    answers: { 200: listOf(runSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listRuns(services.db.read, { kinds: ["full", "dry_run"] }, query), showRun),
  }),
  route({
    name: "getRun",
    summary: "One run",
    method: "GET",
    path: "/reconciliations/:id",
    scope: "read",
    answers: { 200: runSchema },
    refusals: ["not_found"],
    handle: async ({ services, params }) => showRun(await runById(services.db.read, params.id)),
  }),
  route({
    name: "listRunChanges",
    summary: "The accounts that differed in a run, and what became of each",
    method: "GET",
    path: "/reconciliations/:id/changes",
    scope: "read",
    query: pageQuery,
    answers: { 200: listOf(runChangeSchema) },
    refusals: ["not_found"],
    async handle({ services: { db }, params, query }) {
      const run = (await runById(db.read, params.id)).id;
      return mapPage(await listRunChanges(db.read, { run }, query), showRunChange);
    },
  }),
  route({
    name: "releaseRun",
    summary: "Start the run that applies what this one held",
    method: "POST",
    path: "/reconciliations/:id/release",
    scope: "release",
    answers: { 202: madeSchema },
    refusals: ["not_found", "conflict"],
    handle: async ({ services, params, actor }) => ({ id: await releaseRun(services, params.id, actor()) }),
  }),
];
