// The oracle's rules for what each subscription, purchase and override grants, written independently of the
// model.
import { DAY } from "~/model/time";
import { listedPlan, type SimPlan, type SimPolicy } from "../catalog";
import {
  isBillRefunded,
  linkedPayers,
  type SimBill,
  type SimHistory,
  type SimItem,
  type SimSubscription,
} from "../history";
import {
  currentBills,
  graceMsOf,
  isBillReversed,
  isDisputed,
  isLastPaymentRefunded,
  isUnderDispute,
  paidBeforeDeclinedChange,
  paymentsOf,
  unitsLost,
} from "./bills";
import { expectedBalance } from "./credits";

export type OracleGrant = {
  plan: SimPlan;
  quantity: number;
  by: "subscription" | "purchase" | "credits" | "override";
  status: "active" | "override" | "trialing" | "grace";
  periodEnd: number | null;
  graceUntil: number | null;
  subscription?: SimSubscription;
  /** When an override expires. */
  until?: number;
};

/**
 * `note` is called with each rule that decides something, so that the tally reveals rules that are never
 * exercised.
 */
export type OracleQuery = { history: SimHistory; policy: SimPolicy; now: number; note(rule: string): void };

type Terms = Omit<OracleGrant, "plan" | "quantity"> & { items: SimItem[] };

export function expectedGrants(query: OracleQuery): OracleGrant[] {
  const { history, policy, now } = query;
  const paidFor = linkedPayers(history).flatMap(({ subscriptions, purchases }) => [
    ...subscriptions.flatMap((subscription) => fromSubscription(subscription, query)),
    ...purchases.flatMap((bill) => fromPurchase(bill, query)),
  ]);
  const terms = { by: "override", status: "override", periodEnd: null, graceUntil: null } as const;
  const byStaff = history.overrides.flatMap((override) => {
    const plan = override.plan && listedPlan(override.plan, policy);
    return plan && override.until > now ? [{ plan, quantity: 1, ...terms, until: override.until }] : [];
  });
  return [...paidFor, ...byStaff];
}

function fromSubscription(subscription: SimSubscription, query: OracleQuery): OracleGrant[] {
  const terms = termsOf(subscription, query);
  if (typeof terms === "string") {
    query.note(`nothing: ${terms}`);
    return [];
  }
  const { items, ...grant } = terms;
  return items.flatMap(({ offer, quantity }) => {
    const plan = listedPlan(offer.plan, query.policy);
    if (!plan) query.note("nothing: unlisted price");
    if (!plan || (terms.by === "credits" && !query.policy.keepWhileCredits.includes(plan.key))) return [];
    return [{ plan, quantity, ...grant, subscription }];
  });
}

export const UNPAID_PERIOD = "the period's invoice will not be paid";

export const hasEnded = ({ phase, cancelAt }: SimSubscription, now: number) =>
  phase === "ended" || (cancelAt !== null && cancelAt <= now);

/** Returns the reason that the policy withholds a subscription's access, whatever period was paid for. */
export function suspensionOf(subscription: SimSubscription, { policy, now }: OracleQuery): string | null {
  if (policy.onDispute === "revoke" && isUnderDispute(subscription)) return "subscription disputed";
  if (policy.onRefund === "revoke" && isLastPaymentRefunded(subscription)) return "last payment refunded";
  // Ending a subscription over a declined change does not restore what the pause withheld.
  const givesTime =
    !hasEnded(subscription, now) ||
    (subscription.end?.by === "failed payment" && paidBeforeDeclinedChange(subscription) !== null);
  const isPaused = subscription.pausedUntil !== null && givesTime;
  return policy.onPausedCollection === "revoke" && isPaused ? "collection paused" : null;
}

