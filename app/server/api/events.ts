import { z } from "zod";
import { parseInput } from "~/platform/validation";
import { toPublicEvent } from "~/reports/public-json";
import { getEvent } from "~/webhooks/inbound/events";
import { replayEvents } from "~/webhooks/inbound/replay";
import { defineRoute } from "./route";
import { eventSchema, idResponseSchema } from "./schemas";

/** Other fields are ignored, because 0.1.0 took any body here. */
const replayInput = z.looseObject({ relay: z.boolean("must be true or false").optional() });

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
    summary: "Process an event again, and relay it again where there is a relay, unless relay is false",
    method: "POST",
    path: "/events/:id/replay",
    scope: "repair",
    body: replayInput,
    responseSchemas: { 202: idResponseSchema },
    errorCodes: ["not_found", "conflict"],
    async handle({ services, params, body, actor }) {
      const { relay = true } = parseInput(replayInput, body);
      await replayEvents(services, [params.id], actor(), relay ? "all" : "none");
      return { id: params.id };
    },
  }),
];
