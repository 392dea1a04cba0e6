import { parseJson } from "~/platform/json";
import type { Services } from "~/platform/services";
import { type EventEnvelope, parseEnvelope } from "~/stripe/events";
import { verifySignature } from "~/stripe/signature";
import type { DeliveryRefusal } from "~db/tables/inbox";
import { deliveryEventColumns } from "./deliveries";
import { logRefusal } from "./refusals";
import { type StoreEvent, storeEvent } from "./store";

export const MAX_BODY_BYTES = 5_000_000;
/** The largest unverified body that is parsed. */
const MAX_HINT_BYTES = 200_000;
/** Only these headers are stored, because a proxy may add cookies or credentials. */
const KEPT_HEADERS = ["stripe-signature", "content-type", "user-agent"];

export type Delivery = {
  body: Buffer;
  headers: Record<string, string | string[] | undefined>;
  request?: string;
};
export type RefusedDelivery = { outcome: "refused"; refusal: DeliveryRefusal; message: string };
export type DeliveryReceipt = { outcome: "accepted" | "duplicate"; eventId: string } | RefusedDelivery;

/** When this resolves, an accepted event is in the journal, on disk. Throws if the event cannot be stored. */
export async function receiveStripeWebhook(
  services: Services,
  { body, headers, request }: Delivery,
  store: StoreEvent = storeEvent,
): Promise<DeliveryReceipt> {
  const { clock, settings } = services;
  const now = clock.now();
  const kept: Record<string, string> = {};
  for (const name of KEPT_HEADERS) if (headers[name]) kept[name] = String(headers[name]);

  const error = verifySignature(body, kept["stripe-signature"], settings.webhookSecrets, now);
  if (error) {
    const hint = body.length <= MAX_HINT_BYTES ? parseEnvelope(parseJson(body), now) : null;
    return refuseDelivery(services, { ...error, bytes: body.length }, hint);
  }

  const json = parseJson(body);
  const event = parseEnvelope(json, now);
  if (!event) {
    const error =
      json === undefined
        ? ({ refusal: "not_json", message: "The body is not JSON." } as const)
        : ({
            refusal: "not_an_event",
            message: "The body is not a Stripe event: it needs an id, a type and data.",
          } as const);
    return refuseDelivery(services, { ...error, bytes: body.length }, null);
  }

  return { outcome: await store(services, { event, body, headers: kept, now, request }), eventId: event.id };
}

/** Logs a refused delivery. Its body is never stored, and `hint` holds only unverified values from it. */
export async function refuseDelivery(
  services: Services,
  { refusal, message, bytes, source }: Omit<RefusedDelivery, "outcome"> & { bytes: number; source?: string },
  hint: EventEnvelope | null,
): Promise<RefusedDelivery> {
  const outcome = "refused";
  await logRefusal(services, {
    at: services.clock.now(),
    outcome,
    refusal,
    message,
    bytes,
    source,
    ...(hint && deliveryEventColumns(hint)),
    object_id: hint?.thin ? hint.objectId : null,
  });
  return { outcome, refusal, message };
}
