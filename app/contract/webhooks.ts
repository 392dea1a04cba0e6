// The API's JSON for endpoints and the outbox.
import { z } from "zod";
import { CHANNELS, MESSAGE_STATES } from "~/platform/outbox/types";
import { toIso } from "~/model/time";
import type { MessageSummary } from "~/webhooks/outbound/message-log";
import type { MessageAttempt } from "~/platform/outbox/messages";
import type { EndpointRow } from "~/webhooks/outbound/endpoints";
import { fromJson } from "~db/json";
import { time } from "~/server/api/schemas";

const text = z.string();

export const endpointSchema = z
  .object({
    id: text,
    account: text.nullable().describe("Null for the operator's."),
    url: text,
    description: text.nullable(),
    events: z.array(text),
    version: z.int().describe("Of the payload."),
    enabled: z.boolean(),
    disabledWhy: z.enum(["asked", "failing", "gone"]).nullable(),
    failingSince: time.nullable(),
    createdAt: time,
  })
  .meta({ id: "Endpoint" });

export function showEndpoint(endpoint: EndpointRow) {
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

export const messageSchema = z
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
    createdAt: time,
    nextAttemptAt: time.nullable(),
  })
  .meta({ id: "Message" });

export function showMessage({ seq: _, createdAt, nextAt, ...message }: MessageSummary) {
  return { ...message, createdAt: toIso(createdAt), nextAttemptAt: toIso(nextAt) };
}

export const attemptSchema = z
  .object({
    at: time,
    status: z.int().nullable(),
    durationMs: z.int(),
    failure: z.enum(["unreachable", "timeout", "refused"]).nullable(),
    answer: text.describe("Its first 1,000 bytes, or why there was none."),
  })
  .meta({ id: "Attempt" });

export function showAttempt({ at, status, duration_ms, failure, answer }: MessageAttempt) {
  return { at: toIso(at), status, durationMs: duration_ms, failure, answer };
}
