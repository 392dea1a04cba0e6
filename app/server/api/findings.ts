import { z } from "zod";
import { findingSchema, listOf, madeSchema } from "./schemas";
import { showFinding } from "~/reports/public-json";
import { dismissalInput, dismissFinding, findingById, listFindings } from "~/billing/findings/findings";
import { FINDING_STATES } from "~/model/findings";
import { parseInput } from "~/platform/validation";
import { fixInput, requestFix } from "~/reconcile/fix/fix";
import { refuseScope } from "./access";
import { mapPage, pageQuery } from "./requests";
import { route } from "./route";

export const findingRoutes = [
  route({
    name: "listFindings",
    summary: "The findings in one state",
    method: "GET",
    path: "/findings",
    scope: "read",
    query: pageQuery.extend({
      state: z.enum(FINDING_STATES, "must be open, resolved or dismissed").default("open"),
      account: z.string("must be given once").optional(),
    }),
    answers: { 200: listOf(findingSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listFindings(services.db.read, query, query), showFinding),
  }),
  route({
    name: "getFinding",
    summary: "One finding",
    method: "GET",
    path: "/findings/:id",
    scope: "read",
    answers: { 200: findingSchema },
    refusals: ["not_found"],
    handle: async ({ services, params }) => showFinding(await findingById(services.db.read, params.id)),
  }),
  route({
    name: "fixFinding",
    summary: "Start a finding's fix",
    method: "POST",
    path: "/findings/:id/fix",
    scope: "repair",
    body: fixInput,
    answers: { 202: madeSchema },
    refusals: ["not_found", "conflict"],
    async handle({ services, params, body, caller, actor, reply }) {
      const input = parseInput(fixInput, body);
      // Naming the account is linking, whichever route it comes by.
      if (input.account && !caller.scopes.includes("accounts")) return refuseScope(reply, "accounts");
      await requestFix(services, params.id, input, actor());
      return { id: params.id };
    },
  }),
  route({
    name: "dismissFinding",
    summary: "Close a finding without fixing it",
    method: "POST",
    path: "/findings/:id/dismiss",
    scope: "repair",
    body: dismissalInput,
    answers: { 200: findingSchema },
    refusals: ["not_found", "conflict"],
    handle: async ({ services, params, body, actor }) =>
      showFinding(await dismissFinding(services, params.id, body, actor())),
  }),
];
