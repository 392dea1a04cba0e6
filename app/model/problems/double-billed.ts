import { extraFeatures } from "../access-change";
import { withPlans } from "../billing";
import { type Plan, RULES_EDITION, rankOf } from "../catalog";
import { distinct, sum } from "../collections";
import type { InvoiceLine, Subscription, SubscriptionItem } from "../facts";
import { itemStartedAt } from "../item-history";
import { formatPerMonth, type Money } from "../money";
import { monthlyPaid, sumInFirstCurrency } from "../monthly";
import { isPurchaseValid, listPurchasedPlans, purchasesIn } from "../purchases";
import { featuresForQuantity, isPerUnit, unitsOf } from "../seats";
import { listOf, withQuantity } from "../text";
import { liveSubscriptions, type ProblemContext, type ProblemDraft } from "./context";

type HeldPlan = { plan: Plan; units: number };

type BilledPlan = HeldPlan & {
  subscription: Subscription;
  /** What the base plan costs. Add-ons are left out, because they give something beside any plan. */
  monthly: Money | null;
  addons: string[];
  /** A function, because few accounts need it. With `upTo`, a higher plan does not count. */
  since(upTo?: Plan): number;
};

export function doubleBilled(context: ProblemContext): ProblemDraft[] {
  const lifetime = findBestLifetimePurchase(context);
  if (!lifetime && context.billing.subscriptions.length < 2) return [];
  const billed = listBilledPlans(context);
  const isOwned = ({ plan }: BilledPlan) =>
    lifetime !== undefined && rankOf(context.catalog, plan.key) <= rankOf(context.catalog, lifetime.plan.key);
  return [
    ...(lifetime ? besideLifetime(lifetime, billed.filter(isOwned)) : []),
    ...besideEachOther(billed.filter((one) => !isOwned(one))),
  ];
}

const isPaidBasePlan = (plan: Plan, { catalog }: ProblemContext) =>
  !plan.addon && plan.key !== catalog.defaultPlan.key;

/** The subscriptions that will go on charging for a base plan, best plan first. */
function listBilledPlans(context: ProblemContext): BilledPlan[] {
  const { billing, catalog, now } = context;
  const byRank = (a: { plan: Plan }, b: { plan: Plan }) =>
    rankOf(catalog, b.plan.key) - rankOf(catalog, a.plan.key);
  return liveSubscriptions(context)
    .filter(
      ({ status, cancelAt, collectionPaused }) =>
        status === "active" && cancelAt === null && !collectionPaused,
    )
    .flatMap((subscription) => {
      const items = withPlans(billing, catalog, subscription.items);
      const bases = items.filter(({ plan }) => isPaidBasePlan(plan, context));
      const [best] = bases.sort(byRank);
      const monthly = monthlyPaid(
        billing,
        subscription,
        now,
        bases.map(({ item }) => item),
      );
      if (!best || monthly?.amount === 0) return [];
      const { plan } = best;
      const units = sum(bases.map((base) => (base.plan === plan ? (unitsOf(billing, base.item) ?? 0) : 0)));
      const addons = items.flatMap(({ plan }) => (plan.addon ? plan.name : []));
      const since = (upTo?: Plan) => basePlanSince(context, subscription, best.item, upTo);
      return [{ subscription, plan, units, monthly, addons, since }];
    })
    .sort((a, b) => byRank(a, b) || a.subscription.createdAt - b.subscription.createdAt);
}

/** A subscription may have begun on a free price, or with only an add-on. */
function basePlanSince(
  context: ProblemContext,
  subscription: Subscription,
  item: SubscriptionItem,
  upTo?: Plan,
): number {
  const { billing, catalog } = context;
  const counts = ({ plan }: { plan: Plan }) =>
    isPaidBasePlan(plan, context) && (!upTo || rankOf(catalog, plan.key) <= rankOf(catalog, upTo.key));
  const isBase = (line: InvoiceLine) => line.amount > 0 && withPlans(billing, catalog, [line]).some(counts);
  return itemStartedAt(billing, subscription, item, isBase) ?? subscription.createdAt;
}

