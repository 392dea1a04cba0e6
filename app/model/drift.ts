// Reports a problem when an account's stored access differs from the access that Stripe's facts give it.

import { describeWrongFeatures, directionOf, extraFeatures } from "./access-change";
import {
  describePaying,
  isKeptForCredits,
  KEPT_FOR_CREDITS,
  monthlyListedForAccess,
  monthlyPaidForAccess,
} from "./access-worth";
import { barePaymentEvidence } from "./bare-payments";
import { type Billing, emailOf, isPaid, paymentsFor, withPlans } from "./billing";
import { type Catalog, planName } from "./catalog";
import { distinct, earliest } from "./collections";
import type { Access } from "./entitlement";
import { hasEnded, type InvoiceLine, type Subscription } from "./facts";
import { type FindingKind, type Problem, withStart } from "./findings";
import { invoicesOf } from "./invoices";
import { billedUntil, hasRenewedSince, itemsChangedAt } from "./item-history";
import type { Money } from "./money";
import { formatPerMonth } from "./money";
import { isSetUpFee, purchasesIn } from "./purchases";
import { quantityPaidFor } from "./seats";
import { accessEndOf, itemsPaidFor, SUSPENSION_REASONS, subscriptionStateOf } from "./subscriptions";
import { formatCount, withQuantity } from "./text";
import { SECOND } from "./time";

export type AccessDifference = {
  account: string;
  payers: string[];
  billing: Billing;
  before: Access;
  after: Access;
  /** When the entitlement last changed before this comparison. */
  settledAt: number | null;
  /** How much payments and refunds changed the balance, and the resulting balance. */
  credits: { moved: number; balance: number; since: number | null };
};

/** Returns null if a customer would notice no difference. The caller diagnoses the cause. */
export function detectDrift(difference: AccessDifference, catalog: Catalog, now: number): Problem | null {
  const { account, payers, billing, before, after, credits } = difference;
  const direction = directionOf(before, after, catalog);
  if (direction === "none" && credits.moved === 0) return null;

  const gain = direction === "none" ? credits.moved > 0 : direction === "gain";
  const sources = distinct((gain ? after : before).sources.map(({ id }) => id));
  const subscription = billing.subscriptions.find(({ id }) => sources.includes(id));
  const purchase = purchasesIn(billing).find(({ id }) => sources.includes(id));
  const payer = subscription?.customer ?? purchase?.payer ?? payers[0] ?? null;
  const common = {
    cause: "unknown",
    amount: null,
    account,
    payer,
    email: payer && emailOf(billing, payer),
    evidence: {
      stuck: gain,
      objects: sources,
      target: { access: after, credits: credits.balance },
      ...(direction === "loss" && barePaymentEvidence(billing)),
    },
  } as const;

  if (direction === "none") {
    const amount = formatCount(Math.abs(credits.moved), "credit");
    return {
      ...common,
      key: `drift:credit_gap:${account}`,
      kind: "credit_gap",
      expected: null,
      actual: null,
      monthly: monthlyPaidForAccess(billing, catalog, after, now),
      ...withStart(credits.since, common.evidence, now),
      message: gain
        ? `Paid for ${amount}, and has not received them.`
        : `Still has ${amount} from a reversed payment.`,
    };
  }

  const kind = classifyDrift(difference, gain, catalog);
  const monthly =
    kind === "unpaid_access"
      ? monthlyListedForAccess(billing, catalog, before)
      : monthlyPaidForAccess(billing, catalog, after, now);
  return {
    ...common,
    key: `drift:${kind}:${account}`,
    kind,
    expected: after.plan,
    actual: before.plan,
    monthly,
    ...withStart(
      gain ? gainedAt(difference, sources, catalog) : lostAt(difference, sources, catalog, now),
      common.evidence,
      now,
    ),
    message: formatMessage(kind, difference, monthly, catalog, now),
  };
}

function classifyDrift(
  { before, after }: AccessDifference,
  gain: boolean,
  { defaultPlan }: Catalog,
): FindingKind {
  if (gain) return before.plan === defaultPlan.key ? "locked_out" : "wrong_plan";
  return after.plan === defaultPlan.key ? "unpaid_access" : "wrong_plan";
}

/** Returns the time of the first payment or change that the stored entitlement did not reflect. */
function gainedAt(difference: AccessDifference, sources: string[], catalog: Catalog): number | null {
  const { billing, before, settledAt } = difference;
  const isNew = (id: string) => !before.sources.some((source) => source.id === id);
  const subscribed = billing.subscriptions
    .filter(({ id }) => sources.includes(id))
    .map((subscription) => {
      const { id, createdAt } = subscription;
      // While a subscription gives its access in full, a renewal adds nothing. Only a change of its items does.
      if (!isNew(id) && before.status !== "grace") return changedAt(difference, subscription, catalog);
      const unseen = paymentsFor(billing, subscription).find(({ paidAt }) => paidAt >= (settledAt ?? 0));
      const wasNeverSeen = createdAt >= (settledAt ?? 0) || !hasRenewedSince(subscription, createdAt);
      return unseen?.paidAt ?? (isNew(id) && wasNeverSeen ? createdAt : null);
    });
  const bought = purchasesIn(billing).filter(({ id }) => sources.includes(id) && isNew(id));
  return earliest([...subscribed, ...bought.map(({ paidAt }) => paidAt)]);
}

