import type { Billing } from "~/model/billing";
import { type Catalog, planName } from "~/model/catalog";
import { paidFor } from "~/model/drift";
import type { Subscription } from "~/model/facts";
import { aMonth } from "~/model/problems";
import type { Access } from "~/model/entitlement";
import { footingOf, isLive, overdueSince } from "~/model/subscriptions";
import { labelOf } from "~/model/text";
import { endOf } from "~/billing/entitlements/describe";
import { formatDate } from "~/platform/format";

export type Verdict = { tone: "good" | "neutral"; text: string };

type Scene = { access: Access; billing: Billing; catalog: Catalog; now: number };

const on = (word: string, time: number | null) => (time ? ` ${word} ${formatDate(time)}` : "");

/** Why an account with no open finding has what it has, for someone who does not know Stripe. */
export function verdictOn(scene: Scene, blockedFeatures: string[] = []): Verdict {
  const { access, catalog } = scene;
  const pending = access.pendingPlan
    ? ` ${planName(catalog, access.pendingPlan)} is waiting for payment.`
    : "";
  const blocked =
    blockedFeatures.length > 0 ? ` Staff have blocked ${blockedFeatures.map(labelOf).join(" and ")}.` : "";
  const isWell = !blocked && (access.status === "active" || access.status === "trialing");
  return { tone: isWell ? "good" : "neutral", text: sentenceFor(scene) + blocked + pending };
}

function sentenceFor(scene: Scene): string {
  const { access, billing, catalog, now } = scene;
  const plan = planName(catalog, access.plan);
  const until = on("until", endOf(access));
  const sources = access.sources.filter((source) => source.plan === access.plan);
  const subscription = billing.subscriptions.find(({ id }) => sources.some((source) => source.id === id));

  switch (access.status) {
    case "blocked":
      return "Staff have blocked this account, so it has no access whatever it pays.";
    case "override":
      return sources.length > 0
        ? `Has ${plan} by an override${until}.`
        : `Has ${plan}, and more by an override.`;
    case "trialing":
      return `Is on a trial of ${plan}${on("until", subscription?.trialEnd ?? access.periodEnd)}.`;
    case "grace": {
      const due = on("since", subscription ? overdueSince(billing, subscription) : null);
      return `A payment is overdue${due}. ${plan} ends${on("on", access.graceUntil)} unless it is paid.`;
    }
    case "free":
      return `Has ${plan}${whyNothing(scene)}.`;
    case "active": {
      if (!subscription) return `Bought ${plan}, and has it${until || " for good"}.`;
      if (!isLive(billing, subscription, now))
        return `Canceled, and keeps ${plan}${until || " while credits remain"}.`;
      const next = subscription.cancelAt
        ? on("It ends on", subscription.cancelAt)
        : on("It renews on", access.periodEnd);
      return `Pays${aMonth(paidFor(billing, catalog, access, now))} for ${plan}, and has it.${next && `${next}.`}`;
    }
  }
}

const SUSPENSIONS = {
  dispute: "a payment is disputed",
  refund: "the last payment was refunded",
  collection_paused: "collection of payments is paused",
};

const UNPAID: Record<string, string> = {
  incomplete: "the first payment has not gone through yet",
  incomplete_expired: "the first payment never went through",
  paused: "the subscription is paused",
  missing: "Stripe no longer has the subscription",
};

/** Why the newest subscription gives no plan, to follow "because". Null if there is none. */
export function whyNoPlan(scene: Scene): string | null {
  const newest = scene.billing.subscriptions.toSorted((a, b) => a.createdAt - b.createdAt).at(-1);
  return newest ? whyNot(newest, scene) : null;
}

function whyNothing(scene: Scene): string {
  const { customers, checkouts } = scene.billing;
  const why = whyNoPlan(scene);
  if (why) return `, because ${why}`;
  if (customers.length + checkouts.length === 0) return ". No Stripe customer is linked to this account";
  return ". Stripe has no subscription for it, and no purchase that still gives a plan";
}

function whyNot(subscription: Subscription, { billing, catalog, now }: Scene): string {
  const footing = footingOf(billing, subscription, catalog.policy, now);
  switch (footing.is) {
    case "canceled":
      return `the subscription ended${on("on", subscription.endedAt ?? subscription.cancelAt)}`;
    case "overdue":
      return `a payment is overdue${on("since", overdueSince(billing, subscription))} and the grace period is over`;
    case "suspended":
      return SUSPENSIONS[footing.why];
    case "not_paid":
      return UNPAID[subscription.status] ?? `the subscription is ${subscription.status}`;
    case "paid":
    case "trial":
      return "the subscription is not for any paid plan";
  }
}
