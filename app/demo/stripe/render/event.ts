import { SECOND } from "~/model/time";
import type { JsonObject } from "~/demo/stripe/json";
import type { Endpoint, EventRecord } from "~/demo/stripe/state/records";
import { COLLECTIONS, head, isListedKind, type View } from "./view";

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
  data: { object: JsonObject & { id: string; object: string }; previous_attributes?: JsonObject };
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

export function renderEvent(event: EventRecord, view: View): SandboxEvent {
  return {
    ...head(event, view),
    object: "event",
    type: event.type,
    api_version: event.apiVersion,
    pending_webhooks: event.pendingEndpointIds.length,
    request: { id: null, idempotency_key: null },
    data: JSON.parse(event.data),
  };
}

/** The same event, with the same id, as a thin event destination would get it. */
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

/** Stripe shows an endpoint's secret only when it is created. */
export function renderEndpoint(endpoint: Endpoint, view: View): JsonObject {
  return {
    ...head(endpoint, view),
    api_version: null,
    application: null,
    description: null,
    enabled_events: [...endpoint.enabledEvents],
    metadata: {},
    status: endpoint.status,
    url: endpoint.url,
  };
}