function lostAt(
  difference: AccessDifference,
  sources: string[],
  catalog: Catalog,
  now: number,
): number | null {
  const { billing, before, after } = difference;
  const subscriptions = billing.subscriptions.filter(({ id }) => sources.includes(id));
  // A plan that is kept for its credits outlasts its subscription, so that end took nothing away.
  const isKept = (subscription: Subscription) =>
    hasEnded(subscription) && after.sources.some((source) => source.id === subscription.id);
  const ends = subscriptions
    .filter((subscription) => !isKept(subscription))
    .map((subscription) => {
      const end = accessEndOf(billing, subscription, catalog.policy, now);
      return end === null || hasEnded(subscription) ? end : Math.max(end, missedSince(billing, subscription));
    });
  const changes = subscriptions
    .filter(({ id }) => after.sources.some((source) => source.id === id))
    .map((subscription) => changedAt(difference, subscription, catalog));
  const gives = ({ sources }: Access, key: string) => sources.some(({ plan }) => plan === key);
  const isRemovedAddon = (line: InvoiceLine) =>
    withPlans(billing, catalog, [line]).some(
      ({ plan }) => plan.addon && gives(before, plan.key) && !gives(after, plan.key),
    );
  const times = [...ends, ...changes, billedUntil(billing, isRemovedAddon, now)];
  return earliest(times.filter((time) => time !== null && time <= now));
}

/** Grace runs from the oldest debt, but the subscription gave access until it missed a payment after its last one. */
function missedSince(billing: Billing, subscription: Subscription): number {
  if (subscription.status !== "past_due") return 0;
  const invoices = invoicesOf(billing, subscription);
  const missed = invoices.slice(invoices.findLastIndex(isPaid) + 1).find(({ status }) => status !== "void");
  return missed?.dueAt ?? 0;
}

/** When the subscription's items changed, if that was after the entitlement was last stored. */
function changedAt({ billing, settledAt }: AccessDifference, subscription: Subscription, catalog: Catalog) {
  const items = withPlans(billing, catalog, itemsPaidFor(billing, subscription)).map(({ item }) => item);
  const at = itemsChangedAt(billing, subscription, items);
  // Stripe's times are whole seconds.
  return at !== null && at > subscription.createdAt && at + SECOND > (settledAt ?? 0) ? at : null;
}

function formatMessage(
  kind: FindingKind,
  difference: AccessDifference,
  monthly: Money | null,
  catalog: Catalog,
  now: number,
) {
  const { before, after } = difference;
  const has = withQuantity(planName(catalog, before.plan), before.quantity);
  const should = withQuantity(planName(catalog, after.plan), quantityPaidFor(after));
  const paying = isKeptForCredits(difference.billing, catalog, after, now)
    ? KEPT_FOR_CREDITS
    : describePaying(monthly);
  const pays = after.status === "trialing" ? "Is on a trial of" : paying;

  if (before.plan === after.plan) {
    const [missing, extra] = [extraFeatures(after, before), extraFeatures(before, after)];
    const [amount, names] = extra.length > 0 ? ["more", extra] : ["less", missing];
    return `Has ${amount} than is paid for on ${planName(catalog, after.plan)}: ${describeWrongFeatures(names, before, after)}.`;
  }
  if (kind === "unpaid_access") {
    const worth = monthly?.amount ? `, worth${formatPerMonth(monthly)}` : "";
    return `Has ${has}${worth}, but ${explainUnpaid(difference, catalog, now)}.`;
  }
  const bought = after.sources.every(({ type }) => type === "purchase");
  return `${bought ? "Bought" : pays} ${should}, but has ${has}.`;
}

function explainUnpaid({ billing, before }: AccessDifference, catalog: Catalog, now: number): string {
  const subscription = billing.subscriptions.find(({ id }) =>
    before.sources.some((source) => source.id === id),
  );
  if (!subscription) {
    const purchase = purchasesIn(billing).find(({ id }) => before.sources.some((source) => source.id === id));
    const isFee = purchase?.lines.some((line) => isSetUpFee(billing, catalog, purchase, line));
    return isFee ? "only a set-up fee was paid for it" : "the payment for it was refunded or disputed";
  }
  if (subscription.status === "missing") return "Stripe no longer has the subscription";

  const state = subscriptionStateOf(billing, subscription, catalog.policy, now);
  switch (state.is) {
    case "canceled":
      return "the subscription was canceled";
    case "overdue":
      return "payment is overdue and the grace period is over";
    case "upgrade_declined":
      return "the upgrade was not paid, and the period before it is over";
    case "suspended":
      return SUSPENSION_REASONS[state.why];
    case "not_paid":
      return `the subscription is ${subscription.status.replaceAll("_", " ")}`;
    default:
      return "the subscription no longer pays for it";
  }
}
