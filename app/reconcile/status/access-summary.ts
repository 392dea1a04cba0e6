import { planEndOf } from "~/billing/entitlements/describe";
import type { OverrideView } from "~/billing/overrides/list";
import { monthlyPaidForAccess } from "~/model/access-worth";
import { describeBarePayments } from "~/model/bare-payments";
import type { Billing } from "~/model/billing";
import { type Catalog, planName } from "~/model/catalog";
import type { Access } from "~/model/entitlement";
import type { Subscription } from "~/model/facts";
import { formatPerMonth } from "~/model/money";
import { isPaidElsewhere } from "~/model/overrides";
import { quantityPaidFor } from "~/model/seats";
import { isLive, overdueSince, SUSPENSION_REASONS, subscriptionStateOf } from "~/model/subscriptions";
import { labelOf, withQuantity } from "~/model/text";
import { formatDate } from "~/platform/format";
import { describeLastPurchase, type Payment } from "./payment";

type AccessSummary = { tone: "good" | "neutral"; text: string };

type AccessContext = {
  access: Access;
  billing: Billing;
  catalog: Catalog;
  now: number;
  overrides: OverrideView[];
  payment: Payment;
  /** Where this access was seen. Null if it is only known to be due. */
  seenIn: "app" | "paidup" | null;
  /** Only Stripe's own answer shows that nothing was paid. */
  isStripeRead: boolean;
};

const WORDS = {
  app: { has: "Has", andHasIt: ", and has it", keeps: "keeps", keep: "keep" },
  paidup: {
    has: "Should have",
    andHasIt: ", and has it in PaidUp",
    keeps: "should keep",
    keep: "should keep",
  },
  due: { has: "Should have", andHasIt: ", and should have it", keeps: "should keep", keep: "should keep" },
};

type BillingContext = Pick<AccessContext, "billing" | "catalog" | "now">;

const datePhrase = (word: string, time: number | null) => (time ? ` ${word} ${formatDate(time)}` : "");

/** Empty if staff have blocked no single feature. */
export const nameBlockedFeatures = (overrides: OverrideView[]) =>
  overrides
    .flatMap(({ active, effect, feature, noEffect }) =>
      active && effect === "block" && feature && !noEffect ? labelOf(feature) : [],
    )
    .join(" and ");

/** Explains the access of an account that has no problem, for a reader who does not know Stripe. */
export function summarizeAccess(context: AccessContext): AccessSummary {
  const { access, billing, catalog, overrides, payment } = context;
  const blockedFeatures = nameBlockedFeatures(overrides);
  const isOrphaned = overrides.some(
    ({ active, noEffect }) => active && (noEffect === "plan_removed" || noEffect === "feature_removed"),
  );
  const orphaned = isOrphaned
    ? " An override does nothing, because what it names was renamed or removed."
    : "";
  const pending = access.pendingPlan
    ? ` ${planName(catalog, access.pendingPlan)} is waiting for payment.`
    : "";
  const blocked = blockedFeatures && ` Staff have blocked ${blockedFeatures}.`;
  const isHealthy =
    !blocked &&
    !isOrphaned &&
    (access.status === "active" || access.status === "trialing") &&
    ["paid", "subscribed", "trial"].includes(payment.is);
  const bare = access.plan === catalog.defaultPlan.key && describeBarePayments(billing);
  return {
    tone: isHealthy ? "good" : "neutral",
    text: describeStatus(context) + blocked + orphaned + pending + (bare ? ` ${bare}` : ""),
  };
}

