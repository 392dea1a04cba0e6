import { type Billing, isPaid, isReversed, reversalOfInvoice, withPlans } from "./billing";
import { type Catalog, type Features, type Plan, planByKey, rankOf } from "./catalog";
import type { Checkout, Subscription } from "./facts";
import { earliest } from "./collections";
import { endOf, isInForce, purchasesIn } from "./purchases";
import { type Grant, runningAt, type Standing } from "./entitlement";
import { footingOf, isLive } from "./subscriptions";
import { DAY } from "./time";

export type Override = {
  id: string;
  effect: "grant" | "block";
  plan: string | null;
  feature: string | null;
  expiresAt: number;
};

export type AccountFacts = {
  billing: Billing;
  /** Those not revoked. */
  overrides: Override[];
  credits: number;
  /** When the last resource that a spend opened ends. */
  resourcesUntil: number | null;
};

/** The slowest bank debits clear in 14 working days. After this long, one is no longer shown as pending. */
const DEBIT_PATIENCE_MS = 21 * DAY;

/** Decides what an account has. The result depends on these arguments alone. */
export function entitle(facts: AccountFacts, catalog: Catalog, now: number): Standing {
  const { billing, overrides } = facts;
  const grants = [
    ...billing.subscriptions.flatMap((subscription) => subscriptionGrants(facts, subscription, catalog, now)),
    ...purchaseGrants(billing, catalog),
    ...overrides.flatMap((override) => overrideGrants(override, catalog)),
  ];
  const blocks = overrides
    .filter(({ effect }) => effect === "block")
    .map(({ id, feature, expiresAt }) => ({ id, feature, until: expiresAt }));

  return {
    default: { plan: catalog.defaultPlan.key, features: catalog.defaultPlan.features },
    // An add-on with no features, such as a pack of credits, is the ledger's business alone.
    grants: runningAt(grants, now).filter(
      ({ rank, features }) => rank !== null || Object.keys(features).length > 0,
    ),
    blocks: runningAt(blocks, now),
    overdue: overdueFeatures(billing, catalog, now),
    pending: runningAt(pendingPlans(billing, catalog, now), now),
  };
}

function planGrant(
  catalog: Catalog,
  plan: Plan,
  quantity: number,
): Pick<Grant, "plan" | "rank" | "features"> {
  if (!plan.addon) return { plan: plan.key, rank: rankOf(catalog, plan.key), features: plan.features };
  const times = Object.entries(plan.features).map(([name, value]) => [
    name,
    value === true || value * quantity,
  ]);
  return { plan: plan.key, rank: null, features: quantity > 0 ? Object.fromEntries(times) : {} };
}

function subscriptionGrants(
  facts: AccountFacts,
  subscription: Subscription,
  catalog: Catalog,
  now: number,
): Grant[] {
  const footing = footingOf(facts.billing, subscription, catalog.policy, now);
  const { cancelAt } = subscription;

  return withPlans(facts.billing, catalog, subscription.items).flatMap(({ item, plan }): Grant[] => {
    const grant = {
      source: { type: "subscription", id: subscription.id } as const,
      ...planGrant(catalog, plan, item.quantity),
      periodEnd: item.periodEnd,
    };
    const kept = (start: Pick<Grant, "from"> = {}): Grant[] => {
      const lasting = keptUntil(facts, subscription, plan);
      return lasting ? [{ kind: "kept", ...grant, periodEnd: null, ...start, ...lasting }] : [];
    };
    const afterwards = cancelAt === null ? [] : kept({ from: cancelAt });

    switch (footing.is) {
      case "paid":
        return [{ kind: "paid", ...grant, until: cancelAt }, ...afterwards];
      case "trial":
        return [{ kind: "trial", ...grant, until: cancelAt }, ...afterwards];
      case "overdue": {
        if (footing.graceEnd === null) return afterwards;
        const features = limitedTo(catalog.policy.graceFeatures, grant.features);
        const until = earliest([footing.graceEnd, cancelAt]);
        return [{ kind: "grace", ...grant, features, until }, ...afterwards];
      }
      case "canceled":
        return kept();
      case "suspended":
        return footing.why === "collection_paused" ? afterwards : [];
      default:
        return afterwards;
    }
  });
}

