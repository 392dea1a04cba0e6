import { z } from "zod";
import { isRecord } from "~/platform/validation";
import type { Sighting } from "~/model/ordering";
import { type ObjectType, READERS } from "./objects";
import { debitsOf } from "./objects/checkout";
import { id, orNull, reference, time } from "./objects/fields";

/** What every event says about itself, snapshot or thin. */
export type Envelope = {
  id: string;
  type: string;
  createdAt: number;
  livemode: boolean | null;
  apiVersion: string | null;
  /** A connected account. For a thin event, the account that it must be fetched from, if it names one. */
  account: string | null;
  thin: boolean;
  objectId: string | null;
  customer: string | null;
  object: unknown;
  previous: unknown;
};

const name = z.string().regex(/^[!-~]{1,255}$/);
const lenient = <Schema extends z.ZodType>(schema: Schema) => orNull(schema).catch(null);

const envelopeSchema = z.object({
  id: name,
  type: name,
  object: lenient(z.string()),
  created: lenient(z.union([time, z.iso.datetime({ offset: true }).transform(Date.parse)])),
  livemode: lenient(z.boolean()),
  api_version: lenient(name),
  account: lenient(id),
  context: lenient(id),
  data: lenient(z.object({ object: z.unknown().optional(), previous_attributes: z.unknown().optional() })),
  related_object: lenient(z.object({ id: name.pipe(id) })),
});

const subjectSchema = z.object({
  id: lenient(name.pipe(id)),
  object: lenient(z.string()),
  customer: lenient(reference.pipe(name)),
});

/** Null if it is not an event. One with no usable `created` is dated `receivedAt`. */
export function parseEnvelope(json: unknown, receivedAt: number): Envelope | null {
  const event = envelopeSchema.safeParse(json).data;
  if (!event) return null;

  const thin = event.object === "v2.core.event";
  if (!thin && !event.data) return null;
  const subject = subjectSchema.safeParse(event.data?.object).data;
  const objectId = thin ? (event.related_object?.id ?? null) : (subject?.id ?? null);
  return {
    id: event.id,
    type: event.type,
    createdAt: event.created ?? receivedAt,
    livemode: event.livemode,
    apiVersion: event.api_version,
    account: thin ? (event.context?.split("/").at(-1) ?? null) : event.account,
    thin,
    objectId,
    customer: objectTypeOf(event.type) === "customer" ? objectId : (subject?.customer ?? null),
    object: event.data?.object,
    previous: event.data?.previous_attributes,
  };
}

const OBJECT_BY_EVENT: [RegExp, ObjectType][] = [
  [/^customer\.(created|updated|deleted)$/, "customer"],
  [/^customer\.subscription\./, "subscription"],
  [/^invoice\.(?!upcoming$|deleted$)/, "invoice"],
  [/^invoice_payment\./, "invoice_payment"],
  [/^checkout\.session\./, "checkout"],
  [/^price\.(created|updated)$/, "price"],
  [/^charge\.refunded$/, "charge"],
  [/^(charge\.)?refund\./, "refund"],
  [/^charge\.dispute\./, "dispute"],
];

/** The events that an endpoint must send for webhooks alone to keep access right. */
export const NEEDED_EVENTS = [
  "checkout.session.completed",
  "checkout.session.async_payment_succeeded",
  "checkout.session.async_payment_failed",
  "customer.created",
  "customer.updated",
  "customer.deleted",
  "customer.subscription.created",
  "customer.subscription.updated",
  "customer.subscription.deleted",
  "invoice.finalized",
  "invoice.paid",
  "invoice.payment_failed",
  "invoice.voided",
  "invoice.marked_uncollectible",
  "price.updated",
  "charge.refunded",
  "refund.failed",
  "charge.dispute.created",
  "charge.dispute.updated",
  "charge.dispute.closed",
];

/** A thin event's type is its snapshot twin's, after `v1.`. */
export const snapshotType = (type: string) => type.replace(/^v1\./, "");

/** Null for events that have no bearing on access. */
export function objectTypeOf(eventType: string): ObjectType | null {
  const type = snapshotType(eventType);
  return OBJECT_BY_EVENT.find(([pattern]) => pattern.test(type))?.[1] ?? null;
}

/** What the payload itself says. Null if it is thin, cut off or not understood: then ask Stripe. */
export function sightingsIn(event: Envelope, type: ObjectType, receivedAt: number): Sighting[] | null {
  const reading = event.thin ? null : tryToRead(type, event.object, event.type);
  if (!reading?.whole) return null;

  const before = event.previous ? tryToRead(type, overlay(event.object, event.previous), event.type) : null;
  const own = reading.facts.map((fact, index) => ({
    ...stampOf(event, receivedAt),
    fact,
    replaced: index === 0 ? (before?.facts[0] ?? null) : null,
  }));
  return withEventFacts(own, event, receivedAt);
}

/** Adds what only the event can tell to the sightings of its object. */
export function withEventFacts(sightings: Sighting[], event: Envelope, receivedAt: number): Sighting[] {
  const debits = debitsOf(
    sightings.map(({ fact }) => fact),
    snapshotType(event.type),
    event.createdAt,
  );
  return [...sightings, ...debits.map((fact) => ({ ...stampOf(event, receivedAt), fact, replaced: null }))];
}

const stampOf = (event: Envelope, receivedAt: number) => ({
  trueAt: event.createdAt,
  askedAt: null,
  knownAt: receivedAt,
});

function tryToRead(type: ObjectType, raw: unknown, eventType: string) {
  try {
    return READERS[type](raw, eventType);
  } catch (error) {
    if (error instanceof z.ZodError) return null;
    throw error;
  }
}

const MAX_OVERLAY_DEPTH = 4;

/** `previous_attributes` holds only the changed keys of a nested object, but a changed array whole. */
function overlay(base: unknown, changes: unknown, depth = 0): unknown {
  if (!isRecord(base) || !isRecord(changes) || depth > MAX_OVERLAY_DEPTH) return changes;
  const changed = Object.entries(changes).map(([key, value]) => [key, overlay(base[key], value, depth + 1)]);
  return { ...base, ...Object.fromEntries(changed) };
}
