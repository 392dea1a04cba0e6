import { toPublicEvent } from "~/reports/public-json";
import { getEvent } from "~/webhooks/inbound/events";
import { replayEvents } from "~/webhooks/inbound/replay";
import { defineRoute } from "./route";
import { eventSchema, idResponseSchema } from "./schemas";

export const eventRoutes = [
  defineRoute({
    name: "getEvent",
    summary: "What became of an event",
    method: "GET",
    path: "/events/:id",
    scope: "read",
    responseSchemas: { 200: eventSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params }) => toPublicEvent(await getEvent(services.db.read, params.id)),
  }),
  defineRoute({
    name: "replayEvent",
    summary: "Process an event again, and relay it again where there is a relay",
    method: "POST",
    path: "/events/:id/replay",
    scope: "repair",
    responseSchemas: { 202: idResponseSchema },
    errorCodes: ["not_found"],
    async handle({ services, params, actor }) {
      await replayEvents(services, [params.id], actor());
      return { id: params.id };
    },
  }),
];
