// Finds the event that should have changed an app's row, so that no other event is named as the cause.

import { keepOwnEvents } from "~/billing/links/sharing";
import { describeChange, type SubscriptionChange } from "~/model/app/subscription-change";
import type { Catalog } from "~/model/catalog";
import type { Problem } from "~/model/findings";
import { DAY, HOUR, MINUTE } from "~/model/time";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import { extractObservedFacts, parseEnvelope, toSnapshotType } from "~/stripe/events";
import { listEventsWithPayloads } from "~/webhooks/inbound/evidence";
import type { Sql } from "~db/database";

const MAX_EVENTS_EXAMINED = 50;
/** Stripe charges a renewal about an hour after it begins. */
const PAYMENT_FOLLOWS_WITHIN_MS = 3 * HOUR;
const PAYMENT_PRECEDES_WITHIN_MS = 5 * MINUTE;
/** An app may end access a day or two after the period does. */
const NEAR_START_MS = 3 * DAY;

const PAYMENT_EVENTS = [
  "checkout.session.completed",
  "checkout.session.async_payment_succeeded",
  "invoice.paid",
  "invoice.payment_succeeded",
];
const REVERSAL_EVENTS = ["charge.refunded", "charge.dispute.created"];
const SUBSCRIPTION_EVENTS = ["created", "updated", "deleted"].map((verb) => `customer.subscription.${verb}`);

/** The events on which apps change a row. */
export const ROW_EVENT_TYPES = [...SUBSCRIPTION_EVENTS, ...PAYMENT_EVENTS, ...REVERSAL_EVENTS];

type StoredEvent = Awaited<ReturnType<typeof listEventsWithPayloads>>[number];
export type DueEvent = Omit<StoredEvent, "body">;

type DueEvents = {
  /** The change's own event comes first. An app may act on any of the others instead. Empty if none is known. */
  events: DueEvent[];
  /** The time of the change, if the row still has the value from before it. */
  missedAt: number | null;
};

/** `since` is when the difference began, if that is known. */
export async function findDueEvents(
  db: Sql,
  comparison: Comparison,
  problem: Problem,
  since: number | null,
  catalog: Catalog,
): Promise<DueEvents> {
  const { account, payers, row } = comparison;
  const types = ROW_EVENT_TYPES.flatMap((type) => [type, `v1.${type}`]);
  const stored = await keepOwnEvents(
    db,
    account,
    await listEventsWithPayloads(db, payers, types, MAX_EVENTS_EXAMINED),
  );
  const { stuck, objects = [] } = problem.evidence;
  const column = problem.field ?? "plan";
  const isNearStart = ({ created_at }: DueEvent) =>
    since !== null && Math.abs(created_at - since) <= NEAR_START_MS;

  const candidates = stored.flatMap((event): { event: StoredEvent; change: SubscriptionChange | null }[] => {
    const type = toSnapshotType(event.type);
    const change = SUBSCRIPTION_EVENTS.includes(type) ? readChange(event, comparison, catalog) : null;
    const isSource = objects.includes(event.object_id ?? "");
    if (!change) {
      const isDue = stuck
        ? isSource && PAYMENT_EVENTS.includes(type)
        : REVERSAL_EVENTS.includes(type) && isNearStart(event);
      return isDue ? [{ event, change }] : [];
    }
    // An app that takes the plan away when the period ends is locked by a missed renewal too.
    const isRenewal =
      stuck && change.changed.includes("period_end") && change.isPayment && isNearStart(event);
    const concerns = change.changed.includes(column) || (column === "plan" && isRenewal);
    // A payment cannot have been meant to take a plan away.
    const fits = stuck ? isSource : !(column === "plan" && change.isPayment && !isSource);
    return concerns && fits ? [{ event, change }] : [];
  });
  // An event from before the row was last seen right has been dealt with.
  const from = Math.min(row?.agreed_at ?? 0, since === null ? Infinity : since - NEAR_START_MS);
  const open = candidates.filter(({ event }) => event.created_at >= from - MINUTE);
  const due = open.find(({ event }) => isNearStart(event)) ?? open[0];
  if (!due) return { events: [], missedAt: null };

  const { event, change } = due;
  const isPartOfPayment = (other: StoredEvent) =>
    other !== event &&
    (PAYMENT_EVENTS.includes(toSnapshotType(other.type)) ||
      candidates.some((each) => each.event === other)) &&
    other.created_at >= event.created_at - PAYMENT_PRECEDES_WITHIN_MS &&
    other.created_at <= event.created_at + PAYMENT_FOLLOWS_WITHIN_MS;
  const others = (change?.isPayment ?? stuck) ? stored.filter(isPartOfPayment) : [];
  return {
    events: [event, ...others].map(({ body: _, ...rest }) => rest),
    missedAt: change?.missed.includes(column) ? event.created_at : null,
  };
}

/** Null if the payload is gone or thin, in which case nothing shows what changed. */
function readChange(event: StoredEvent, comparison: Comparison, catalog: Catalog): SubscriptionChange | null {
  const envelope = event.body && parseEnvelope(JSON.parse(event.body.toString()), event.created_at);
  const [observed] = (envelope && extractObservedFacts(envelope, "subscription", event.created_at)) ?? [];
  if (observed?.fact.kind !== "subscription") return null;
  const { fact, replaced } = observed;
  if (event.type.endsWith(".created")) return describeChange(null, fact, comparison, catalog);
  if (event.type.endsWith(".deleted"))
    return describeChange({ ...fact, status: "active", cancelAt: null }, fact, comparison, catalog);
  return replaced?.kind === "subscription" ? describeChange(replaced, fact, comparison, catalog) : null;
}
