// Diagnoses why the app's row is wrong although the entitlement is right.

import { keepOwnEvents } from "~/billing/links/sharing";
import { distinct } from "~/model/collections";
import type { FindingCause } from "~/model/findings";
import { MINUTE, SECOND } from "~/model/time";
import { getState } from "~/platform/install/state";
import { describeSendResult } from "~/platform/outbox/messages";
import type { Services } from "~/platform/services";
import { EVENT_RETENTION_MS } from "~/reconcile/runs/catch-up";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import { findOwnEndpoints, receivesEventType } from "~/stripe/endpoints";
import { toSnapshotType } from "~/stripe/events";
import { listEventsCreatedSince } from "~/webhooks/inbound/queries";
import { findRelay, listRecentRelays, listRelayAttempts } from "~/webhooks/relay/messages";
import type { Sql } from "~db/database";
import type { DueEvent } from "./due-events";
import {
  diagnoseDirectDelivery,
  type EndpointContext,
  splitEndpoints,
  UNSEEN_ANSWER,
} from "./stripe-deliveries";
import { type Diagnosis, diagnoseDrift } from "./webhook-cause";

const MAX_EVENTS_EXAMINED = 30;

/** The events on which apps set a plan. */
const SETS_PLAN =
  /^(customer\.subscription\.|checkout\.session\.|invoice\.(paid|payment_succeeded)$|charge\.(refunded|dispute\.))/;
const USUAL_EVENTS = [
  "customer.subscription.updated",
  "customer.subscription.deleted",
  "checkout.session.completed",
  "invoice.paid",
];

/** Stripe's libraries use one of these phrases in their signature error, which handlers usually return. */
const ABOUT_SIGNATURE = /signature|signing secret|webhook secret/i;

export const setsPlan = (eventType: string) => SETS_PLAN.test(toSnapshotType(eventType));

export type RelayedEvent = Awaited<ReturnType<typeof listRelayedEvents>>[number];

/** Returns the relayed events that could have changed this row since it was last right, newest first. */
export async function listRelayedEvents(db: Sql, { account, payers, row }: Comparison) {
  const events = await listRecentRelays(db, payers, row?.agreed_at ?? 0, MAX_EVENTS_EXAMINED);
  return keepOwnEvents(
    db,
    account,
    events.filter(({ type }) => setsPlan(type)),
  );
}

type AppEvidence = {
  relayed: RelayedEvent[];
  /** The events that should have changed the row. */
  due: DueEvent[];
  /** Null if the row was never seen right, and nothing shows when it went wrong. */
  since: number | null;
};

export async function diagnoseApp(
  db: Sql,
  services: Services,
  comparison: Comparison,
  { relayed: all, due, since }: AppEvidence,
): Promise<Diagnosis> {
  const { config, settings } = services;
  const { payers, row } = comparison;
  const overwritten = wasOverwritten(comparison);
  if (overwritten && all.length === 0) {
    return unknown(
      "The account was right in your app before, and its plan has not changed since: something else wrote to it.",
    );
  }
  const relayed = overwritten ? all : selectBlamed(all, due, since);
  if (relayed.length > 0) {
    const diagnosis = await diagnoseFromRelays(db, payers, relayed, overwritten);
    const unsent =
      diagnosis.cause === "silent_write" &&
      (await lacksSubscriptionEvents(db, settings.publicUrl, comparison, relayed));
    const why =
      "The webhook endpoint is not subscribed to customer.subscription.updated, so the app was never told.";
    return unsent ? { ...diagnosis, cause: "event_not_subscribed", why } : diagnosis;
  }
  if (payers.length === 0 && row?.customer)
    return unknown(`Your app names the customer ${row.customer}, which is not linked to this account.`);
  if (payers.length === 0)
    return unknown("No Stripe customer is known for this account, so the plan was set some other way.");

  const importedAt = (await getState(db, "importedAt")) ?? services.clock.now();
  const endpoints = (await getState(db, "endpoints")) ?? null;
  const context = { endpoints, publicUrl: settings.publicUrl, isReplaced: config.app.relay !== undefined };
  const [first, ...others] = due;
  if (first && (!config.app.relay || first.created_at < importedAt - SECOND))
    return { ...diagnoseDirectDelivery([first, ...others], context), events: due.map(({ id }) => id) };

  if (since === null)
    return unknown("It is not known when this began, and no event that should have changed it was found.");
  // The current endpoints are no evidence for a change that has no event.
  if (!row?.agreed_at && since < importedAt - SECOND) {
    const isExpired = since < importedAt - EVENT_RETENTION_MS;
    return unknown(
      `It began before PaidUp was watching, and ${isExpired ? "Stripe keeps its events for only 30 days" : "no event for it was found"}.`,
    );
  }

  const created = first ? due : await listEventsCreatedSince(db, payers, since - MINUTE, MAX_EVENTS_EXAMINED);
  const stored = created.filter(({ type }) => setsPlan(type));
  const events = stored.map(({ id }) => id);
  if (!config.app.relay) return { ...diagnoseFromEndpoints(context), events };
  if (stored.some(({ origin }) => origin === "webhook")) {
    return unknown(
      "Its events reached PaidUp but were not relayed, so PaidUp has not seen how the app answered.",
      events,
    );
  }
  // With a relay, the app's webhooks pass through PaidUp, so whatever stopped one reaching PaidUp also
  // stopped it reaching the app.
  return diagnoseDrift(db, settings.publicUrl, { payers, cause: { kind: "app" } }, since);
}

