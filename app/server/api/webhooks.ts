import { z } from "zod";
import { toIso } from "~/model/time";
import type { MessageAttempt } from "~/platform/outbox/messages";
import { CHANNELS, MESSAGE_STATES } from "~/platform/outbox/types";
import { parseInput } from "~/platform/validation";
import { publicUrlOf } from "~/server/public-url";
import { publishAppEvent, publishInput, sendTestEvent } from "~/webhooks/outbound/app-events";
import { createWebhookLink, linkInput } from "~/webhooks/outbound/customer-links";
import { abandonMessages, replayMessages } from "~/webhooks/outbound/dead-letters";
import type { EndpointRow } from "~/webhooks/outbound/endpoints";
import {
  changeEndpoint,
  createEndpoint,
  deleteEndpoint,
  getEndpoint,
  listEndpoints,
} from "~/webhooks/outbound/endpoints";
import { endpointChange, endpointFilter, endpointInput } from "~/webhooks/outbound/input";
import type { MessageSummary } from "~/webhooks/outbound/message-log";
import {
  getMessage,
  listMessageAttempts,
  listMessageSummaries,
  messageFilter,
} from "~/webhooks/outbound/message-log";
import { revealSecret, rotateSecret, rotationInput } from "~/webhooks/outbound/secrets";
import { fromJson } from "~db/json";
import { mapPage } from "~db/paging";
import { defineRoute, pageQuerySchema } from "./route";
import { idResponseSchema, isoTimeSchema, pageSchema } from "./schemas";

const text = z.string();

const endpointSchema = z
  .object({
    id: text,
    account: text.nullable().describe("Null for the operator's."),
    url: text,
    description: text.nullable(),
    events: z.array(text),
    version: z.int().describe("Of the payload."),
    enabled: z.boolean(),
    disabledWhy: z.enum(["asked", "failing", "gone"]).nullable(),
    failingSince: isoTimeSchema.nullable(),
    createdAt: isoTimeSchema,
  })
  .meta({ id: "Endpoint" });

function toPublicEndpoint(endpoint: EndpointRow) {
  const { id, account_id: account, url, description, version } = endpoint;
  return {
    ...{ id, account, url, description, version },
    events: fromJson(endpoint.events),
    enabled: endpoint.disabled_at === null,
    disabledWhy: endpoint.disabled_why,
    failingSince: toIso(endpoint.failing_since),
    createdAt: toIso(endpoint.created_at),
  };
}

const messageSchema = z
  .object({
    id: text,
    channel: z.enum(CHANNELS),
    destination: text.describe("For a webhook, its endpoint's id."),
    event: text.describe("For a webhook, its webhook-id."),
    type: text,
    account: text.nullable(),
    state: z.enum(MESSAGE_STATES),
    note: text.nullable(),
    attempts: z.int().describe("Since it was last queued."),
    createdAt: isoTimeSchema,
    nextAttemptAt: isoTimeSchema.nullable(),
  })
  .meta({ id: "Message" });

function toPublicMessage({ seq: _, createdAt, nextAt, ...message }: MessageSummary) {
  return { ...message, createdAt: toIso(createdAt), nextAttemptAt: toIso(nextAt) };
}

const attemptSchema = z
  .object({
    at: isoTimeSchema,
    status: z.int().nullable(),
    durationMs: z.int(),
    failure: z.enum(["unreachable", "timeout", "refused"]).nullable(),
    answer: text.describe("Its first 1,000 bytes, or why there was none."),
  })
  .meta({ id: "Attempt" });

function toPublicAttempt({ at, status, duration_ms, failure, answer }: MessageAttempt) {
  return { at: toIso(at), status, durationMs: duration_ms, failure, answer };
}

const scope = "webhooks";
const secretSchema = z.object({ secret: z.string() });
const countSchema = z.object({
  count: z.int().describe("At most 10,000, the oldest. Ask again for the rest."),
});
const asOperator = (actor: () => string) => ({ scope: "all" as const, actor: actor() });

