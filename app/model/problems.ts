// Detects the problems that are visible in the stored facts alone, without any comparison.
import { type Billing, emailOf, paymentsFor, planForItem, withPlans } from "./billing";
import { type Catalog, type Plan, planName, rankOf } from "./catalog";
import { compareText, distinct, earliest, groupBy } from "./collections";
import type { Access } from "./entitlement";
import { payerOfCheckout, type Subscription } from "./facts";
import type { Problem } from "./findings";
import { listClaims } from "./links";
import { formatMoney, type Money } from "./money";
import { monthlyPaid, sumInFirstCurrency } from "./monthly";
import { isPurchaseValid, purchaseExpiry, purchasesIn } from "./purchases";
import { isLive, isRefunded, subscriptionStateOf } from "./subscriptions";

/** An account, or one unlinked payer. `access` is what it has, or would have once linked. */
export type ProblemSubject = { account: string | null; payers: string[]; billing: Billing; access: Access };

type ProblemContext = ProblemSubject & { catalog: Catalog; now: number };
type ProblemDraft = Pick<Problem, "kind" | "since" | "message"> &
  Partial<Problem> & { payer: string; about?: string };

export function detectProblems(subject: ProblemSubject, catalog: Catalog, now: number): Problem[] {
  const context = { ...subject, catalog, now };
  const rules = subject.account === null ? [unlinkedPayer] : [linkConflicts, doubleBilled, keptWithoutPay];
  return [...rules, unknownPrices]
    .flatMap((rule) => rule(context))
    .map(({ about = "", ...draft }) => ({
      key: `${draft.kind}:${draft.payer}:${about}`,
      cause: "unknown",
      account: subject.account,
      email: emailOf(subject.billing, draft.payer),
      expected: null,
      actual: subject.account === null ? null : subject.access.plan,
      monthly: null,
      evidence: {},
      ...draft,
    }));
}

/** Returns text such as " $49 a month" to follow a verb, or an empty string if the amount is unknown. */
export function formatPerMonth(monthly: Money | null): string {
  return monthly?.amount ? ` ${formatMoney(monthly)} a month` : "";
}

const AMOUNT_UNKNOWN = " The amount is not known until an invoice for it is paid.";

function liveSubscriptions({ billing, now }: ProblemContext): Subscription[] {
  return billing.subscriptions.filter((subscription) => isLive(billing, subscription, now));
}

function unlinkedPayer(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog, now, access, payers } = context;
  const subscribed = liveSubscriptions(context).flatMap((subscription) => {
    const state = subscriptionStateOf(billing, subscription, catalog.policy, now);
    const due = state.is === "overdue" ? (state.graceEnd ?? 0) > now : state.is !== "suspended";
    const listed = due ? withPlans(billing, catalog, subscription.items) : [];
    const items = listed.map(({ item }) => item);
    const monthly = monthlyPaid(billing, subscription, now, items);
    return listed.length > 0 ? [{ ...subscription, plans: listed.map(({ plan }) => plan), monthly }] : [];
  });
  const bought = purchasesIn(billing).flatMap((purchase) => {
    const grantsFeatures = (plan: Plan) => !plan.addon || Object.keys(plan.features).length > 0;
    const stillGrants = (plan: Plan) =>
      (grantsFeatures(plan) && (purchaseExpiry(purchase, plan) ?? Infinity) > now) ||
      (plan.credits.once > 0 && purchase.paidAt >= catalog.policy.creditsSince);
    const listed = isPurchaseValid(purchase, catalog.policy)
      ? withPlans(billing, catalog, purchase.lines)
      : [];
    const plans = listed.map(({ plan }) => plan).filter(stillGrants);
    return plans.length > 0 ? [{ id: purchase.id, createdAt: purchase.paidAt, plans }] : [];
  });

  const paidFor = [...subscribed, ...bought];
  const [payer] = payers;
  if (!payer || paidFor.length === 0) return [];

  const monthly = sumInFirstCurrency(subscribed.map((subscription) => subscription.monthly));
  const names = distinct(paidFor.flatMap(({ plans }) => plans.map(({ name }) => name))).join(" and ");
  let pays = subscribed.length > 0 ? `Pays${formatPerMonth(monthly)} for` : "Bought";
  if (access.status === "trialing") pays = "Is on a trial of";
  const caveat = subscribed.length > 0 && !monthly ? AMOUNT_UNKNOWN : "";
  return [
    {
      kind: "unlinked_payer",
      cause: "no_account",
      payer,
      expected: access.plan === catalog.defaultPlan.key ? (paidFor[0]?.plans[0]?.key ?? null) : access.plan,
      monthly,
      since: earliest(paidFor.map(({ createdAt }) => createdAt)) ?? now,
      message: `${pays} ${names}, but no account is linked to this payer.${caveat}`,
      evidence: {
        stuck: true,
        objects: paidFor.map(({ id }) => id),
        why:
          billing.wrongLinks.length > 0
            ? "Staff unlinked it from a wrong account, and nothing names another."
            : "Nothing in Stripe names an account: there is no known metadata key and no client_reference_id.",
      },
    },
  ];
}

