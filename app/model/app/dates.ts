// When a row of the app and the entitlement began to differ, as far as Stripe's facts show it. Each function
// returns null if they do not: a row that is wrong today may have been right until yesterday.

import { type Billing, type PricedItem, planForItem, withPlans } from "../billing";
import { type Catalog, rankOf } from "../catalog";
import { earliest } from "../collections";
import {
  billedUntil,
  hasRenewedSince,
  itemStartedAt,
  itemsChangedAt,
  listBilledSpans,
} from "../item-history";
import { listPurchasedPlans, purchasesIn } from "../purchases";
import { accessEndOf, itemsPaidFor } from "../subscriptions";
import type { AppComparison } from "./comparison";
import type { RowJudgment } from "./fields";
import { lastAccessEnd } from "./last-access";
import { LATE_TOLERANCE_MS } from "./period";
import type { PlanSource } from "./values";

const isOfPlan = (billing: Billing, catalog: Catalog, key: string | null) => (item: PricedItem) => {
  const plan = planForItem(billing, catalog, item);
  return typeof plan !== "string" && plan.key === key;
};

/** When each subscription and purchase began to pay for `plan`. `isRecent` means that none renewed since. */
function listStarts({ billing, expected }: AppComparison, plan: string, catalog: Catalog) {
  const ids = expected.sources.flatMap((source) => (source.plan === plan ? source.id : []));
  const isSame = isOfPlan(billing, catalog, plan);
  const subscribed = billing.subscriptions
    .filter(({ id }) => ids.includes(id))
    .map((subscription) => {
      const item = itemsPaidFor(billing, subscription).find(isSame);
      const at = item ? itemStartedAt(billing, subscription, item, isSame) : null;
      const { createdAt, trialEnd } = subscription;
      return { at, createdAt, trialEnd, isRecent: !hasRenewedSince(subscription, at ?? createdAt) };
    });
  const bought = purchasesIn(billing)
    .filter(({ id }) => ids.includes(id))
    .map(({ paidAt }) => ({ at: paidAt, createdAt: paidAt, trialEnd: null, isRecent: true }));
  return [...subscribed, ...bought];
}

export function planDiffersSince(
  comparison: AppComparison,
  { lapsedAt }: RowJudgment,
  catalog: Catalog,
  now: number,
): number | null {
  const { row, expected, billing } = comparison;
  if (expected.plan === catalog.defaultPlan.key) {
    const endedAt = expected.status === "blocked" ? null : lastAccessEnd(billing, catalog, now);
    const isPlan = (item: PricedItem) => withPlans(billing, catalog, [item]).some(({ plan }) => !plan.addon);
    // A refund, a pause or a take-back may have ended other access later, and the facts do not say when.
    return endedAt !== null && paidUntilAtMost(billing, isPlan, catalog, now) <= endedAt ? endedAt : null;
  }

  const starts = listStarts(comparison, expected.plan, catalog);
  const paidSince = earliest(starts.map(({ createdAt }) => createdAt));
  if (!row) return paidSince;
  const isFree = row.plan === catalog.defaultPlan.key;
  // An app that sets the plan back when the period ends still shows when that was.
  const endedAt = lapsedAt ?? (isFree && (row.fields.periodEnd ?? now) < now ? row.fields.periodEnd : null);
  if (typeof endedAt === "number") return paidSince === null ? null : Math.max(endedAt, paidSince);
  // After a renewal, either the first payment or that renewal may have been missed.
  if (isFree) return starts.every(({ isRecent }) => isRecent) ? paidSince : null;

  const isRowsPlan = isOfPlan(billing, catalog, row.plan);
  const hadRowsPlan = billing.invoices.some(({ lines }) => lines.some(isRowsPlan));
  const subscriptions = billing.subscriptions.filter(
    ({ id }) => !expected.sources.some((source) => source.id === id && source.plan === expected.plan),
  );
  const others = { ...billing, subscriptions };
  const isHigher = (item: PricedItem) =>
    withPlans(billing, catalog, [item]).some(
      ({ plan }) => !plan.addon && rankOf(catalog, plan.key) > rankOf(catalog, expected.plan),
    );
  const higherUntil = paidUntilAtMost(others, isHigher, catalog, now);
  const rowPaidUntil = paidUntilAtMost(others, isRowsPlan, catalog, now);
  const since = earliest(
    starts.map(({ at, isRecent, trialEnd }) => {
      if (at === null || !(isRecent || hadRowsPlan)) return null;
      // The plan was not due while another came first, as a higher one does, and any paid one during a trial.
      const trialUntil = expected.status === "trialing" ? Infinity : (trialEnd ?? 0);
      return Math.max(at, higherUntil, Math.min(rowPaidUntil, trialUntil));
    }),
  );
  return since !== null && since <= now ? since : null;
}

/** The latest time until which the matching items can have given access. 0 if there are none. */
function paidUntilAtMost(
  billing: Billing,
  matches: (item: PricedItem) => boolean,
  catalog: Catalog,
  now: number,
): number {
  const subscribed = billing.subscriptions
    .filter((each) => !each.status.startsWith("incomplete") && itemsPaidFor(billing, each).some(matches))
    .map((subscription) => accessEndOf(billing, subscription, catalog.policy, now));
  const bought = purchasesIn(billing)
    .flatMap((purchase) => listPurchasedPlans({ ...billing, takeBacks: [] }, catalog, purchase))
    .filter(({ item }) => matches(item))
    .map(({ until }) => until);
  return [...subscribed, ...bought].reduce<number>((last, end) => Math.max(last, end ?? Infinity), 0);
}

/** Known only if the row has a quantity that was billed before the present one. */
export function quantityDiffersSince(billing: Billing, sources: PlanSource[], actual: number): number | null {
  const [source, other] = sources;
  if (source?.type !== "subscription" || other) return null;
  const { subscription, items } = source;
  const hadIt = listBilledSpans(billing, subscription).some(({ line }) => line.quantity === actual);
  return hadIt ? itemsChangedAt(billing, subscription, items) : null;
}

/** Known only if the row still has the end of the last period. */
export function earlyEndSince(sources: PlanSource[], rowEnd: number): number | null {
  const renewals = sources.flatMap((source) =>
    source.type === "subscription" ? source.items.map(({ periodStart }) => periodStart) : [],
  );
  return earliest(renewals.filter((at) => at !== null && Math.abs(rowEnd - at) <= 2 * LATE_TOLERANCE_MS));
}

export function addonsDifferSince(
  comparison: AppComparison,
  { missing, unpaid }: { missing: string[]; unpaid: string[] },
  catalog: Catalog,
  now: number,
): number | null {
  const { billing } = comparison;
  const added = missing
    .flatMap((key) => listStarts(comparison, key, catalog))
    .map(({ at, createdAt, isRecent }) => (isRecent || at !== createdAt ? at : null));
  const isUnpaid = (line: PricedItem) =>
    withPlans(billing, catalog, [line]).some(({ plan }) => unpaid.includes(plan.key));
  return earliest([...added, billedUntil(billing, isUnpaid, now)]);
}