function findBestLifetimePurchase(context: ProblemContext) {
  const { billing } = context;
  const purchases = billing.subscriptions.length > 0 ? purchasesIn(billing) : [];
  if (purchases.length === 0) return;
  // A set-up fee is no purchase of the plan, even while the brake lets it give access.
  const catalog = { ...context.catalog, rulesEdition: RULES_EDITION };
  return purchases
    .filter((purchase) => isPurchaseValid(purchase, catalog.policy))
    .flatMap((purchase) =>
      listPurchasedPlans(billing, catalog, purchase).map((bought) => ({
        ...bought,
        purchase,
        units: bought.item.quantity,
      })),
    )
    .filter(({ plan, until }) => until === null && isPaidBasePlan(plan, context))
    .sort(
      (a, b) =>
        rankOf(catalog, b.plan.key) - rankOf(catalog, a.plan.key) || a.purchase.paidAt - b.purchase.paidAt,
    )[0];
}

/** Whether `extra` raises a limit above what `best` gives. What it costs is then not known to be wasted. */
function addsUnits(extra: HeldPlan, best: HeldPlan, all: HeldPlan[]): boolean {
  if (extra.plan === best.plan) return isPerUnit(best.plan) && extra.units > 0;
  const limitsOf = ({ plan }: HeldPlan) => ({
    features: featuresForQuantity(plan, sum(all.map((one) => (one.plan === plan ? one.units : 0)))),
  });
  const perUnit = { ...extra.plan.perUnit, ...best.plan.perUnit };
  return extraFeatures(limitsOf(extra), limitsOf(best)).some((name) => Object.hasOwn(perUnit, name));
}

const nameWithUnits = ({ plan, units }: HeldPlan) =>
  isPerUnit(plan) ? withQuantity(plan.name, units) : plan.name;

const ADDS_UP = {
  addsUp: true,
  why: "Each raises the account's limits, so this may be meant. Ask the customer before you cancel a subscription.",
};

function warnOfAddons(extra: BilledPlan[]): string {
  const names = distinct(extra.flatMap(({ addons }) => addons));
  return names.length > 0 ? ` It also pays for ${listOf(names)}, which would end with it.` : "";
}

function besideLifetime(
  lifetime: NonNullable<ReturnType<typeof findBestLifetimePurchase>>,
  billed: BilledPlan[],
): ProblemDraft[] {
  const { purchase, plan } = lifetime;
  return billed.map((one) => {
    const { subscription, monthly } = one;
    const objects = [subscription.id, purchase.id];
    const problem = {
      kind: "double_billed",
      key: `double_billed:${purchase.id} ${subscription.id}`,
      payer: subscription.customer,
      since: Math.max(purchase.paidAt, one.since(plan)),
    } as const;
    if (addsUnits(one, lifetime, [lifetime, ...billed])) {
      const message = `Bought ${nameWithUnits(lifetime)} for life, and also pays${formatPerMonth(monthly)} for ${nameWithUnits(one)}.`;
      return { ...problem, message, evidence: { objects, ...ADDS_UP } };
    }
    return {
      ...problem,
      monthly,
      message: `Bought ${plan.name} for life, and still pays${formatPerMonth(monthly)} for ${one.plan.name}.`,
      evidence: {
        objects,
        why: `The subscription is not set to end. Cancel it in Stripe, and consider refunding what it has charged since.${warnOfAddons([one])}`,
      },
    };
  });
}

function besideEachOther(billed: BilledPlan[]): ProblemDraft[] {
  const [best, ...extra] = billed;
  if (!best || !extra[0]) return [];

  const wasted = extra.filter((one) => !addsUnits(one, best, billed));
  const monthly = sumInFirstCurrency(wasted.map((one) => one.monthly));
  const names = billed.map((one) => (wasted.length < extra.length ? nameWithUnits(one) : one.plan.name));
  const objects = billed.map(({ subscription }) => subscription.id).sort();
  const cost = monthly?.amount ? `, which costs them${formatPerMonth(monthly)} too much` : "";
  const advice =
    wasted.length > 0
      ? { why: `No subscription is set to end. Cancel the extra one in Stripe.${warnOfAddons(wasted)}` }
      : ADDS_UP;
  return [
    {
      kind: "double_billed",
      key: `double_billed:${objects.join(" ")}`,
      payer: extra[0].subscription.customer,
      monthly,
      since: Math.max(...billed.map((one) => one.since())),
      message: `Pays for ${names.join(" and ")} at once${cost}.`,
      evidence: { objects, ...advice },
    },
  ];
}