export const outboundWebhookRoutes = [
  defineRoute({
    name: "createEndpoint",
    summary: "Add an address to send webhooks to, for the operator or for one account",
    method: "POST",
    path: "/endpoints",
    scope,
    body: endpointInput,
    responseSchemas: { 201: idResponseSchema.extend(secretSchema.shape) },
    errorCodes: ["not_found", "conflict"],
    handle: ({ services, body, actor }) => createEndpoint(services, asOperator(actor), body),
  }),
  defineRoute({
    name: "listEndpoints",
    summary: "The endpoints",
    method: "GET",
    path: "/endpoints",
    scope,
    query: pageQuerySchema.extend(endpointFilter.shape),
    responseSchemas: { 200: pageSchema(endpointSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listEndpoints(services.db.read, "all", query, query), toPublicEndpoint),
  }),
  defineRoute({
    name: "getEndpoint",
    summary: "One endpoint",
    method: "GET",
    path: "/endpoints/:id",
    scope,
    responseSchemas: { 200: endpointSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params }) =>
      toPublicEndpoint(await getEndpoint(services.db.read, "all", params.id)),
  }),
  defineRoute({
    name: "changeEndpoint",
    summary: "Change, enable or disable an endpoint",
    method: "PATCH",
    path: "/endpoints/:id",
    scope,
    body: endpointChange,
    responseSchemas: { 200: endpointSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params, body, actor }) =>
      toPublicEndpoint(await changeEndpoint(services, asOperator(actor), params.id, body)),
  }),
  defineRoute({
    name: "deleteEndpoint",
    summary: "Delete an endpoint, and abandon what waits for it",
    method: "DELETE",
    path: "/endpoints/:id",
    scope,
    responseSchemas: { 200: idResponseSchema },
    errorCodes: ["not_found"],
    async handle({ services, params, actor }) {
      await deleteEndpoint(services, asOperator(actor), params.id);
      return { id: params.id };
    },
  }),
  defineRoute({
    name: "revealSecret",
    summary: "An endpoint's signing secret. Reading it is recorded in the audit trail",
    method: "POST",
    path: "/endpoints/:id/reveal",
    scope,
    responseSchemas: { 200: secretSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params, actor }) => ({
      secret: await revealSecret(services, asOperator(actor), params.id),
    }),
  }),
  defineRoute({
    name: "rotateSecret",
    summary: "Make a new signing secret. The old one signs too until the overlap ends",
    method: "POST",
    path: "/endpoints/:id/rotate",
    scope,
    body: rotationInput,
    responseSchemas: { 200: secretSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params, body, actor }) => ({
      secret: await rotateSecret(services, asOperator(actor), params.id, body),
    }),
  }),
  defineRoute({
    name: "testEndpoint",
    summary: "Send a test event. The id is that of its message in the outbox",
    method: "POST",
    path: "/endpoints/:id/test",
    scope,
    responseSchemas: { 202: idResponseSchema },
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, params, actor }) => ({
      id: await sendTestEvent(services, asOperator(actor), params.id),
    }),
  }),
  defineRoute({
    name: "createWebhookLink",
    summary: "A short-lived link to the page where an account manages its own webhooks",
    method: "POST",
    path: "/accounts/:id/webhook-link",
    scope: "publish",
    body: linkInput,
    responseSchemas: { 201: z.object({ url: z.string(), expiresAt: isoTimeSchema }) },
    errorCodes: ["not_found"],
    async handle({ services, params, body, actor, reply: { request } }) {
      const { path, expiresAt } = await createWebhookLink(services, params.id, body, actor());
      const origin = publicUrlOf(services, request);
      return { url: origin + path, expiresAt: toIso(expiresAt) };
    },
  }),
  defineRoute({
    name: "publishMessage",
    summary: "Send one of the app's own events to an account's endpoints",
    method: "POST",
    path: "/messages",
    scope: "publish",
    body: publishInput,
    responseSchemas: { 202: idResponseSchema },
    errorCodes: ["not_found", "conflict", "too_many_attempts"],
    handle: async ({ services, body }) => ({ id: await publishAppEvent(services, body) }),
  }),
  defineRoute({
    name: "listOutbox",
    summary: "What PaidUp has sent, or is to send",
    method: "GET",
    path: "/outbox",
    scope,
    query: pageQuerySchema.extend(messageFilter.shape),
    responseSchemas: { 200: pageSchema(messageSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listMessageSummaries(services.db.read, "all", query, query), toPublicMessage),
  }),
  defineRoute({
    name: "listAttempts",
    summary: "The attempts at one message, with their answers",
    method: "GET",
    path: "/outbox/:id/attempts",
    scope,
    query: pageQuerySchema,
    responseSchemas: { 200: pageSchema(attemptSchema) },
    errorCodes: ["not_found"],
    async handle({ services: { db }, params, query }) {
      const { id } = await getMessage(db.read, "all", params.id);
      return mapPage(await listMessageAttempts(db.read, id, query), toPublicAttempt);
    },
  }),
  defineRoute({
    name: "replayMessages",
    summary: "Send one message again, or all that match. With no id or state, the dead letters",
    method: "POST",
    path: "/outbox/replay",
    scope,
    body: messageFilter,
    responseSchemas: { 202: countSchema },
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, body, actor }) => ({
      count: await replayMessages(services, "all", parseInput(messageFilter, body), actor()),
    }),
  }),
  defineRoute({
    name: "abandonMessages",
    summary: "Give up one message, or all that match. With no id or state, the dead letters",
    method: "POST",
    path: "/outbox/abandon",
    scope,
    body: messageFilter,
    responseSchemas: { 200: countSchema },
    errorCodes: ["not_found", "conflict"],
    handle: async ({ services, body, actor }) => ({
      count: await abandonMessages(services, "all", parseInput(messageFilter, body), actor()),
    }),
  }),
];
