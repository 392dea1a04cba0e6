// The entries of a timeline that are about Stripe's events: their arrival, and their way on to the app.
import { keepOwnEvents } from "~/billing/links/sharing";
import { groupBy } from "~/model/collections";
import { formatCount } from "~/model/text";
import { MINUTE } from "~/model/time";
import { describeSendResult } from "~/platform/outbox/messages";
import { eventPath } from "~/platform/paths";
import { setsPlan } from "~/reconcile/diagnose/app-cause";
import { toSnapshotType } from "~/stripe/events";
import { listRefusedDeliveries, listTimelineEvents } from "~/webhooks/inbound/queries";
import { isMadeEventId } from "~/webhooks/relay/made-events";
import { listRelayAttempts } from "~/webhooks/relay/messages";
import type { Sql } from "~db/database";
import { buildEntry, ROWS_PER_SOURCE } from "./timeline-entry";

/** Relay attempts are not filtered by the cursor, so more of them are read. */
const MAX_RELAY_ATTEMPTS = 500;

type Person = { account: string | null; payers: string[] };

const EVENT_SUBJECTS = new Map([
  ["checkout.session.completed", "a completed Checkout"],
  ["checkout.session.async_payment_succeeded", "a delayed payment that succeeded"],
  ["checkout.session.async_payment_failed", "a delayed payment that failed"],
  ["customer.created", "a new customer"],
  ["customer.updated", "a change to the customer"],
  ["customer.deleted", "a deleted customer"],
  ["customer.subscription.created", "a new subscription"],
  ["customer.subscription.updated", "a change to a subscription"],
  ["customer.subscription.deleted", "the end of a subscription"],
  ["invoice.finalized", "a new invoice"],
  ["invoice.finalization_failed", "an invoice that could not be issued"],
  ["invoice.paid", "a paid invoice"],
  ["invoice.payment_succeeded", "a successful payment"],
  ["invoice.payment_failed", "a failed payment"],
  ["invoice.voided", "a voided invoice"],
  ["invoice.marked_uncollectible", "an invoice that was written off"],
  ["charge.refunded", "a refund"],
  ["refund.failed", "a refund that failed"],
  ["charge.dispute.created", "a new dispute"],
  ["charge.dispute.updated", "a change to a dispute"],
  ["charge.dispute.closed", "the end of a dispute"],
  ["credit_note.created", "a credit note"],
  ["credit_note.voided", "a voided credit note"],
]);

const subjectOf = (type: string) => EVENT_SUBJECTS.get(toSnapshotType(type)) ?? "a change";

export async function listEventEntries(db: Sql, { account, payers }: Person, until: number) {
  const rows = await keepOwnEvents(db, account, await listTimelineEvents(db, payers, until, ROWS_PER_SOURCE));
  return rows.map(({ id, type, origin, state, reason, created_at }) => {
    const hasFailed = state === "failed" || state === "dead";
    const title = `Stripe reported ${subjectOf(type)}${hasFailed ? ", which PaidUp could not process" : ""}`;
    const notes = [
      origin === "recovered" && state !== "ignored" && "Its webhook was missed, so PaidUp fetched it.",
      state === "ignored" && "It was ignored.",
      reason,
    ];
    const detail = [type, notes.filter(Boolean).join(" ")].filter(Boolean).join(": ");
    return buildEntry(id, created_at, hasFailed ? "trouble" : "event", title, detail, eventPath(id));
  });
}

/** One payment sends several webhooks, so those refused in one minute for one reason become one entry. */
export async function listRefusedDeliveryEntries(db: Sql, payers: string[], until: number) {
  const rows = await listRefusedDeliveries(db, payers, Math.ceil(until / MINUTE) * MINUTE, ROWS_PER_SOURCE);
  const bursts = groupBy(rows, ({ at, message }) => `${Math.floor(at / MINUTE)} ${message}`);
  return [...bursts.values()].flatMap(([newest, ...rest]) => {
    if (!newest) return [];
    const { seq, at, message, event_id } = newest;
    const title = `${formatCount(rest.length + 1, "webhook")} refused`;
    return buildEntry(`delivery ${seq}`, at, "trouble", title, message, event_id && eventPath(event_id));
  });
}

/** Retries of an event that got the same status are merged into one entry, at the time of the latest attempt. */
export async function listRelayEntries(db: Sql, { account, payers }: Person) {
  const attempts = (
    await keepOwnEvents(db, account, await listRelayAttempts(db, payers, MAX_RELAY_ATTEMPTS))
  ).filter(({ type }) => setsPlan(type));
  const groups = groupBy(attempts, ({ event_id, status }) => `${event_id} ${status}`);
  return [...groups.values()].flatMap(([last, ...earlier]) => {
    if (!last) return [];
    const { seq, at, type, status, failure, event_id } = last;
    const times = earlier.length > 0 ? ` (${formatCount(earlier.length + 1, "attempt")})` : "";
    const name = isMadeEventId(event_id) ? `${type} (made by PaidUp)` : type;
    const title = `Your app ${failure ? "did not accept" : "accepted"} the event about ${subjectOf(type)}`;
    const detail = `${name}: ${failure ? describeSendResult(last) : status}${times}`;
    return buildEntry(`relay ${seq}`, at, failure ? "trouble" : "event", title, detail, eventPath(event_id));
  });
}