function unknownPrices(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog, now } = context;
  const isUnknown = (item: { price: string }) => planForItem(billing, catalog, item) === "unknown";
  const subscribed = liveSubscriptions(context).flatMap((subscription) =>
    subscription.items.filter(isUnknown).map((item) => ({
      payer: subscription.customer,
      price: item.price,
      object: subscription.id,
      since: subscription.createdAt,
      monthly: monthlyPaid(billing, subscription, now, [item]),
      recurring: true,
    })),
  );
  const bought = purchasesIn(billing)
    .filter((purchase) => isPurchaseValid(purchase, catalog.policy) && !purchase.onSubscriptionInvoice)
    .flatMap(({ id, payer, paidAt, lines }) =>
      lines
        .filter(isUnknown)
        .map(({ price }) => ({ payer, price, object: id, since: paidAt, monthly: null, recurring: false })),
    );

  return [...groupBy([...subscribed, ...bought], ({ payer, price }) => `${payer} ${price}`).values()].flatMap(
    (uses): ProblemDraft[] => {
      const [first] = uses;
      if (!first) return [];
      const monthly = sumInFirstCurrency(uses.map((use) => use.monthly));
      const pays = first.recurring ? `Pays${formatPerMonth(monthly)} for` : "Bought";
      const caveat = first.recurring && !monthly ? AMOUNT_UNKNOWN : "";
      return [
        {
          kind: "unknown_price",
          cause: "catalog_gap",
          payer: first.payer,
          about: first.price,
          monthly,
          since: earliest(uses.map(({ since }) => since)) ?? now,
          message: `${pays} the price ${first.price}, which no plan lists, and so gets nothing for it.${caveat}`,
          evidence: {
            stuck: true,
            objects: [first.price, ...uses.map(({ object }) => object)],
            why: `Add ${first.price} to a plan's prices in the config, or to ignorePrices, and restart.`,
          },
        },
      ];
    },
  );
}