/** Returns the terms that the subscription grants, or the reason that it grants nothing. */
export function termsOf(subscription: SimSubscription, query: OracleQuery): Terms | string {
  const { policy, now, note } = query;
  const { phase, end, cancelAt, periodEnd, items, pending } = subscription;
  const suspension = suspensionOf(subscription, query);
  if (suspension) return suspension;

  const terms = { by: "subscription", status: "active", items, periodEnd, graceUntil: null } as const;
  const graceUntil = Math.min(
    behindSince(subscription) + graceMsOf(subscription, policy),
    cancelAt ?? Infinity,
  );
  const grace =
    subscription.behind && phase === "running" && graceUntil > now
      ? ({ ...terms, status: "grace", graceUntil } as const)
      : null;
  if (grace && subscription.invoiced) note("grace for an invoice that was sent");

  const wasGivenUp = phase === "paused" || (hasEnded(subscription, now) && end?.by !== "failed payment");
  const paid = wasGivenUp ? null : paidBeforeDeclinedChange(subscription);
  if (paid && grace && subscription.invoiced && (paid.until <= now || graceKeeps(paid.items, policy)))
    return grace;
  if (paid && paid.until > now) {
    note(`a declined change leaves what was paid for: ${phase}`);
    return { ...terms, items: paid.items, periodEnd: paid.until };
  }

  if (hasEnded(subscription, now)) {
    if (!isKeptByCredits(subscription, query)) return phase === "ended" ? "canceled" : "past its cancel_at";
    return { ...terms, by: "credits", items: paid?.items ?? items, periodEnd: null };
  }
  if (phase !== "running") return phase;
  if (paid) return "the time that was paid for is over";
  if (pending) note("a pending update gives nothing new");

  const [opener] = currentBills(subscription);
  const isLost = opener && opener.amount > 0 && (opener.state === "void" || opener.state === "uncollectible");
  if (policy.onUnpaidInvoice === "revoke" && isLost && subscription.pausedUntil === null)
    return UNPAID_PERIOD;
  if (!subscription.behind)
    return { ...terms, status: subscription.trialEnd === null ? "active" : "trialing" };

  return grace ?? "grace is over";
}

function graceKeeps(items: SimItem[], policy: SimPolicy): boolean {
  const { graceFeatures } = policy;
  const names = items.flatMap(({ offer }) => Object.keys(listedPlan(offer.plan, policy)?.features ?? {}));
  return graceFeatures === "all" || names.every((name) => graceFeatures.includes(name));
}

/** A debt that was written off before the last payment no longer counts. */
function behindSince(subscription: SimSubscription): number {
  const lastPaid = paymentsOf(subscription).at(-1)?.createdAt ?? 0;
  const unpaid = subscription.bills.filter(
    ({ state, createdAt }) => state === "open" || (state === "uncollectible" && createdAt >= lastPaid),
  );
  return unpaid.length > 0 ? Math.min(...unpaid.map(({ dueAt }) => dueAt)) : subscription.periodStart;
}

function isKeptByCredits({ bills }: SimSubscription, { history, policy, now }: OracleQuery): boolean {
  const wasBilled = bills.some(
    (bill) =>
      bill.state === "paid" &&
      !isBillReversed(bill) &&
      bill.lines.some(({ share, offer }) => share > 0 && offer.months > 0),
  );
  const hasResource = history.spends.some(({ resourceUntil }) => (resourceUntil ?? 0) > now);
  return wasBilled && (hasResource || expectedBalance(history, policy) > 0);
}

function fromPurchase(bill: SimBill, { policy, now, note }: OracleQuery): OracleGrant[] {
  const noGrant = (why: string) => {
    note(`nothing: purchase ${why}`);
    return [];
  };
  const { paidAt } = bill;
  if (paidAt === null) return noGrant("unpaid");
  if (isBillRefunded(bill)) return noGrant("refunded");
  if (policy.onDispute === "revoke" && isDisputed(bill)) return noGrant("disputed");

  return bill.lines.flatMap(({ offer, quantity }) => {
    const plan = listedPlan(offer.plan, policy);
    if (!plan) return noGrant("of an unlisted price");
    if (unitsLost(bill) > 0) note("units were taken back");
    const grant = purchaseGrant(plan, quantity - unitsLost(bill), paidAt);
    return (grant.periodEnd ?? Infinity) > now ? [grant] : noGrant("expired");
  });
}

/** The days of several passes add up, unless the quantity is the number of seats. */
export function purchaseGrant(plan: SimPlan, quantity: number, paidAt: number): OracleGrant {
  const isPerSeat = Object.values(plan.features).some((value) => typeof value === "object");
  const periodEnd = plan.days ? paidAt + plan.days * (isPerSeat ? 1 : quantity) * DAY : null;
  return { plan, quantity, by: "purchase", status: "active", periodEnd, graceUntil: null };
}
