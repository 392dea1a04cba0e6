import type { FastifyInstance } from "fastify";
import { z } from "zod";
import { showFinding } from "~/contract/shapes";
import { dismissalInput, dismissFinding, findingById, listFindings } from "~/findings/findings";
import { FINDING_STATES } from "~/model/findings";
import { parseInput } from "~/model/input";
import { fixInput, requestFix } from "~/reconcile/fix";
import type { Services } from "~/services";
import { needs, refuseScope } from "./access";
import { actorOf, fieldsOf, mapPage, pageQuery, type WithId } from "./requests";

const listQuery = pageQuery.extend({
  state: z.enum(FINDING_STATES, "must be open, resolved or dismissed").default("open"),
  account: z.string("must be given once").optional(),
});

export function findingRoutes(api: FastifyInstance, services: Services): void {
  const { db } = services;

  api.get("/findings", needs("read"), async ({ query }) => {
    const filter = parseInput(listQuery, query);
    return mapPage(await listFindings(db.read, filter, filter), showFinding);
  });

  api.get<WithId>("/findings/:id", needs("read"), async ({ params }) =>
    showFinding(await findingById(db.read, params.id)),
  );

  api.post<WithId>("/findings/:id/fix", needs("repair"), async ({ params, body, caller }, reply) => {
    const input = parseInput(fixInput, fieldsOf(body, fixInput));
    // Naming the account is linking, whichever route it comes by.
    if (input.account && !caller?.scopes.includes("accounts")) return refuseScope(reply, "accounts");
    await requestFix(services, params.id, input, actorOf(caller, body));
    return reply.code(202).send({ id: params.id });
  });

  api.post<WithId>("/findings/:id/dismiss", needs("repair"), async ({ params, body, caller }) =>
    showFinding(
      await dismissFinding(services, params.id, fieldsOf(body, dismissalInput), actorOf(caller, body)),
    ),
  );
}
