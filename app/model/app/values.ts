// What the user's app should store for an account. The values follow the entitlement, and not Stripe's raw
// subscription, which may show an upgrade that was never paid for.

import { type Billing, withPlans } from "../billing";
import { type Catalog, type Plan, planByKey } from "../catalog";
import { compareText, distinct, earliest, sum } from "../collections";
import { type Access, allowanceOf } from "../entitlement";
import type { Line, Subscription, SubscriptionItem } from "../facts";
import { listPurchasedPlans, purchasesIn } from "../purchases";
import { isPerUnit, seatFeatureOf, unitsOf, usualQuantity } from "../seats";
import { itemsPaidFor, subscriptionStateOf } from "../subscriptions";
import type { AppComparison } from "./comparison";

export type AppValues = {
  plan: string;
  paid: boolean;
  priceId: string | null;
  productId: string | null;
  /** With no subscription that gives access, this is the latest one, which the app's row may still name. */
  subscriptionId: string | null;
  /** The entitlement's status in Stripe's words. Null for an account that never subscribed and has no plan. */
  status: string | null;
  /** Null for a free account and for a metered plan. */
  quantity: number | null;
  /** Null for a free account and for access that has no end. */
  periodEnd: number | null;
  cancelAt: number | null;
  addons: string[];
};

/** One reason why the account has its plan. A null `end` means that no end is known. */
export type PlanSource = { end: number | null } & (
  | { type: "override" }
  | { type: "purchase"; lines: Line[] }
  | {
      type: "subscription";
      subscription: Subscription;
      /** The items of the plan that give the access. */
      items: SubscriptionItem[];
      /** `ending` has a last day. `kept` is canceled, and lasts while credits remain. */
      state: "renewing" | "ending" | "kept";
    }
);

/** Lists the sources of a paid plan, the one that lasts longest first. */
export function listPlanSources(
  { expected, billing }: Pick<AppComparison, "expected" | "billing">,
  catalog: Catalog,
  now: number,
): PlanSource[] {
  const sources = expected.sources.flatMap(({ type, id, plan, until }): PlanSource | [] => {
    if (plan !== expected.plan) return [];
    if (type === "override") return { type, end: until };
    if (type === "purchase") {
      const purchase = purchasesIn(billing).find((other) => other.id === id);
      const bought = purchase ? listPurchasedPlans(billing, catalog, purchase) : [];
      return { type, end: until, lines: bought.flatMap((each) => (each.plan.key === plan ? each.item : [])) };
    }
    const subscription = billing.subscriptions.find((other) => other.id === id);
    return subscription ? toSubscriptionSource({ billing, expected }, subscription, until, catalog, now) : [];
  });
  const endOf = ({ end }: PlanSource) => end ?? Number.MAX_SAFE_INTEGER;
  return sources.sort((a, b) => endOf(b) - endOf(a));
}

function toSubscriptionSource(
  { billing, expected: { plan, status } }: Pick<AppComparison, "expected" | "billing">,
  subscription: Subscription,
  until: number | null,
  catalog: Catalog,
  now: number,
): PlanSource {
  const state = subscriptionStateOf(billing, subscription, catalog.policy, now);
  // A grace period that would withhold a feature does not replace what was paid for.
  const isInGrace = state.is === "upgrade_declined" && (state.graceEnd ?? 0) > now && status === "grace";
  const paid = state.is === "upgrade_declined" && !isInGrace ? state.paidItems : null;
  const own = itemsOfPlan(billing, catalog, paid ?? subscription.items, plan);
  const items =
    own.length > 0 ? own : itemsOfPlan(billing, catalog, itemsPaidFor(billing, subscription), plan);
  const source = { type: "subscription", subscription, items } as const;
  if (state.is === "overdue" || state.is === "upgrade_declined")
    return { ...source, state: "ending", end: until };
  if (state.is !== "paid" && state.is !== "trial") return { ...source, state: "kept", end: until };

  const periodEnds = distinct(items.map(({ periodEnd }) => periodEnd));
  const end = earliest([periodEnds.length > 0 ? Math.max(...periodEnds) : null, until]);
  return { ...source, state: end === until && until !== null ? "ending" : "renewing", end };
}

export function itemsOfPlan(billing: Billing, catalog: Catalog, items: SubscriptionItem[], plan: string) {
  return withPlans(billing, catalog, items).flatMap((each) => (each.plan.key === plan ? each.item : []));
}