function describeStatus(context: AccessContext): string {
  const { access, billing, catalog, now, payment } = context;
  const { has, andHasIt, keeps, keep } = WORDS[context.seenIn ?? "due"];
  const quantity = access.status === "override" ? access.quantity : quantityPaidFor(access);
  const plan = withQuantity(planName(catalog, access.plan), quantity);
  const until = datePhrase("until", planEndOf(access));
  const sources = access.sources.filter((source) => source.plan === access.plan);
  const subscription = billing.subscriptions.find(({ id }) => sources.some((source) => source.id === id));

  switch (access.status) {
    case "blocked":
      return `Staff have blocked this account, so it ${has.toLowerCase()} no access whatever it pays.`;
    case "override":
      if (isPaidElsewhere(access, context.overrides))
        return `Pays for ${plan} outside Stripe${andHasIt} by an override${until}.`;
      return sources.length > 0
        ? `${has} ${plan} by an override${until}.`
        : `${has} ${plan}, and more by an override.`;
    case "trialing":
      return `Is on a trial of ${plan}${datePhrase("until", subscription?.trialEnd ?? access.periodEnd)}.`;
    case "grace":
      return `${payment.text} ${plan} ends${datePhrase("on", access.graceUntil)} unless it is paid.`;
    case "free":
      return `${has} ${plan}${explainDefaultPlan(context)}.`;
    case "active": {
      if (!subscription) return `Bought ${plan}${andHasIt}${until || " for good"}.`;
      if (subscriptionStateOf(billing, subscription, catalog.policy, now).is === "upgrade_declined")
        return `The payment for an upgrade failed, so they ${keep} ${plan}, which is paid${datePhrase("until", access.periodEnd)}.`;
      if (!["paid", "subscribed"].includes(payment.is)) return `${has} ${plan}. ${payment.text}`;
      if (!isLive(billing, subscription, now))
        return `Canceled, and ${keeps} ${plan}${until || " while credits remain"}.`;
      const next = subscription.cancelAt
        ? datePhrase("It ends on", subscription.cancelAt)
        : datePhrase("It renews on", access.periodEnd);
      const monthly = monthlyPaidForAccess(billing, catalog, access, now);
      const pays = monthly?.amount === 0 ? "Pays nothing" : `Pays${formatPerMonth(monthly)}`;
      const terms = subscription.collectionPaused ? "Is not charged for now" : pays;
      return `${terms} for ${plan}${andHasIt}.${next && `${next}.`}`;
    }
  }
}

const UNPAID_REASONS: Record<string, string> = {
  incomplete: "the first payment has not gone through yet",
  incomplete_expired: "the first payment never went through",
  paused: "the subscription is paused",
  missing: "Stripe no longer has the subscription",
};

/** Why the newest subscription gives no plan, as a clause to follow "because". Null if there is none. */
export function explainNoPlan(context: BillingContext): string | null {
  const newest = context.billing.subscriptions.toSorted((a, b) => a.createdAt - b.createdAt).at(-1);
  return newest ? explainSubscription(newest, context) : null;
}

function explainDefaultPlan(context: AccessContext): string {
  const why = explainNoPlan(context);
  if (!context.isStripeRead)
    return why ? `. When PaidUp last heard from Stripe, ${why}` : ". Whether they have paid is not checked";
  if (why) return `, because ${why}`;
  if (context.payment.is === "awaited") return ". A bank payment has not cleared yet";
  const purchase = describeLastPurchase(context);
  if (purchase) return `. Their ${purchase}`;
  return ". Stripe shows no subscription for this account, and no purchase that still gives a plan";
}

function explainSubscription(subscription: Subscription, { billing, catalog, now }: BillingContext): string {
  const state = subscriptionStateOf(billing, subscription, catalog.policy, now);
  switch (state.is) {
    case "canceled":
      return `the subscription ended${datePhrase("on", subscription.endedAt ?? subscription.cancelAt)}`;
    case "overdue":
      return `a payment is overdue${datePhrase("since", overdueSince(billing, subscription))} and the grace period is over`;
    case "upgrade_declined":
      return "the upgrade was not paid, and the period that was paid for is over";
    case "suspended":
      return SUSPENSION_REASONS[state.why];
    case "not_paid":
      return UNPAID_REASONS[subscription.status] ?? `the subscription is ${subscription.status}`;
    case "paid":
    case "trial":
      return "the subscription is not for any paid plan";
  }
}
