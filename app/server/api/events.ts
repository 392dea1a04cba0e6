import { eventSchema, madeSchema } from "./schemas";
import { showEvent } from "~/reports/public-json";
import { eventById } from "~/webhooks/inbound/events";
import { replayEvents } from "~/webhooks/inbound/replay";
import { route } from "./route";

export const eventRoutes = [
  route({
    name: "getEvent",
    summary: "What became of an event",
    method: "GET",
    path: "/events/:id",
    scope: "read",
    answers: { 200: eventSchema },
    refusals: ["not_found"],
    handle: async ({ services, params }) => showEvent(await eventById(services.db.read, params.id)),
  }),
  route({
    name: "replayEvent",
    summary: "Process an event again, and relay it again where there is a relay",
    method: "POST",
    path: "/events/:id/replay",
    scope: "repair",
    answers: { 202: madeSchema },
    refusals: ["not_found"],
    async handle({ services, params, actor }) {
      await replayEvents(services, [params.id], actor());
      return { id: params.id };
    },
  }),
];
