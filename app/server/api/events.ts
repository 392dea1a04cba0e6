import type { FastifyInstance } from "fastify";
import { showEvent } from "~/contract/shapes";
import { eventById } from "~/inbox/events";
import { replayEvents } from "~/inbox/replay";
import type { Services } from "~/services";
import { actorOf, type WithId } from "./requests";

export function eventRoutes(api: FastifyInstance, services: Services): void {
  api.get<WithId>("/events/:id", async ({ params }) =>
    showEvent(await eventById(services.db.read, params.id)),
  );

  api.post<WithId>("/events/:id/replay", async ({ params, body }, reply) => {
    await replayEvents(services, [params.id], actorOf(body));
    return reply.code(202).send({ id: params.id });
  });
}
