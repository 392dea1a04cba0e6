import { z } from "zod";
import { listOf, madeSchema, time } from "./schemas";
import {
  attemptSchema,
  endpointSchema,
  messageSchema,
  showAttempt,
  showEndpoint,
  showMessage,
} from "~/contract/webhooks";
import { toIso } from "~/model/time";
import { abandonMessages, replayMessages } from "~/outbox/dead-letters";
import { attemptsAt, messageById, messageFilter, pageOfMessages } from "~/webhooks/outbound/message-log";
import {
  changeEndpoint,
  createEndpoint,
  deleteEndpoint,
  endpointById,
  listEndpoints,
} from "~/webhooks/outbound/endpoints";
import { endpointChange, endpointFilter, endpointInput } from "~/webhooks/outbound/input";
import { createWebhookLink, linkInput } from "~/webhooks/outbound/customer-links";
import { publish, publishInput, sendTestEvent } from "~/webhooks/outbound/app-events";
import { revealSecret, rotateSecret, rotationInput } from "~/webhooks/outbound/secrets";
import { mapPage, pageQuery } from "./requests";
import { route } from "./route";

const scope = "webhooks";
const secretSchema = z.object({ secret: z.string() });
const countSchema = z.object({
  count: z.int().describe("At most 10,000, the oldest. Ask again for the rest."),
});
const by = (actor: () => string) => ({ reach: "all" as const, actor: actor() });

export const webhookRoutes = [
  route({
    name: "createEndpoint",
    summary: "Add an address to send webhooks to, for the operator or for one account",
    method: "POST",
    path: "/endpoints",
    scope,
    body: endpointInput,
    answers: { 201: madeSchema.extend(secretSchema.shape) },
    refusals: ["not_found", "conflict"],
    handle: ({ services, body, actor }) => createEndpoint(services, by(actor), body),
  }),
  route({
    name: "listEndpoints",
    summary: "The endpoints",
    method: "GET",
    path: "/endpoints",
    scope,
    query: pageQuery.extend(endpointFilter.shape),
    answers: { 200: listOf(endpointSchema) },
    handle: async ({ services, query }) =>
      mapPage(await listEndpoints(services.db.read, "all", query, query), showEndpoint),
  }),
  route({
    name: "getEndpoint",
    summary: "One endpoint",
    method: "GET",
    path: "/endpoints/:id",
    scope,
    answers: { 200: endpointSchema },
    refusals: ["not_found"],
    handle: async ({ services, params }) =>
      showEndpoint(await endpointById(services.db.read, "all", params.id)),
  }),
  route({
    name: "changeEndpoint",
    summary: "Change, enable or disable an endpoint",
    method: "PATCH",
    path: "/endpoints/:id",
    scope,
    body: endpointChange,
    answers: { 200: endpointSchema },
    refusals: ["not_found"],
    handle: async ({ services, params, body, actor }) =>
      showEndpoint(await changeEndpoint(services, by(actor), params.id, body)),
  }),
  route({
    name: "deleteEndpoint",
    summary: "Delete an endpoint, and abandon what waits for it",
    method: "DELETE",
    path: "/endpoints/:id",
    scope,
    answers: { 200: madeSchema },
    refusals: ["not_found"],
    async handle({ services, params, actor }) {
      await deleteEndpoint(services, by(actor), params.id);
      return { id: params.id };
    },
  }),
  route({
    name: "revealSecret",
    summary: "An endpoint's signing secret. Reading it is recorded in the audit trail",
    method: "POST",
    path: "/endpoints/:id/reveal",
    scope,
    answers: { 200: secretSchema },
    refusals: ["not_found"],
    handle: async ({ services, params, actor }) => ({
      secret: await revealSecret(services, by(actor), params.id),
    }),
  }),
  route({
    name: "rotateSecret",
    summary: "Make a new signing secret. The old one signs too until the overlap ends",
    method: "POST",
    path: "/endpoints/:id/rotate",
    scope,
    body: rotationInput,
    answers: { 200: secretSchema },
    refusals: ["not_found"],
    handle: async ({ services, params, body, actor }) => ({
      secret: await rotateSecret(services, by(actor), params.id, body),
    }),
  }),
  route({
    name: "testEndpoint",
    summary: "Send a test event. The id is that of its message in the outbox",
    method: "POST",
    path: "/endpoints/:id/test",
    scope,
    answers: { 202: madeSchema },
    refusals: ["not_found", "conflict"],
    handle: async ({ services, params, actor }) => ({
      id: await sendTestEvent(services, by(actor), params.id),
    }),
  }),
  route({
    name: "createWebhookLink",
    summary: "A short-lived link to the page where an account manages its own webhooks",
    method: "POST",
    path: "/accounts/:id/webhook-link",
    scope: "publish",
    body: linkInput,
    answers: { 201: z.object({ url: z.string(), expiresAt: time }) },
    refusals: ["not_found"],
    async handle({ services, params, body, actor, reply: { request } }) {
      const { path, expiresAt } = await createWebhookLink(services, params.id, body, actor());
      const origin = services.settings.publicUrl ?? `${request.protocol}://${request.host}`;
      return { url: origin + path, expiresAt: toIso(expiresAt) };
    },
  }),
  route({
    name: "publishMessage",
    summary: "Send one of the app's own events to an account's endpoints",
    method: "POST",
    path: "/messages",
    scope: "publish",
    body: publishInput,
    answers: { 202: madeSchema },
    refusals: ["not_found", "conflict", "too_many_attempts"],
    handle: async ({ services, body }) => ({ id: await publish(services, body) }),
  }),
  route({
    name: "listOutbox",
    summary: "What PaidUp has sent, or is to send",
    method: "GET",
    path: "/outbox",
    scope,
    query: pageQuery.extend(messageFilter.shape),
    answers: { 200: listOf(messageSchema) },
    handle: async ({ services, query }) =>
      mapPage(await pageOfMessages(services.db.read, "all", query, query), showMessage),
  }),
  route({
    name: "listAttempts",
    summary: "The attempts at one message, with their answers",
    method: "GET",
    path: "/outbox/:id/attempts",
    scope,
    query: pageQuery,
    answers: { 200: listOf(attemptSchema) },
    refusals: ["not_found"],
    async handle({ services: { db }, params, query }) {
      const { id } = await messageById(db.read, "all", params.id);
      return mapPage(await attemptsAt(db.read, id, query), showAttempt);
    },
  }),
  route({
    name: "replayMessages",
    summary: "Send one message again, or all that match. With no id or state, the dead letters",
    method: "POST",
    path: "/outbox/replay",
    scope,
    body: messageFilter,
    answers: { 202: countSchema },
    refusals: ["not_found", "conflict"],
    handle: async ({ services, body, actor }) => ({
      count: await replayMessages(services, "all", body, actor()),
    }),
  }),
  route({
    name: "abandonMessages",
    summary: "Give up one message, or all that match. With no id or state, the dead letters",
    method: "POST",
    path: "/outbox/abandon",
    scope,
    body: messageFilter,
    answers: { 200: countSchema },
    refusals: ["not_found", "conflict"],
    handle: async ({ services, body, actor }) => ({
      count: await abandonMessages(services, "all", body, actor()),
    }),
  }),
];