/** The units that one source pays for. Null for an override, and for a plan whose items are all metered. */
export function unitsOfSource(billing: Billing, source: PlanSource, plan: Plan): number | null {
  if (source.type === "override") return null;
  // The quantity of a pass without `perUnit` multiplies its days.
  if (source.type === "purchase")
    return plan.days !== null && !isPerUnit(plan) ? 1 : sum(source.lines.map(({ quantity }) => quantity));
  const units = source.items.flatMap((item) => unitsOf(billing, item) ?? []);
  if (units.length === 0) return null;
  // Without `perUnit`, a second item of the plan is a flat fee beside the seats.
  return isPerUnit(plan) ? sum(units) : Math.max(...units);
}

export function expectedQuantity(
  { expected, billing, overrides }: AppComparison,
  sources: PlanSource[],
  catalog: Catalog,
): number | null {
  const plan = planByKey(catalog, expected.plan);
  if (!plan || sources.length === 0) return null;
  if (!isPerUnit(plan)) {
    const units = sources.flatMap((source) => unitsOfSource(billing, source, plan) ?? []);
    if (units.length > 0) return Math.max(...units);
    return sources.every(({ type }) => type === "override") ? usualQuantity(billing, catalog, []) : null;
  }

  const isMetered = sources.every(
    (source) => source.type === "subscription" && unitsOfSource(billing, source, plan) === null,
  );
  if (isMetered || expected.quantity === undefined) return null;
  const seats = seatFeatureOf(plan);
  const added = overrides
    .filter(({ id, feature }) => feature === seats && expected.sources.some((source) => source.id === id))
    .map(({ add }) => add ?? 0);
  const perUnit = (seats !== null && plan.perUnit?.[seats]) || 1;
  return expected.quantity + Math.ceil(sum(added) / perUnit);
}

/** Leaves out an add-on whose features staff have all blocked. */
export function expectedAddons({ sources, features }: Access, catalog: Catalog): string[] {
  const keys = sources.flatMap((source) => {
    const plan = planByKey(catalog, source.plan);
    const gives = plan?.addon && Object.keys(plan.features).some((name) => allowanceOf(features, name));
    return gives ? plan.key : [];
  });
  return distinct(keys).sort(compareText);
}

export function expectedAppValues(comparison: AppComparison, catalog: Catalog, now: number): AppValues {
  const { expected, billing } = comparison;
  const paid = expected.plan !== catalog.defaultPlan.key;
  const sources = paid ? listPlanSources(comparison, catalog, now) : [];
  const own = sources.find((source) => source.type === "subscription");
  const granting = billing.subscriptions.find(({ id }) =>
    expected.sources.some((source) => source.id === id),
  );
  const latest = billing.subscriptions.toSorted((a, b) => a.createdAt - b.createdAt).at(-1);
  const subscription = own?.subscription ?? granting ?? latest;
  const [longest] = sources;
  return {
    plan: expected.plan,
    paid,
    ...priceAndProductOf(billing, sources, paid ? planByKey(catalog, expected.plan) : undefined),
    subscriptionId: subscription?.id ?? null,
    status: paid ? (STATUSES[expected.status] ?? "active") : statusWithoutPlan(subscription),
    quantity: expectedQuantity(comparison, sources, catalog),
    periodEnd: longest?.end ?? null,
    // An app may end access at `cancel_at`, so it is left out if something else gives the plan for longer.
    cancelAt:
      longest?.type === "subscription" && longest.state !== "kept" ? longest.subscription.cancelAt : null,
    addons: expectedAddons(expected, catalog),
  };
}

const STATUSES: Partial<Record<Access["status"], string>> = { trialing: "trialing", grace: "past_due" };
const STATUSES_WITHOUT_ACCESS = ["unpaid", "paused", "incomplete", "incomplete_expired"];

/** Stripe may still say `active` or `past_due`, on which an app would give access. */
function statusWithoutPlan(subscription: Subscription | undefined): string | null {
  if (!subscription) return null;
  if (subscription.status === "past_due") return "unpaid";
  return STATUSES_WITHOUT_ACCESS.includes(subscription.status) ? subscription.status : "canceled";
}

/** Nobody paid a price for an override, so it gets the ids that the config lists for its plan. */
function priceAndProductOf(billing: Billing, sources: PlanSource[], plan: Plan | undefined) {
  const lines = sources.flatMap((source): { price: string; product?: string | null }[] => {
    if (source.type === "override") return [];
    return source.type === "purchase" ? source.lines : source.items;
  });
  const line = lines.find(({ price }) => !billing.prices.get(price)?.metered) ?? lines[0];
  const listed = (prefix: string) => plan?.prices.find((name) => name.startsWith(prefix)) ?? null;
  const priceId = line?.price ?? listed("price_");
  const product = billing.prices.get(priceId ?? "")?.product ?? line?.product;
  return { priceId, productId: product ?? (line ? null : listed("prod_")) };
}
