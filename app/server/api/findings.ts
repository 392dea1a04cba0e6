import { z } from "zod";
import { getFinding, listFindings } from "~/billing/findings/findings";
import { dismissalInput, dismissFinding } from "~/billing/findings/set-aside";
import { FINDING_STATES } from "~/model/findings";
import { parseInput } from "~/platform/validation";
import { fixInput, requestFix } from "~/reconcile/fix/fix";
import { previewFix } from "~/reconcile/fix/preview";
import { reopenFinding } from "~/reconcile/fix/reopen";
import { toPublicFinding } from "~/reports/public-json";
import { mapPage } from "~db/paging";
import { sendMissingScope } from "./access";
import { defineRoute, pageQuerySchema } from "./route";
import { findingSchema, idResponseSchema, pageSchema } from "./schemas";

const parameterValue = z.union([z.string(), z.number(), z.boolean(), z.array(z.string())]).nullable();

const fixPreviewSchema = z.object({
  method: z.enum(["write", "relay", "none"]),
  note: z.string(),
  values: z.array(
    z.object({
      parameter: z.string(),
      before: parameterValue.optional().describe("Absent if the app gave no value."),
      after: parameterValue,
    }),
  ),
});

export const findingRoutes = [
  defineRoute({
    name: "listFindings",
    summary: "The findings in one state",
    method: "GET",
    path: "/findings",
    scope: "read",
    query: pageQuerySchema.extend({
      state: z.enum(FINDING_STATES, "must be open, resolved or dismissed").default("open"),
      account: z.string("must be given once").optional(),
    }),
    responseSchemas: { 200: pageSchema(findingSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listFindings(services.db.read, query, query), toPublicFinding),
  }),
  defineRoute({
    name: "getFinding",
    summary: "One finding",
    method: "GET",
    path: "/findings/:id",
    scope: "read",
    responseSchemas: { 200: findingSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params }) => toPublicFinding(await getFinding(services.db.read, params.id)),
  }),
  defineRoute({
    name: "previewFix",
    summary: "What a finding's fix would write to the app",
    method: "GET",
    path: "/findings/:id/fix",
    scope: "read",
    responseSchemas: { 200: fixPreviewSchema },
    errorCodes: ["not_found"],
    handle: ({ services, params }) => previewFix(services, params.id),
  }),
  defineRoute({
    name: "fixFinding",
    summary: "Start a finding's fix",
    method: "POST",
    path: "/findings/:id/fix",
    scope: "repair",
    body: fixInput,
    responseSchemas: { 202: idResponseSchema },
    errorCodes: ["not_found", "conflict"],
    async handle({ services, params, body, caller: { scopes }, actor, reply }) {
      const input = parseInput(fixInput, body);
      const mayLink = scopes.includes("accounts");
      if (input.account && !mayLink) return sendMissingScope(reply, "accounts");
      await requestFix(services, params.id, input, { actor: actor(), linksAs: mayLink ? "api" : null });
      return { id: params.id };
    },
  }),
  defineRoute({
    name: "dismissFinding",
    summary: "Close a finding without fixing it",
    method: "POST",
    path: "/findings/:id/dismiss",
    scope: "repair",
    body: dismissalInput,
    responseSchemas: { 200: findingSchema },
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, params, body, actor }) =>
      toPublicFinding(await dismissFinding(services, params.id, body, actor())),
  }),
  defineRoute({
    name: "reopenFinding",
    summary: "Undo a finding's dismissal",
    method: "POST",
    path: "/findings/:id/reopen",
    scope: "repair",
    responseSchemas: { 200: findingSchema },
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, params, actor }) =>
      toPublicFinding(await reopenFinding(services, params.id, actor())),
  }),
];
