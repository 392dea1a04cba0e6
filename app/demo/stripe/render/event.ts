import { SECOND } from "~/model/time";
import type { SandboxJsonObject } from "../json";
import type { SandboxEndpoint, SandboxEventRecord } from "../state/records";
import { COLLECTIONS, commonFields, isListedKind, type RenderContext } from "./view";

export type SandboxEvent = {
  id: string;
  object: "event";
  type: string;
  api_version: string;
  /** In seconds, as on the wire. */
  created: number;
  livemode: boolean;
  pending_webhooks: number;
  request: { id: null; idempotency_key: null };
  data: {
    object: SandboxJsonObject & { id: string; object: string };
    previous_attributes?: SandboxJsonObject;
  };
};

export type ThinEvent = {
  id: string;
  object: "v2.core.event";
  type: string;
  created: string;
  livemode: boolean;
  related_object: { id: string; type: string; url: string } | null;
  snapshot_event: string;
};

export function renderEvent(event: SandboxEventRecord, view: RenderContext): SandboxEvent {
  return {
    ...commonFields(event, view),
    object: "event",
    type: event.type,
    api_version: event.apiVersion,
    pending_webhooks: event.pendingEndpointIds.length,
    request: { id: null, idempotency_key: null },
    data: JSON.parse(event.data),
  };
}

/** Converts an event to the thin form that an event destination would receive. The id stays the same. */
export function toThinEvent(event: SandboxEvent): ThinEvent {
  const { id, object: type } = event.data.object;
  return {
    id: event.id,
    object: "v2.core.event",
    type: `v1.${event.type}`,
    created: new Date(event.created * SECOND).toISOString(),
    livemode: event.livemode,
    related_object: isListedKind(type) ? { id, type, url: `/v1/${COLLECTIONS[type]}/${id}` } : null,
    snapshot_event: event.id,
  };
}

/** Omits the secret, which Stripe shows only when the endpoint is created. */
export function renderEndpoint(endpoint: SandboxEndpoint, view: RenderContext): SandboxJsonObject {
  return {
    ...commonFields(endpoint, view),
    api_version: null,
    application: null,
    description: null,
    enabled_events: [...endpoint.enabledEvents],
    metadata: {},
    status: endpoint.status,
    url: endpoint.url,
  };
}
