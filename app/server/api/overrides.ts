import type { FastifyReply } from "fastify";
import { z } from "zod";
import { listOverrides } from "~/billing/overrides/list";
import {
  createOverride,
  extendOverride,
  extensionInput,
  overrideInput,
  revocationInput,
  revokeOverride,
} from "~/billing/overrides/overrides";
import { toPublicOverride } from "~/reports/public-json";
import { mapPage } from "~db/paging";
import { defineRoute, pageQuerySchema } from "./route";
import { idResponseSchema, overrideSchema, pageSchema } from "./schemas";

const createdOrWaiting = {
  201: idResponseSchema,
  202: idResponseSchema.extend({ state: z.literal("waiting") }),
};

function sendCreatedOrWaiting(reply: FastifyReply, { id, waiting }: { id: string; waiting: boolean }) {
  return waiting ? reply.code(202).send({ id, state: "waiting" }) : { id };
}

export const overrideRoutes = [
  defineRoute({
    name: "createOverride",
    summary: "Grant a plan or a feature, raise a limit, or block access, until a time",
    method: "POST",
    path: "/accounts/:id/overrides",
    scope: "overrides",
    body: overrideInput,
    responseSchemas: createdOrWaiting,
    errorCodes: ["not_found"],
    handle: async ({ services, params, body, actor, reply }) =>
      sendCreatedOrWaiting(reply, await createOverride(services, params.id, body, actor())),
  }),
  defineRoute({
    name: "extendOverride",
    summary: "Make a later-ending override that takes over from this one",
    method: "POST",
    path: "/overrides/:id/extend",
    scope: "overrides",
    body: extensionInput,
    responseSchemas: createdOrWaiting,
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, params, body, actor, reply }) =>
      sendCreatedOrWaiting(reply, await extendOverride(services, params.id, body, actor())),
  }),
  defineRoute({
    name: "revokeOverride",
    summary: "End an override now",
    method: "POST",
    path: "/overrides/:id/revoke",
    scope: "overrides",
    body: revocationInput,
    responseSchemas: { 200: overrideSchema },
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, params, body, actor }) =>
      toPublicOverride(
        { ...(await revokeOverride(services, params.id, body, actor())), noEffect: null },
        services.clock.now(),
      ),
  }),
  defineRoute({
    name: "listOverrides",
    summary: "The overrides",
    method: "GET",
    path: "/overrides",
    scope: "read",
    query: pageQuerySchema.extend({
      account: z.string("must be given once").optional(),
      state: z.enum(["active", "ended"], "must be active or ended").optional(),
    }),
    responseSchemas: { 200: pageSchema(overrideSchema) },
    async handle({ services: { db, clock }, query }) {
      const now = clock.now();
      return mapPage(await listOverrides(db.read, query, query, now), (override) =>
        toPublicOverride(override, now),
      );
    },
  }),
];
