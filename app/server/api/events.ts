import type { FastifyInstance } from "fastify";
import { showEvent } from "~/contract/shapes";
import { eventById } from "~/inbox/events";
import { replayEvents } from "~/inbox/replay";
import type { Services } from "~/services";
import { needs } from "./access";
import { actorOf, type WithId } from "./requests";

export function eventRoutes(api: FastifyInstance, services: Services): void {
  api.get<WithId>("/events/:id", needs("read"), async ({ params }) =>
    showEvent(await eventById(services.db.read, params.id)),
  );

  api.post<WithId>("/events/:id/replay", needs("repair"), async ({ params, body, caller }, reply) => {
    await replayEvents(services, [params.id], actorOf(caller, body));
    return reply.code(202).send({ id: params.id });
  });
}
