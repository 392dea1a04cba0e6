import type { FastifyReply } from "fastify";
import { z } from "zod";
import {
  createOverride,
  extendOverride,
  extensionInput,
  listOverrides,
  overrideInput,
  revocationInput,
  revokeOverride,
} from "~/billing/overrides/overrides";
import { listOf, madeSchema, overrideSchema } from "./schemas";
import { showOverride } from "~/reports/public-json";
import { mapPage, pageQuery } from "./requests";
import { route } from "./route";

const madeOrWaiting = { 201: madeSchema, 202: madeSchema.extend({ state: z.literal("waiting") }) };

function showMade(reply: FastifyReply, { id, waiting }: { id: string; waiting: boolean }) {
  return waiting ? reply.code(202).send({ id, state: "waiting" }) : { id };
}

export const overrideRoutes = [
  route({
    name: "createOverride",
    summary: "Grant a plan or a feature, or block one, until a time",
    method: "POST",
    path: "/accounts/:id/overrides",
    scope: "overrides",
    body: overrideInput,
    answers: madeOrWaiting,
    refusals: ["not_found"],
    handle: async ({ services, params, body, actor, reply }) =>
      showMade(reply, await createOverride(services, params.id, body, actor())),
  }),
  route({
    name: "extendOverride",
    summary: "Make a later-ending override that takes over from this one",
    method: "POST",
    path: "/overrides/:id/extend",
    scope: "overrides",
    body: extensionInput,
    answers: madeOrWaiting,
    refusals: ["not_found", "conflict"],
    handle: async ({ services, params, body, actor, reply }) =>
      showMade(reply, await extendOverride(services, params.id, body, actor())),
  }),
  route({
    name: "revokeOverride",
    summary: "End an override now",
    method: "POST",
    path: "/overrides/:id/revoke",
    scope: "overrides",
    body: revocationInput,
    answers: { 200: overrideSchema },
    refusals: ["not_found", "conflict"],
    handle: async ({ services, params, body, actor }) =>
      showOverride(await revokeOverride(services, params.id, body, actor()), services.clock.now()),
  }),
  route({
    name: "listOverrides",
    summary: "The overrides",
    method: "GET",
    path: "/overrides",
    scope: "read",
    query: pageQuery.extend({
      account: z.string("must be given once").optional(),
      state: z.enum(["active", "ended"], "must be active or ended").optional(),
    }),
    answers: { 200: listOf(overrideSchema) },
    async handle({ services: { db, clock }, query }) {
      const now = clock.now();
      return mapPage(await listOverrides(db.read, query, query, now), (override) =>
        showOverride(override, now),
      );
    },
  }),
];