function limitedTo(names: "all" | string[], features: Features): Features {
  if (names === "all") return features;
  return Object.fromEntries(Object.entries(features).filter(([name]) => names.includes(name)));
}

function keptUntil(
  facts: AccountFacts,
  subscription: Subscription,
  plan: Plan,
): { until: number | null } | null {
  // Otherwise a canceled trial, or a refunded plan, would keep its plan on the strength of the free allowance.
  const wasBilled = () =>
    facts.billing.invoices.some(
      (invoice) =>
        invoice.subscription === subscription.id &&
        isPaid(invoice) &&
        invoice.lines.some(({ amount }) => amount > 0) &&
        !isReversed(reversalOfInvoice(facts.billing, invoice)),
    );
  if (!plan.keepWhileCredits || !wasBilled()) return null;
  if (facts.credits > 0) return { until: null };
  return facts.resourcesUntil === null ? null : { until: facts.resourcesUntil };
}

function purchaseGrants(billing: Billing, catalog: Catalog): Grant[] {
  return purchasesIn(billing)
    .filter((purchase) => isInForce(purchase, catalog.policy))
    .flatMap((purchase) =>
      withPlans(billing, catalog, purchase.lines).map(({ item, plan }): Grant => {
        const until = endOf(purchase, plan);
        const source = { type: "purchase", id: purchase.id } as const;
        return { kind: "paid", source, ...planGrant(catalog, plan, item.quantity), periodEnd: until, until };
      }),
    );
}

function overrideGrants({ id, effect, plan: key, feature, expiresAt }: Override, catalog: Catalog): Grant[] {
  if (effect !== "grant") return [];
  const grant = {
    kind: "override",
    source: { type: "override", id },
    periodEnd: null,
    until: expiresAt,
  } as const;
  if (feature !== null) return [{ ...grant, plan: null, rank: null, features: { [feature]: true } }];
  const plan = planByKey(catalog, key);
  return plan ? [{ ...grant, ...planGrant(catalog, plan, 1) }] : [];
}

function overdueFeatures(billing: Billing, catalog: Catalog, now: number): Standing["overdue"] {
  return billing.subscriptions
    .filter((subscription) => footingOf(billing, subscription, catalog.policy, now).is === "overdue")
    .flatMap(({ items, cancelAt }) =>
      withPlans(billing, catalog, items).map(({ item, plan }) => ({
        features: planGrant(catalog, plan, item.quantity).features,
        until: cancelAt,
      })),
    );
}

function pendingPlans(billing: Billing, catalog: Catalog, now: number): Standing["pending"] {
  const updates = billing.subscriptions.flatMap((subscription) => {
    const { pendingUpdate, status, items, createdAt } = subscription;
    if (status === "incomplete") return items.map(({ price }) => ({ price, until: createdAt + DAY }));
    if (!pendingUpdate || !isLive(billing, subscription, now)) return [];
    return pendingUpdate.prices.map((price) => ({ price, until: pendingUpdate.expiresAt }));
  });
  const checkouts = billing.checkouts.flatMap((checkout) => {
    const until = awaitedUntil(billing, checkout);
    return until === null ? [] : checkout.lines.map((line) => ({ ...line, until }));
  });

  return withPlans(billing, catalog, [...updates, ...checkouts])
    .filter(({ plan }) => !plan.addon)
    .map(({ item, plan }) => ({ plan: plan.key, until: item.until }))
    .sort((a, b) => rankOf(catalog, b.plan) - rankOf(catalog, a.plan));
}

function awaitedUntil(billing: Billing, { id, state, createdAt, expiresAt }: Checkout): number | null {
  if (state === "open") return expiresAt ?? createdAt + DAY;
  const failed = billing.debits.some((debit) => debit.id === id && !debit.cleared);
  return state === "unpaid" && !failed ? createdAt + DEBIT_PATIENCE_MS : null;
}
