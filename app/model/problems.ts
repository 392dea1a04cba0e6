// The problems that the stored facts show by themselves, with nothing to compare them to.
import { type Billing, emailOf, listingOf, paymentsFor, withPlans } from "./billing";
import { type Catalog, type Plan, planName, rankOf } from "./catalog";
import { payerOfCheckout, type Subscription } from "./facts";
import type { Problem } from "./findings";
import { claimsOn } from "./links";
import { compareText, distinct, earliest, groupBy } from "./collections";
import { formatMoney, type Money } from "./money";
import { inOneCurrency, monthlyPaid } from "./monthly";
import { endOf, isInForce, purchasesIn } from "./purchases";
import type { Access } from "./entitlement";
import { footingOf, isLive, isRefunded } from "./subscriptions";

/** An account, or one payer that has none. `access` is what it has, or would have once linked. */
export type Subject = { account: string | null; payers: string[]; billing: Billing; access: Access };

type Scene = Subject & { catalog: Catalog; now: number };
type Draft = Pick<Problem, "kind" | "since" | "message"> &
  Partial<Problem> & { payer: string; about?: string };

export function problemsOf(subject: Subject, catalog: Catalog, now: number): Problem[] {
  const scene = { ...subject, catalog, now };
  const rules = subject.account === null ? [unlinkedPayer] : [linkConflicts, doubleBilled, keptWithoutPay];
  return [...rules, unknownPrices]
    .flatMap((rule) => rule(scene))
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

/** " $49 a month", to follow a verb. Nothing where the amount is not known. */
export function aMonth(monthly: Money | null): string {
  return monthly?.amount ? ` ${formatMoney(monthly)} a month` : "";
}

const AMOUNT_UNKNOWN = " The amount is not known until an invoice for it is paid.";

function liveSubscriptions({ billing, now }: Scene): Subscription[] {
  return billing.subscriptions.filter((subscription) => isLive(billing, subscription, now));
}

function unlinkedPayer(scene: Scene): Draft[] {
  const { billing, catalog, now, access, payers } = scene;
  const subscribed = liveSubscriptions(scene).flatMap((subscription) => {
    const footing = footingOf(billing, subscription, catalog.policy, now);
    const due = footing.is === "overdue" ? (footing.graceEnd ?? 0) > now : footing.is !== "suspended";
    const listed = due ? withPlans(billing, catalog, subscription.items) : [];
    const items = listed.map(({ item }) => item);
    const monthly = monthlyPaid(billing, subscription, now, items);
    return listed.length > 0 ? [{ ...subscription, plans: listed.map(({ plan }) => plan), monthly }] : [];
  });
  const bought = purchasesIn(billing).flatMap((purchase) => {
    const givesFeatures = (plan: Plan) => !plan.addon || Object.keys(plan.features).length > 0;
    const stillGives = (plan: Plan) =>
      (givesFeatures(plan) && (endOf(purchase, plan) ?? Infinity) > now) ||
      (plan.credits.once > 0 && purchase.paidAt >= catalog.policy.creditsSince);
    const listed = isInForce(purchase, catalog.policy) ? withPlans(billing, catalog, purchase.lines) : [];
    const plans = listed.map(({ plan }) => plan).filter(stillGives);
    return plans.length > 0 ? [{ id: purchase.id, createdAt: purchase.paidAt, plans }] : [];
  });

  const owed = [...subscribed, ...bought];
  const [payer] = payers;
  if (!payer || owed.length === 0) return [];

  const monthly = inOneCurrency(subscribed.map((subscription) => subscription.monthly));
  const names = distinct(owed.flatMap(({ plans }) => plans.map(({ name }) => name))).join(" and ");
  let pays = subscribed.length > 0 ? `Pays${aMonth(monthly)} for` : "Bought";
  if (access.status === "trialing") pays = "Is on a trial of";
  const caveat = subscribed.length > 0 && !monthly ? AMOUNT_UNKNOWN : "";
  return [
    {
      kind: "unlinked_payer",
      cause: "no_account",
      payer,
      expected: access.plan === catalog.defaultPlan.key ? (owed[0]?.plans[0]?.key ?? null) : access.plan,
      monthly,
      since: earliest(owed.map(({ createdAt }) => createdAt)) ?? now,
      message: `${pays} ${names}, but no account is linked to this payer.${caveat}`,
      evidence: {
        stuck: true,
        objects: owed.map(({ id }) => id),
        why:
          billing.wrongLinks.length > 0
            ? "Staff unlinked it from a wrong account, and nothing names another."
            : "Nothing in Stripe names an account: there is no known metadata key and no client_reference_id.",
      },
    },
  ];
}

function unknownPrices(scene: Scene): Draft[] {
  const { billing, catalog, now } = scene;
  const isUnknown = (item: { price: string }) => listingOf(billing, catalog, item) === "unknown";
  const subscribed = liveSubscriptions(scene).flatMap((subscription) =>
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
    .filter((purchase) => isInForce(purchase, catalog.policy) && !purchase.besideSubscription)
    .flatMap(({ id, payer, paidAt, lines }) =>
      lines
        .filter(isUnknown)
        .map(({ price }) => ({ payer, price, object: id, since: paidAt, monthly: null, recurring: false })),
    );

  return [...groupBy([...subscribed, ...bought], ({ payer, price }) => `${payer} ${price}`).values()].flatMap(
    (uses): Draft[] => {
      const [first] = uses;
      if (!first) return [];
      const monthly = inOneCurrency(uses.map((use) => use.monthly));
      const pays = first.recurring ? `Pays${aMonth(monthly)} for` : "Bought";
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

function linkConflicts(scene: Scene): Draft[] {
  const { account, payers, billing, catalog, now } = scene;
  return payers.flatMap((payer): Draft[] => {
    const rivals = claimsOn(payer, billing, catalog.link).filter((claim) => claim.account !== account);
    const [rival] = rivals;
    if (!rival) return [];

    const claimants = distinct([account, ...rivals.map((claim) => claim.account)]);
    const checkouts = billing.checkouts.filter((checkout) => payerOfCheckout(checkout) === payer);
    const carrier = [...billing.subscriptions, ...checkouts].find(({ id }) => id === rival.on);
    const paying = liveSubscriptions(scene).filter(({ customer }) => customer === payer);
    return [
      {
        kind: "link_conflict",
        payer,
        // The same whichever claimant is linked, so that choosing one does not open the finding again.
        about: claimants.toSorted(compareText).join(" "),
        monthly: inOneCurrency(paying.map((subscription) => monthlyPaid(billing, subscription, now))),
        since: carrier?.createdAt ?? now,
        message: `This customer is linked to ${account}, but ${rival.account} claims it too.`,
        evidence: {
          claimants,
          objects: rivals.filter(({ source }) => source !== "app").map(({ on }) => on),
          why:
            rival.source === "app"
              ? `The app's row ${rival.account} names this customer.`
              : `The ${rival.source} of ${rival.on} names ${rival.account}.`,
        },
      },
    ];
  });
}

/** The live subscriptions that give a base plan, best plan first. */
function onBasePlans(scene: Scene): { subscription: Subscription; plan: string }[] {
  const { billing, catalog } = scene;
  const byRank = (a: { plan: string }, b: { plan: string }) =>
    rankOf(catalog, b.plan) - rankOf(catalog, a.plan);
  return liveSubscriptions(scene)
    .flatMap((subscription) =>
      withPlans(billing, catalog, subscription.items)
        .filter(({ plan }) => !plan.addon && plan.key !== catalog.defaultPlan.key)
        .map(({ plan }) => ({ subscription, plan: plan.key }))
        .sort(byRank)
        .slice(0, 1),
    )
    .sort((a, b) => byRank(a, b) || a.subscription.createdAt - b.subscription.createdAt);
}

function doubleBilled(scene: Scene): Draft[] {
  const { billing, catalog, now } = scene;
  const billed = onBasePlans(scene).filter(
    ({ subscription }) =>
      subscription.status === "active" && subscription.cancelAt === null && !subscription.collectionPaused,
  );
  const [, ...extra] = billed;
  if (!extra[0]) return [];

  const monthly = inOneCurrency(extra.map(({ subscription }) => monthlyPaid(billing, subscription, now)));
  const names = billed.map(({ plan }) => planName(catalog, plan)).join(" and ");
  const objects = billed.map(({ subscription }) => subscription.id).sort();
  const cost = monthly?.amount ? `, which costs them${aMonth(monthly)} too much` : "";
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

/** Access that the policy keeps although no money is coming in for it. */
function keptWithoutPay(scene: Scene): Draft[] {
  const { billing, catalog, now, access } = scene;
  return liveSubscriptions(scene).flatMap((subscription): Draft[] => {
    const granted = access.sources.find(({ id }) => id === subscription.id)?.plan;
    if (!granted) return [];

    const monthly = monthlyPaid(billing, subscription, now);
    const keeps = `Keeps ${planName(catalog, granted)}${monthly?.amount ? `, worth${aMonth(monthly)},` : ""}`;
    const draft = { payer: subscription.customer, about: subscription.id, monthly, since: now };
    const drafts: Draft[] = [];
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
