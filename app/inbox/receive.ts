import { parseJson } from "~/senders/sender";
import type { Services } from "~/services";
import { type Envelope, parseEnvelope } from "~/stripe/events";
import { flawInSignature } from "~/stripe/signature";
import type { DeliveryRefusal } from "~db/tables/inbox";
import { claimsOf } from "~/webhooks/inbound/events";
import { logRefusal } from "./refusals";
import { store } from "./store";

export const MAX_BODY_BYTES = 5_000_000;
/** No more than this is parsed for a sender who has proved nothing. */
const MAX_HINT_BYTES = 200_000;
/** Not all of them: a proxy may add cookies or credentials. */
const KEPT_HEADERS = ["stripe-signature", "content-type", "user-agent"];

export type Delivery = {
  body: Buffer;
  headers: Record<string, string | string[] | undefined>;
  request?: string;
};
export type Refused = { outcome: "refused"; refusal: DeliveryRefusal; message: string };
export type Receipt = { outcome: "accepted" | "duplicate"; eventId: string } | Refused;

/** An event that is accepted is on disk, with its job, when this resolves. If it cannot be stored, this throws. */
export async function receive(services: Services, { body, headers, request }: Delivery): Promise<Receipt> {
  const { clock, settings } = services;
  const now = clock.now();
  const kept = Object.fromEntries(
    KEPT_HEADERS.flatMap((name) => (headers[name] ? [[name, String(headers[name])]] : [])),
  );

  const flaw = flawInSignature(body, kept["stripe-signature"], settings.webhookSecrets, now);
  if (flaw) {
    const hint = body.length <= MAX_HINT_BYTES ? parseEnvelope(parseJson(body), now) : null;
    return refuse(services, { ...flaw, bytes: body.length }, hint);
  }

  const json = parseJson(body);
  const event = parseEnvelope(json, now);
  if (!event) {
    const flaw =
      json === undefined
        ? ({ refusal: "not_json", message: "The body is not JSON." } as const)
        : ({
            refusal: "not_an_event",
            message: "The body is not a Stripe event: it needs an id, a type and data.",
          } as const);
    return refuse(services, { ...flaw, bytes: body.length }, null);
  }

  return { outcome: await store(services, { event, body, headers: kept, now, request }), eventId: event.id };
}

/** Logs a refused delivery. Its body is never stored: `hint` is only what it claimed to be. */
export async function refuse(
  services: Services,
  { refusal, message, bytes, source }: Omit<Refused, "outcome"> & { bytes: number; source?: string },
  hint: Envelope | null,
): Promise<Refused> {
  const outcome = "refused";
  await logRefusal(services, {
    at: services.clock.now(),
    outcome,
    refusal,
    message,
    bytes,
    source,
    ...(hint && claimsOf(hint)),
  });
  return { outcome, refusal, message };
}