/** Thin or pruned events do not show what they changed. Then those since the difference began are blamed. */
function selectBlamed(relayed: RelayedEvent[], due: DueEvent[], since: number | null): RelayedEvent[] {
  if (due.length > 0) return due.flatMap(({ id }) => relayed.filter((event) => event.id === id));
  return since === null ? [] : relayed.filter(({ queued_at }) => queued_at >= since - MINUTE);
}

/** Whether the row earlier had the same plan that is still expected. */
const wasOverwritten = ({ row, expected }: Comparison) => row?.agreed_plan === expected.plan;

const diagnosed = (cause: FindingCause, why: string, events: string[] = []): Diagnosis => ({
  cause,
  why,
  events,
});
const unknown = (why: string, events?: string[]) => diagnosed("unknown", why, events);

/** Whether subscription events are never sent to the handler, in which case the handler is not at fault. */
async function lacksSubscriptionEvents(
  db: Sql,
  publicUrl: string | null,
  { billing }: Comparison,
  relayed: RelayedEvent[],
): Promise<boolean> {
  if (
    billing.subscriptions.length === 0 ||
    relayed.some(({ type }) => type.includes("customer.subscription."))
  )
    return false;
  const endpoints = findOwnEndpoints(publicUrl, (await getState(db, "endpoints")) ?? []);
  return (
    endpoints.length > 0 &&
    !endpoints.some((endpoint) => receivesEventType(endpoint, "customer.subscription.updated"))
  );
}

async function diagnoseFromRelays(
  db: Sql,
  payers: string[],
  relayed: RelayedEvent[],
  overwritten: boolean,
): Promise<Diagnosis> {
  const failing = relayed.filter(({ state }) => state === "failed" || state === "dead");
  const [example] = failing.length > 0 ? failing : relayed;
  const events = (failing.length > 0 ? failing : relayed).map(({ id }) => id);
  const last = example && (await findLastAttempt(db, payers, example));
  if (!last) return unknown("The events are still on their way to the app.");

  const response = describeSendResult(last);
  // The row was right earlier, so a missing write cannot be the cause.
  if (overwritten) {
    const types = distinct(relayed.map(({ type }) => type)).sort();
    return unknown(
      `The row was right before these were relayed: ${types.join(", ")}. The handler, or something else, changed it.`,
      events,
    );
  }
  if (last.failure === null) {
    return diagnosed(
      "silent_write",
      `The app answered ${last.status} to ${last.type}, but its row did not change.`,
      events,
    );
  }
  if (last.failure === "unreachable")
    return diagnosed("never_delivered", `The app's handler could not be reached: ${response}.`, events);
  if (ABOUT_SIGNATURE.test(last.answer))
    return diagnosed(
      "signature_failed",
      `The app refused the signature of ${last.type} (${response}).`,
      events,
    );
  return diagnosed("handler_error", `The app's handler failed on ${last.type} (${response}).`, events);
}

/** An event that failed without an attempt waits behind an earlier one, whose attempt is the evidence. */
async function findLastAttempt(db: Sql, payers: string[], { id, type, state }: RelayedEvent) {
  const own = (await findRelay(db, id))?.attempts.at(-1);
  if (own || state !== "failed") return own && { ...own, type };
  return (await listRelayAttempts(db, payers, MAX_EVENTS_EXAMINED)).find(({ failure }) => failure !== null);
}

/** For a change whose event is not stored. */
function diagnoseFromEndpoints(context: EndpointContext): Diagnosis {
  if (!context.endpoints) return unknown(UNSEEN_ANSWER);
  const { others } = splitEndpoints(context, false);
  if (others.length === 0)
    return diagnosed("endpoint_missing", "Stripe has no enabled webhook endpoint for the app.");
  if (others.some((endpoint) => USUAL_EVENTS.some((type) => receivesEventType(endpoint, type))))
    return unknown(UNSEEN_ANSWER);
  return diagnosed(
    "event_not_subscribed",
    "No endpoint of the app's is subscribed to payments or subscriptions.",
  );
}