function linkConflicts(context: ProblemContext): ProblemDraft[] {
  const { account, payers, billing, catalog, now } = context;
  return payers.flatMap((payer): ProblemDraft[] => {
    const otherClaims = listClaims(payer, billing, catalog.link).filter((claim) => claim.account !== account);
    const [otherClaim] = otherClaims;
    if (!otherClaim) return [];

    const claimants = distinct([account, ...otherClaims.map((claim) => claim.account)]);
    const checkouts = billing.checkouts.filter((checkout) => payerOfCheckout(checkout) === payer);
    const claimingObject = [...billing.subscriptions, ...checkouts].find(({ id }) => id === otherClaim.on);
    const paying = liveSubscriptions(context).filter(({ customer }) => customer === payer);
    return [
      {
        kind: "link_conflict",
        payer,
        // The key is the same whichever claimant is linked, so choosing one does not reopen the finding.
        about: claimants.toSorted(compareText).join(" "),
        monthly: sumInFirstCurrency(paying.map((subscription) => monthlyPaid(billing, subscription, now))),
        since: claimingObject?.createdAt ?? now,
        message: `This customer is linked to ${account}, but ${otherClaim.account} claims it too.`,
        evidence: {
          claimants,
          objects: otherClaims.filter(({ source }) => source !== "app").map(({ on }) => on),
          why:
            otherClaim.source === "app"
              ? `The app's row ${otherClaim.account} names this customer.`
              : `The ${otherClaim.source} of ${otherClaim.on} names ${otherClaim.account}.`,
        },
      },
    ];
  });
}

/** The live subscriptions that give a base plan, best plan first. */
function listBasePlanSubscriptions(context: ProblemContext): { subscription: Subscription; plan: string }[] {
  const { billing, catalog } = context;
  const byRank = (a: { plan: string }, b: { plan: string }) =>
    rankOf(catalog, b.plan) - rankOf(catalog, a.plan);
  return liveSubscriptions(context)
    .flatMap((subscription) =>
      withPlans(billing, catalog, subscription.items)
        .filter(({ plan }) => !plan.addon && plan.key !== catalog.defaultPlan.key)
        .map(({ plan }) => ({ subscription, plan: plan.key }))
        .sort(byRank)
        .slice(0, 1),
    )
    .sort((a, b) => byRank(a, b) || a.subscription.createdAt - b.subscription.createdAt);
}

function doubleBilled(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog, now } = context;
  const billed = listBasePlanSubscriptions(context).filter(
    ({ subscription }) =>
      subscription.status === "active" && subscription.cancelAt === null && !subscription.collectionPaused,
  );
  const [, ...extra] = billed;
  if (!extra[0]) return [];

  const monthly = sumInFirstCurrency(
    extra.map(({ subscription }) => monthlyPaid(billing, subscription, now)),
  );
  const names = billed.map(({ plan }) => planName(catalog, plan)).join(" and ");
  const objects = billed.map(({ subscription }) => subscription.id).sort();
  const cost = monthly?.amount ? `, which costs them${formatPerMonth(monthly)} too much` : "";
  return [
    {
      kind: "double_billed",
      key: `double_billed:${objects.join(" ")}`,
      payer: extra[0].subscription.customer,
      monthly,
      since: Math.max(...billed.map(({ subscription }) => subscription.createdAt)),
      message: `Pays for ${names} at once${cost}.`,
      evidence: { objects, why: "No subscription is set to end. Cancel the extra one in Stripe." },
    },
  ];
}

/** Reports access that the policy keeps although nothing is being paid for it. */
function keptWithoutPay(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog, now, access } = context;
  return liveSubscriptions(context).flatMap((subscription): ProblemDraft[] => {
    const granted = access.sources.find(({ id }) => id === subscription.id)?.plan;
    if (!granted) return [];

    const monthly = monthlyPaid(billing, subscription, now);
    const keeps = `Keeps ${planName(catalog, granted)}${monthly?.amount ? `, worth${formatPerMonth(monthly)},` : ""}`;
    const draft = { payer: subscription.customer, about: subscription.id, monthly, since: now };
    const drafts: ProblemDraft[] = [];
    if (isRefunded(billing, subscription)) {
      drafts.push({
        ...draft,
        kind: "refunded_active",
        message: `${keeps} although the last payment was refunded in full.`,
        evidence: {
          objects: distinct([subscription.id, paymentsFor(billing, subscription).at(-1)?.id]),
          why: "A refund does not cancel a subscription. Cancel it in Stripe, or dismiss this if it was meant.",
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
}
