import { planName } from "../catalog";
import { formatPerMonth, toMoney } from "../money";
import { monthlyPaid } from "../monthly";
import { purchasesIn } from "../purchases";
import { reversalOfInvoice } from "../reversals";
import {
  findDisputedPayment,
  findRefundedPayment,
  itemsPaidFor,
  subscriptionStateOf,
} from "../subscriptions";
import type { ProblemContext, ProblemDraft } from "./context";

const KEPT_BY_POLICY = "The money went back, and your policy for disputes keeps the access.";

/** Reports access that the policy keeps although nothing is being paid for it. */
export function keptWithoutPay(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog, now, access } = context;
  const ofSubscriptions = billing.subscriptions.flatMap((subscription): ProblemDraft[] => {
    const refunded = findRefundedPayment(billing, subscription);
    const lost = !refunded && findDisputedPayment(billing, subscription, ({ status }) => status === "lost");
    if (!refunded && !lost && !subscription.collectionPaused) return [];
    const granted = access.sources.find(({ id }) => id === subscription.id)?.plan;
    // A plan that is kept for its credits was paid for by the invoices that earned them.
    if (!granted || subscriptionStateOf(billing, subscription, catalog.policy, now).is === "canceled")
      return [];

    const monthly = monthlyPaid(billing, subscription, now, itemsPaidFor(billing, subscription));
    const keeps = `Keeps ${planName(catalog, granted)}${monthly?.amount ? `, worth${formatPerMonth(monthly)},` : ""}`;
    const draft = { payer: subscription.customer, about: subscription.id, monthly, since: null };
    const drafts: ProblemDraft[] = [];
    if (refunded) {
      drafts.push({
        ...draft,
        kind: "refunded_active",
        amount: { amount: reversalOfInvoice(billing, refunded).returned, currency: refunded.currency },
        message: `${keeps} although the last payment was refunded in full.`,
        evidence: {
          objects: [subscription.id, refunded.id],
          why: "A refund does not cancel a subscription. Cancel it in Stripe, or dismiss this if it was meant.",
        },
      });
    }
    if (lost) {
      drafts.push({
        ...draft,
        kind: "refunded_active",
        amount: { amount: lost.amountDue, currency: lost.currency },
        message: `${keeps} although a dispute of its payment was lost.`,
        evidence: {
          objects: [subscription.id, lost.id],
          why: `${KEPT_BY_POLICY} Cancel the subscription in Stripe, or dismiss this.`,
        },
      });
    }
    if (subscription.collectionPaused) {
      drafts.push({
        ...draft,
        kind: "not_collecting",
        message: `${keeps} while Stripe is not collecting payment.`,
        evidence: {
          objects: [subscription.id],
          why: "Collection is paused. Resume it in Stripe, or dismiss this if it was meant.",
        },
      });
    }
    return drafts;
  });
  return [...ofSubscriptions, ...lostPurchases(context)];
}

function lostPurchases({ billing, catalog, access }: ProblemContext): ProblemDraft[] {
  if (billing.disputes.length === 0) return [];
  return purchasesIn(billing).flatMap(({ id, payer, currency, reversal }): ProblemDraft[] => {
    const granted = access.sources.find((source) => source.id === id)?.plan;
    if (!granted || !reversal.lost) return [];
    return [
      {
        kind: "refunded_active",
        payer,
        about: id,
        amount: toMoney(reversal.paid, currency),
        since: null,
        message: `Keeps ${planName(catalog, granted)} although a dispute of its payment was lost.`,
        evidence: {
          objects: [id],
          why: `${KEPT_BY_POLICY} Block the access with an override, or dismiss this.`,
        },
      },
    ];
  });
}
