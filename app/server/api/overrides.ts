import type { FastifyInstance, FastifyReply } from "fastify";
import { z } from "zod";
import {
  createOverride,
  extendOverride,
  extensionInput,
  listOverrides,
  overrideInput,
  revocationInput,
  revokeOverride,
} from "~/accounts/overrides";
import { showOverride } from "~/contract/shapes";
import { parseInput } from "~/model/input";
import type { Services } from "~/services";
import { needs } from "./access";
import { actorOf, fieldsOf, mapPage, pageQuery, type WithId } from "./requests";

const listQuery = pageQuery.extend({
  account: z.string("must be given once").optional(),
  state: z.enum(["active", "ended"], "must be active or ended").optional(),
});

function sendMade(reply: FastifyReply, { id, waiting }: { id: string; waiting: boolean }) {
  return waiting ? reply.code(202).send({ id, state: "waiting" }) : reply.code(201).send({ id });
}

export function overrideRoutes(api: FastifyInstance, services: Services): void {
  const { db, clock } = services;

  api.post<WithId>("/accounts/:id/overrides", needs("overrides"), async ({ params, body, caller }, reply) =>
    sendMade(
      reply,
      await createOverride(services, params.id, fieldsOf(body, overrideInput), actorOf(caller, body)),
    ),
  );

  api.post<WithId>("/overrides/:id/extend", needs("overrides"), async ({ params, body, caller }, reply) =>
    sendMade(
      reply,
      await extendOverride(services, params.id, fieldsOf(body, extensionInput), actorOf(caller, body)),
    ),
  );

  api.post<WithId>("/overrides/:id/revoke", needs("overrides"), async ({ params, body, caller }) =>
    showOverride(
      await revokeOverride(services, params.id, fieldsOf(body, revocationInput), actorOf(caller, body)),
      clock.now(),
    ),
  );

  api.get("/overrides", needs("read"), async ({ query }) => {
    const filter = parseInput(listQuery, query);
    const now = clock.now();
    return mapPage(await listOverrides(db.read, filter, filter, now), (override) =>
      showOverride(override, now),
    );
  });
}
