// Judges the time at which the user's app ends an account's access.

import { type Billing, isPaid } from "../billing";
import { type Catalog, type Plan, planByKey } from "../catalog";
import { earliest } from "../collections";
import type { Subscription } from "../facts";
import { DAY, HOUR, MINUTE } from "../time";
import type { AppComparison } from "./comparison";
import type { AppFields } from "./row";
import type { PlanSource } from "./values";

/** Covers a time that was stored in another time zone, or cut to midnight. */
const EARLY_TOLERANCE_MS = DAY;
/** A date's whole day counts, and in the app's time zone it may last this much longer than in UTC. */
const DATE_TOLERANCE_MS = 12 * HOUR;
/** Apps add a day or two, so that a late webhook locks nobody out. */
export const LATE_TOLERANCE_MS = 3 * DAY;
/** Stripe charges about an hour after a renewal, and many apps move the end only when the invoice is paid. */
const RENEWAL_PAYMENT_MS = 2 * HOUR;
/** The longest that a row which gives no access any more may pass as right. */
export const MAX_TOLERATED_LAPSE_MS = EARLY_TOLERANCE_MS + RENEWAL_PAYMENT_MS;
/** An end this far ahead is an app's way to store that there is none. */
const NO_END_MS = 20 * 365 * DAY;

type PeriodJudgment =
  | { is: "right" | "early" | "late" }
  /** `until` is when the end can be judged. */
  | { is: "not_checked"; why: string; until?: number };

/** When the row stops giving access. A date with no time includes that whole day. */
export function rowEndOf({ periodEnd, periodEndIsDate }: AppFields): number | null {
  return periodEnd === undefined ? null : periodEnd + (periodEndIsDate ? DAY : 0);
}

/** `sources` are those of a paid plan, and `rowEnd` is the row's end. */
export function judgePeriodEnd(
  { row, billing, expected }: AppComparison,
  rowEnd: number,
  sources: PlanSource[],
  catalog: Catalog,
  now: number,
): PeriodJudgment {
  const { policy } = catalog;
  const subscriptions = sources.filter((source) => source.type === "subscription");
  if (subscriptions.some(({ state }) => state === "kept"))
    return { is: "not_checked", why: "The plan lasts while credits remain, so it has no fixed end." };

  const end = sources[0]?.end ?? null;
  const renewing = subscriptions.filter(({ state }) => state === "renewing");
  if (renewing.some((source) => source.end === null))
    return { is: "not_checked", why: "Stripe gives no end for this subscription's period." };
  // Each renewal of any item moves the end on, so it need not cover a longer item, an override or a pass.
  const active = subscriptions.filter(({ subscription }) =>
    ["active", "trialing"].includes(subscription.status),
  );
  const renewals = active.flatMap(({ subscription: { items, cancelAt } }) =>
    items.map(({ periodEnd }) => periodEnd).filter((at) => at !== null && at < (cancelAt ?? Infinity)),
  );
  const needed = earliest([end ?? now + NO_END_MS, ...renewals]) ?? now;
  const tolerance = Math.min(
    row?.fields.periodEndIsDate ? DATE_TOLERANCE_MS : EARLY_TOLERANCE_MS,
    maxToleranceOf(
      sources.find((source) => source.end === needed),
      planByKey(catalog, expected.plan),
    ),
  );
  const lateTolerance = (graceDays: number) => Math.max(LATE_TOLERANCE_MS, (graceDays + 1) * DAY);

  if (rowEnd < needed - tolerance) {
    const until = earliest(
      active.map(({ subscription }) => awaitsPaymentUntil(billing, subscription, rowEnd + tolerance)),
    );
    if (until === null || until <= now) return { is: "early" };
    return {
      is: "not_checked",
      why: "The subscription has just renewed, and its invoice is not paid yet.",
      until,
    };
  }

  // Stripe's own period end is right too, although grace or a cancellation ends the access before it.
  const latest = Math.max(
    (end ?? Infinity) + LATE_TOLERANCE_MS,
    ...subscriptions.flatMap(({ subscription: { items, invoiced } }) =>
      items.map(
        ({ periodEnd }) =>
          (periodEnd ?? 0) + lateTolerance(invoiced ? policy.invoicedGraceDays : policy.graceDays),
      ),
    ),
  );
  if (rowEnd <= latest + (row?.fields.periodEndIsDate ? DAY : 0)) return { is: "right" };
  if (renewing.some((source) => (source.end ?? 0) <= now))
    return { is: "not_checked", why: "The period has ended, and Stripe has not reported its renewal yet." };
  if (renewing.length > 0 && rowEnd > now + NO_END_MS)
    return { is: "not_checked", why: "The app stores no real end while the subscription renews." };
  if (sources.every(({ type }) => type === "override"))
    return { is: "not_checked", why: "The override ends the plan, whatever end the app stores." };
  return { is: "late" };
}

/** A day's tolerance would hide the whole of a day pass or a short grace. PaidUp writes an override's end itself. */
function maxToleranceOf(source: PlanSource | undefined, plan: Plan | undefined): number {
  if (!source || source.end === null) return Infinity;
  if (source.type === "override") return MINUTE;
  if (source.type === "purchase") return ((plan?.days ?? Infinity) * DAY) / 4;
  const start = earliest(source.items.map(({ periodStart }) => periodStart));
  return start === null ? Infinity : Math.max(MINUTE, (source.end - start) / 4);
}

/** Until when a row that covers the last period may wait for the renewal's payment. Null if it may not. */
function awaitsPaymentUntil(
  billing: Billing,
  subscription: Subscription,
  coveredUntil: number,
): number | null {
  const renewedAt = Math.max(0, ...subscription.items.map(({ periodStart }) => periodStart ?? 0));
  if (renewedAt <= subscription.createdAt || coveredUntil < renewedAt) return null;
  const isRenewalPaid = billing.invoices.some(
    (invoice) =>
      invoice.subscription === subscription.id && isPaid(invoice) && invoice.createdAt >= renewedAt,
  );
  return isRenewalPaid ? null : renewedAt + RENEWAL_PAYMENT_MS;
}
