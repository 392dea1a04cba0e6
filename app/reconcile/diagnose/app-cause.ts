// Why the app's row is wrong although the entitlement is right.

import { recall } from "~/platform/install/state";
import { endpointsLeadingTo, sends } from "~/stripe/endpoints";
import { MINUTE, SECOND } from "~/model/time";
import { describeAnswer } from "~/platform/outbox/messages";
import { relayOf } from "~/webhooks/relay/channel";
import { relaysIn } from "~/outbox/relays";
import type { Services } from "~/services";
import { snapshotType } from "~/stripe/events";
import { type Diagnosis, diagnose } from "./webhook-cause";
import type { Sql } from "~db/database";
import type { Comparison } from "~/reconcile/watched-app/comparisons";

const EVENTS_LOOKED_AT = 30;

/** The events on which apps set a plan. */
const SETS_PLAN =
  /^(customer\.subscription\.|checkout\.session\.|invoice\.(paid|payment_succeeded)$|charge\.(refunded|dispute\.))/;
const USUAL_EVENTS = [
  "customer.subscription.updated",
  "customer.subscription.deleted",
  "checkout.session.completed",
  "invoice.paid",
];

/** Stripe's own libraries put one of these words in their error, and handlers usually pass it on. */
const ABOUT_SIGNATURE = /signature|signing secret|webhook secret/i;

export const setsPlan = (eventType: string) => SETS_PLAN.test(snapshotType(eventType));

export type Relayed = Awaited<ReturnType<typeof relayedEvents>>[number];

/** The relayed events that could have set this row since it was last right, newest first. */
export async function relayedEvents(db: Sql, { payers, row }: Comparison) {
  const events = await db
    .selectFrom("events")
    .innerJoin(relaysIn(db), "relays.event_id", "events.id")
    .select(["id", "type", "relays.state", "queued_at"])
    .where("customer", "in", [...payers, ""])
    .where((eb) => eb.or([eb("queued_at", ">=", row?.agreed_at ?? 0), eb("relays.state", "!=", "delivered")]))
    .orderBy("seq", "desc")
    .limit(EVENTS_LOOKED_AT)
    .execute();
  return events.filter(({ type }) => setsPlan(type));
}

export async function diagnoseApp(
  db: Sql,
  services: Services,
  comparison: Comparison,
  relayed: Relayed[],
  since: number,
): Promise<Diagnosis> {
  const { config, settings } = services;
  const { payers, row } = comparison;
  if (wasOverwritten(comparison) && relayed.length === 0) {
    return unknown(
      "The row was right before, and the plan has not changed since: something else wrote to it.",
    );
  }
  if (relayed.length > 0) {
    const diagnosis = await fromRelays(db, relayed, wasOverwritten(comparison));
    const unsent =
      diagnosis.cause === "silent_write" &&
      (await lacksSubscriptionEvents(db, settings.publicUrl, comparison, relayed));
    const why =
      "The webhook endpoint is not subscribed to customer.subscription.updated, so the app was never told.";
    return unsent ? { ...diagnosis, cause: "event_not_subscribed", why } : diagnosis;
  }
  if (payers.length === 0)
    return unknown("No Stripe customer is known for this account, so the plan was set some other way.");

  // Today's endpoints say nothing about what happened before PaidUp was watching.
  const importedAt = (await recall(db, "importedAt")) ?? Infinity;
  if (!row?.agreed_at && since < importedAt - SECOND)
    return unknown("It began before PaidUp was watching, so no evidence is left.");

  const made = db
    .selectFrom("events")
    .select(["id", "type", "origin"])
    .where("customer", "in", payers)
    .where("created_at", ">=", since - MINUTE);
  const stored = (await made.limit(EVENTS_LOOKED_AT).execute()).filter(({ type }) => setsPlan(type));
  const events = stored.map(({ id }) => id);
  if (!config.app.relay) return { ...(await fromEndpoints(db, settings.publicUrl)), events };
  if (stored.some(({ origin }) => origin === "webhook")) {
    return {
      ...unknown(
        "Its events reached PaidUp but were not relayed, so PaidUp has not seen how the app answered.",
      ),
      events,
    };
  }
  // With a relay, the app's webhooks come through PaidUp, so what kept one from PaidUp kept it from the app.
  return diagnose(db, settings.publicUrl, { payers, cause: { kind: "app" } }, since);
}

/** The row was seen with the very plan that is still due. */
export const wasOverwritten = ({ row, expected }: Comparison) => row?.agreed_plan === expected.plan;

const unknown = (why: string): Diagnosis => ({ cause: "unknown", why, events: [] });

/** A handler cannot be blamed for an event that it was never sent. */
async function lacksSubscriptionEvents(
  db: Sql,
  publicUrl: string | null,
  { billing }: Comparison,
  relayed: Relayed[],
): Promise<boolean> {
  if (
    billing.subscriptions.length === 0 ||
    relayed.some(({ type }) => type.includes("customer.subscription."))
  )
    return false;
  const endpoints = endpointsLeadingTo(publicUrl, (await recall(db, "endpoints")) ?? []);
  return (
    endpoints.length > 0 && !endpoints.some((endpoint) => sends(endpoint, "customer.subscription.updated"))
  );
}

async function fromRelays(db: Sql, relayed: Relayed[], overwritten: boolean): Promise<Diagnosis> {
  const failing = relayed.filter(({ state }) => state === "failed" || state === "dead");
  const [telling] = failing.length > 0 ? failing : relayed;
  const events = (failing.length > 0 ? failing : relayed).map(({ id }) => id);
  const last = telling && (await relayOf(db, telling.id))?.attempts.at(-1);
  if (!telling || !last) return unknown("The events are still on their way to the app.");

  const said = describeAnswer(last);
  // A write that did not happen cannot have spoilt a row that was right.
  if (overwritten)
    return {
      ...unknown(
        `The row was right until after ${telling.type} was relayed. That event, or something else, changed it.`,
      ),
      events,
    };
  if (last.failure === null) {
    return {
      cause: "silent_write",
      why: `The app answered ${last.status} to ${telling.type}, but its row did not change.`,
      events,
    };
  }
  if (last.failure === "unreachable")
    return { cause: "never_delivered", why: `The app's handler could not be reached: ${said}.`, events };
  if (ABOUT_SIGNATURE.test(last.answer))
    return {
      cause: "signature_failed",
      why: `The app refused the signature of ${telling.type} (${said}).`,
      events,
    };
  return { cause: "handler_error", why: `The app's handler failed on ${telling.type} (${said}).`, events };
}

async function fromEndpoints(db: Sql, publicUrl: string | null): Promise<Diagnosis> {
  const listed = await recall(db, "endpoints");
  const theirs = listed?.filter(
    ({ url, enabled }) => enabled && !(publicUrl && url.startsWith(`${publicUrl}/`)),
  );
  if (theirs?.length === 0)
    return {
      cause: "endpoint_missing",
      why: "Stripe has no enabled webhook endpoint for the app.",
      events: [],
    };
  if (theirs && !theirs.some((endpoint) => USUAL_EVENTS.some((type) => sends(endpoint, type)))) {
    return {
      cause: "event_not_subscribed",
      why: "No endpoint of the app's is subscribed to payments or subscriptions.",
      events: [],
    };
  }
  return unknown(
    "The app takes Stripe's webhooks directly, and Stripe does not say how it answered. With app.relay, PaidUp would see.",
  );
}
