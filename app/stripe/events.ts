import { z } from "zod";
import { isRecord } from "~/model/collections";
import type { Fact } from "~/model/facts";
import type { ObservedFact } from "~/model/ordering";
import { STRIPE_OBJECT_PARSERS, type StripeObjectType } from "./objects";
import { extractDebitFacts } from "./objects/checkout";
import { isUsableId, timeField } from "./objects/fields";

/** The fields common to snapshot and thin events. */
export type EventEnvelope = {
  id: string;
  type: string;
  createdAt: number;
  livemode: boolean | null;
  apiVersion: string | null;
  /** The connected account. For a thin event, it is the account to fetch the object from, if any. */
  account: string | null;
  thin: boolean;
  /** The snapshot event that a thin event names as its twin. */
  twinId: string | null;
  /** The API request that caused the event, if one did. */
  requestId: string | null;
  objectId: string | null;
  customer: string | null;
  object: unknown;
  previous: unknown;
};

// The envelope is read before each webhook is answered. A schema takes longer to reject one optional field,
// such as a request with no id, than it takes to parse the whole body, so these are plain functions.
const readName = (value: unknown) =>
  typeof value === "string" && /^[!-~]{1,255}$/.test(value) ? value : null;
const readId = (value: unknown) => (isUsableId(value) ? value : null);
const fieldOf = (value: unknown, name: string) => (isRecord(value) ? value[name] : undefined);
const readReference = (value: unknown) => readId(value) ?? readId(fieldOf(value, "id"));

const createdField = z.union([timeField, z.iso.datetime({ offset: true }).transform(Date.parse)]);

/** Returns null if the JSON is not an event. An event without a valid `created` is dated `receivedAt`. */
export function parseEnvelope(event: unknown, receivedAt: number): EventEnvelope | null {
  if (!isRecord(event)) return null;
  const [id, type] = [readName(event.id), readName(event.type)];
  const thin = event.object === "v2.core.event";
  if (!id || !type || (!thin && !isRecord(event.data))) return null;

  const object = fieldOf(event.data, "object");
  const objectId = readId(readName(fieldOf(thin ? event.related_object : object, "id")));
  const payerIn = (name: string) => readName(readReference(fieldOf(object, name)));
  return {
    id,
    type,
    createdAt: createdField.safeParse(event.created).data ?? receivedAt,
    livemode: typeof event.livemode === "boolean" ? event.livemode : null,
    apiVersion: readName(event.api_version),
    account: thin ? (readId(event.context)?.split("/").at(-1) ?? null) : readId(event.account),
    thin,
    twinId: thin && event.snapshot_event !== id ? readName(event.snapshot_event) : null,
    requestId: readReference(thin ? fieldOf(event.reason, "request") : event.request),
    objectId,
    customer:
      objectTypeOf(type) === "customer" ? objectId : (payerIn("customer") ?? payerIn("customer_account")),
    object,
    previous: fieldOf(event.data, "previous_attributes"),
  };
}

const OBJECT_BY_EVENT: [RegExp, StripeObjectType][] = [
  [/^customer\.(created|updated|deleted)$/, "customer"],
  [/^customer\.subscription\./, "subscription"],
  [/^invoice\.(?!upcoming$|deleted$)/, "invoice"],
  [/^invoice_payment\./, "invoice_payment"],
  [/^credit_note\./, "credit_note"],
  [/^checkout\.session\./, "checkout"],
  [/^price\.(created|updated)$/, "price"],
  [/^charge\.refunded$/, "charge"],
  [/^(charge\.)?refund\./, "refund"],
  [/^charge\.dispute\./, "dispute"],
];

/** An endpoint that was set up for 0.1.0 lacks these. Each has what only a run then finds. */
export const NEWER_EVENT_TYPES: Record<string, string> = {
  "invoice.finalization_failed": "renewals that are stuck in draft",
  "credit_note.created": "money returned by credit note",
  "credit_note.voided": "credit notes that were voided",
};

/** The event types that an endpoint must send for webhooks alone to keep access and findings correct. */
export const REQUIRED_EVENT_TYPES = [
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
  ...Object.keys(NEWER_EVENT_TYPES),
];

/** Stripe's CLI refuses to forward unless the events are named. */
export const buildListenCommand = (port: number) =>
  `stripe listen --forward-to localhost:${port}/webhooks/stripe --events ${REQUIRED_EVENT_TYPES.join(",")}`;

/** A thin event's type is the snapshot event's type with the prefix `v1.`. */
export const toSnapshotType = (type: string) => type.replace(/^v1\./, "");

export const isThinType = (type: string) => type.startsWith("v1.");

/** Returns null for events that do not affect access. */
export function objectTypeOf(eventType: string): StripeObjectType | null {
  const type = toSnapshotType(eventType);
  return OBJECT_BY_EVENT.find(([pattern]) => pattern.test(type))?.[1] ?? null;
}

/** The facts in the payload. Null if the event is thin, truncated or unreadable, and must be fetched. */
export function extractObservedFacts(
  event: EventEnvelope,
  type: StripeObjectType,
  receivedAt: number,
): ObservedFact[] | null {
  const parsed = event.thin ? null : tryParseObject(type, event.object, event.type);
  if (!parsed?.isComplete) return null;

  const before = event.previous
    ? tryParseObject(type, overlay(event.object, event.previous), event.type)
    : null;
  const observations = parsed.facts.map((fact, index) =>
    observeIn(event, receivedAt, fact, index === 0 ? before?.facts[0] : null),
  );
  return withEventFacts(observations, event, receivedAt);
}

/** Adds the facts that only the event has, and not its object: the outcome of a delayed payment. */
export function withEventFacts(
  observations: ObservedFact[],
  event: EventEnvelope,
  receivedAt: number,
): ObservedFact[] {
  const debits = extractDebitFacts(
    observations.map(({ fact }) => fact),
    toSnapshotType(event.type),
    event.createdAt,
  );
  return [...observations, ...debits.map((fact) => observeIn(event, receivedAt, fact))];
}

const observeIn = (
  event: EventEnvelope,
  receivedAt: number,
  fact: Fact,
  replaced: Fact | null = null,
): ObservedFact => ({
  fact,
  replaced,
  trueAt: event.createdAt,
  askedAt: null,
  knownAt: receivedAt,
});

function tryParseObject(type: StripeObjectType, raw: unknown, eventType: string) {
  try {
    return STRIPE_OBJECT_PARSERS[type](raw, eventType);
  } catch (error) {
    if (error instanceof z.ZodError) return null;
    throw error;
  }
}

const MAX_OVERLAY_DEPTH = 4;

/** Applies `previous_attributes`, which has only an object's changed keys, but all of a changed array. */
function overlay(base: unknown, changes: unknown, depth = 0): unknown {
  if (!isRecord(base) || !isRecord(changes) || depth > MAX_OVERLAY_DEPTH) return changes;
  const changed = Object.entries(changes).map(([key, value]) => [key, overlay(base[key], value, depth + 1)]);
  return { ...base, ...Object.fromEntries(changed) };
}
