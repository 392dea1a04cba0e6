// The routes behind the SDK's cache and log.
import { z } from "zod";
import { snapshotSchema, streamMessageSchema } from "~/contract/sdk-schemas";
import { reportInput, takeReport } from "~/billing/enforcement/reports";
import { snapshotOf } from "~/enforce/snapshots";
import { route } from "./route";
import { streamChanges } from "./stream";

export const sdkRoutes = [
  route({
    name: "getSnapshot",
    summary: "All that a client needs to answer an account's checks by itself",
    method: "GET",
    path: "/snapshot",
    scope: "check",
    // In the query, since no path can carry an id such as "..".
    query: z.object({ account: z.string("must be given once") }),
    answers: { 200: snapshotSchema },
    handle: ({ services, query }) => snapshotOf(services, query.account),
  }),
  route({
    name: "streamChanges",
    summary: "Each new version of any account, as it happens",
    method: "GET",
    path: "/changes",
    scope: "check",
    answers: { 200: streamMessageSchema },
    streams: true,
    handle: async ({ reply }) => streamChanges(reply),
  }),
  route({
    name: "report",
    summary: "Log a client's decisions, and the versions that the app acted on",
    method: "POST",
    path: "/reports",
    scope: "check",
    body: reportInput,
    answers: { 200: z.object({ received: z.literal(true) }) },
    async handle({ services, body }) {
      await takeReport(services, body);
      return { received: true as const };
    },
  }),
];
