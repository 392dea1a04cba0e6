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
  snapshot_event?: string;
};

export function renderEvent(event: SandboxEventRecord, view: RenderContext): SandboxEvent {
  return {
    id: event.id,
    ...commonFields(event, view),
    object: "event",
    type: event.type,
    api_version: event.apiVersion,
    pending_webhooks: event.pendingEndpointIds.length,
    request: { id: null, idempotency_key: null },
    data: JSON.parse(event.data),
  };
}

const THIN_ID_PREFIX = "evt_thin_";
const reverse = (text: string) => [...text].reverse().join("");

/** The stand-in stores only snapshot events, so a thin event's id is derived from its twin's. */
const toThinId = (id: string) => THIN_ID_PREFIX + reverse(id.slice("evt_".length));

/** Returns null if the id is not a thin event's. */
export const toSnapshotId = (id: string) =>
  id.startsWith(THIN_ID_PREFIX) ? `evt_${reverse(id.slice(THIN_ID_PREFIX.length))}` : null;

/** The thin twin of an event, as the API returns it. */
export function toThinEvent(event: SandboxEvent): ThinEvent {
  const { id, object: type } = event.data.object;
  return {
    id: toThinId(event.id),
    object: "v2.core.event",
    type: `v1.${event.type}`,
    created: new Date(event.created * SECOND).toISOString(),
    livemode: event.livemode,
    related_object: isListedKind(type) ? { id, type, url: `/v1/${COLLECTIONS[type]}/${id}` } : null,
    snapshot_event: event.id,
  };
}

/** The thin twin as it is pushed, where Stripe does not promise the id of the snapshot event. */
export function toThinNotification(event: SandboxEvent): ThinEvent {
  const { snapshot_event: _, ...notification } = toThinEvent(event);
  return notification;
}

/** An endpoint as version 2 of the API lists it. The URL is null unless the request asks for it. */
export function renderEventDestination(
  endpoint: SandboxEndpoint,
  view: RenderContext,
  includesUrl: boolean,
): SandboxJsonObject {
  const created = new Date(endpoint.created).toISOString();
  return {
    id: endpoint.id,
    object: "v2.core.event_destination",
    created,
    description: "",
    enabled_events: [...endpoint.enabledEvents],
    event_payload: endpoint.payload,
    livemode: view.livemode,
    name: endpoint.id,
    status: endpoint.status,
    type: "webhook_endpoint",
    updated: created,
    webhook_endpoint: { signing_secret: null, url: includesUrl ? endpoint.url : null },
  };
}

/** Omits the secret, which Stripe shows only when the endpoint is created. */
export function renderEndpoint(endpoint: SandboxEndpoint, view: RenderContext): SandboxJsonObject {
  return {
    id: endpoint.id,
    ...commonFields(endpoint, view),
    api_version: endpoint.apiVersion ?? null,
    application: null,
    description: null,
    enabled_events: [...endpoint.enabledEvents],
    metadata: {},
    status: endpoint.status,
    url: endpoint.url,
  };
}
