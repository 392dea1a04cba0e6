import { planEndOf } from "~/billing/entitlements/describe";
import type { OverrideView } from "~/billing/overrides/list";
import { describeBarePayments } from "~/model/bare-payments";
import type { Billing } from "~/model/billing";
import { type Catalog, planName } from "~/model/catalog";
import { findDeclinedUpgrade } from "~/model/declined-upgrade";
import { monthlyPaidForAccess } from "~/model/drift";
import type { Access } from "~/model/entitlement";
import type { Subscription } from "~/model/facts";
import { amountUnpaid } from "~/model/invoices";
import { formatPerMonth, formatTotals, totalsByCurrency } from "~/model/money";
import { isPaidElsewhere } from "~/model/overrides";
import { quantityPaidFor } from "~/model/seats";
import { isLive, overdueSince, SUSPENSION_REASONS, subscriptionStateOf } from "~/model/subscriptions";
import { labelOf, withQuantity } from "~/model/text";
import { listUnpaidInvoices } from "~/model/unpaid-invoices";
import { formatDate } from "~/platform/format";

type AccessSummary = { tone: "good" | "neutral"; text: string };

type AccessContext = {
  access: Access;
  billing: Billing;
  catalog: Catalog;
  now: number;
  overrides?: OverrideView[];
};

const datePhrase = (word: string, time: number | null) => (time ? ` ${word} ${formatDate(time)}` : "");

/** Explains the access of an account that has no open finding, for a reader who does not know Stripe. */
export function summarizeAccess(context: AccessContext, blockedFeatures: string[] = []): AccessSummary {
  const { access, billing, catalog } = context;
  const pending = access.pendingPlan
    ? ` ${planName(catalog, access.pendingPlan)} is waiting for payment.`
    : "";
  const blocked =
    blockedFeatures.length > 0 ? ` Staff have blocked ${blockedFeatures.map(labelOf).join(" and ")}.` : "";
  const isHealthy =
    !blocked &&
    (access.status === "active" || access.status === "trialing") &&
    !describeUnpaidInvoices(context);
  const bare = access.plan === catalog.defaultPlan.key && describeBarePayments(billing);
  return {
    tone: isHealthy ? "good" : "neutral",
    text: describeStatus(context) + blocked + pending + (bare ? ` ${bare}` : ""),
  };
}

/** What is not paid on the subscriptions that give this access. `isLate` is false while it may be on its way. */
export function describeUnpaidInvoices({ access, billing, catalog, now }: AccessContext) {
  const unpaid = billing.subscriptions
    .filter(
      ({ id, collectionPaused }) => !collectionPaused && access.sources.some((source) => source.id === id),
    )
    // The invoice of a declined upgrade is for something that the account does not have.
    .filter((subscription) => access.status === "grace" || !findDeclinedUpgrade(billing, subscription))
    .flatMap((subscription) => listUnpaidInvoices(billing, subscription, catalog.policy));
  const late = unpaid.filter(({ countsAt }) => countsAt <= now);
  const invoices = (late.length > 0 ? late : unpaid).map(({ invoice }) => invoice);
  const [first] = invoices;
  if (!first) return null;
  const amounts = invoices.map((invoice) => ({ amount: amountUnpaid(invoice), currency: invoice.currency }));
  const total = formatTotals(totalsByCurrency(amounts));
  if (late.length > 0) return { isLate: true, text: `${total} should have been paid by now, and was not.` };
  const due = first.invoiced ? datePhrase("It is due on", first.dueAt) : "";
  return { isLate: false, text: `${total} is not paid yet.${due && `${due}.`}` };
}

function describeStatus(context: AccessContext): string {
  const { access, billing, catalog, now } = context;
  const quantity = access.status === "override" ? access.quantity : quantityPaidFor(access);
  const plan = withQuantity(planName(catalog, access.plan), quantity);
  const until = datePhrase("until", planEndOf(access));
  const sources = access.sources.filter((source) => source.plan === access.plan);
  const subscription = billing.subscriptions.find(({ id }) => sources.some((source) => source.id === id));

  switch (access.status) {
    case "blocked":
      return "Staff have blocked this account, so it has no access whatever it pays.";
    case "override":
      if (isPaidElsewhere(access, context.overrides ?? []))
        return `Pays for ${plan} outside Stripe, and has it by an override${until}.`;
      return sources.length > 0
        ? `Has ${plan} by an override${until}.`
        : `Has ${plan}, and more by an override.`;
    case "trialing":
      return `Is on a trial of ${plan}${datePhrase("until", subscription?.trialEnd ?? access.periodEnd)}.`;
    case "grace": {
      const due = datePhrase("since", subscription ? overdueSince(billing, subscription) : null);
      return `A payment is overdue${due}. ${plan} ends${datePhrase("on", access.graceUntil)} unless it is paid.`;
    }
    case "free":
      return `Has ${plan}${explainDefaultPlan(context)}.`;
    case "active": {
      if (!subscription) return `Bought ${plan}, and has it${until || " for good"}.`;
      if (subscriptionStateOf(billing, subscription, catalog.policy, now).is === "upgrade_declined")
        return `The payment for an upgrade failed, so they keep ${plan}, which is paid${datePhrase("until", access.periodEnd)}.`;
      const unpaid = describeUnpaidInvoices(context);
      if (unpaid) return `Has ${plan}. ${unpaid.text}`;
      if (!isLive(billing, subscription, now))
        return `Canceled, and keeps ${plan}${until || " while credits remain"}.`;
      const next = subscription.cancelAt
        ? datePhrase("It ends on", subscription.cancelAt)
        : datePhrase("It renews on", access.periodEnd);
      return `Pays${formatPerMonth(monthlyPaidForAccess(billing, catalog, access, now))} for ${plan}, and has it.${next && `${next}.`}`;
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
export function explainNoPlan(context: AccessContext): string | null {
  const newest = context.billing.subscriptions.toSorted((a, b) => a.createdAt - b.createdAt).at(-1);
  return newest ? explainSubscription(newest, context) : null;
}

function explainDefaultPlan(context: AccessContext): string {
  const { customers, checkouts } = context.billing;
  const why = explainNoPlan(context);
  if (why) return `, because ${why}`;
  if (customers.length + checkouts.length === 0) return ". No Stripe customer is linked to this account";
  return ". Stripe has no subscription for it, and no purchase that still gives a plan";
}

function explainSubscription(subscription: Subscription, { billing, catalog, now }: AccessContext): string {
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
