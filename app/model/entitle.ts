import { type Billing, isPaid, withPlans } from "./billing";
import { type Catalog, type Features, type Plan, planByKey, rankOf } from "./catalog";
import { earliest } from "./collections";
import { type Grant, type StoredEntitlement, unexpiredAt } from "./entitlement";
import { type Checkout, hasEnded, type Subscription } from "./facts";
import { debitsById, invoicesBySubscription } from "./lookups";
import { isPurchaseValid, listPurchasedPlans, purchasesIn } from "./purchases";
import { isReversed, reversalOfInvoice } from "./reversals";
import { overdueLimits, poolUnits, unitsOf, unitTerms, usualQuantity } from "./seats";
import { isLive, type SubscriptionState, subscriptionStateOf } from "./subscriptions";
import { DAY, DEBIT_TIMEOUT_MS } from "./time";

export type Override = {
  id: string;
  effect: "grant" | "block";
  plan: string | null;
  feature: string | null;
  /** How much to raise the limit `feature`. Null grants the feature with no limit. */
  add: number | null;
  /** How many units of `plan` to grant. */
  quantity: number | null;
  expiresAt: number;
};

type AccountFacts = {
  billing: Billing;
  /** Excludes revoked overrides. */
  overrides: Override[];
  credits: number;
  /** When the last resource opened by a credit spend expires. */
  resourcesUntil: number | null;
};

type JudgedSubscription = { subscription: Subscription; state: SubscriptionState };

/** Computes an account's entitlement. This is a pure function of its arguments. */
export function computeEntitlement(facts: AccountFacts, catalog: Catalog, now: number): StoredEntitlement {
  const { billing, overrides } = facts;
  const subscriptions = billing.subscriptions.map((subscription) => ({
    subscription,
    state: subscriptionStateOf(billing, subscription, catalog.policy, now),
  }));
  const bought = [
    ...subscriptions.flatMap((judged) => subscriptionGrants(facts, judged, catalog)),
    ...purchaseGrants(billing, catalog),
  ];
  const pooled = poolUnits(unexpiredAt(bought, now), catalog);
  const usualUnits = () => usualQuantity(billing, catalog, pooled);
  const grants = [
    ...pooled,
    ...overrides.flatMap((override) => overrideGrants(override, catalog, usualUnits)),
  ];
  const blocks = overrides
    .filter(({ effect }) => effect === "block")
    .map(({ id, feature, expiresAt }) => ({ id, feature, until: expiresAt }));

  return {
    default: { plan: catalog.defaultPlan.key, features: catalog.defaultPlan.features },
    // An add-on with no features, such as a credit pack, affects only the ledger.
    grants: unexpiredAt(grants, now).filter(
      ({ rank, features }) => rank !== null || Object.keys(features).length > 0,
    ),
    blocks: unexpiredAt(blocks, now),
    overdue: overdueLimits(overdueGrants(billing, subscriptions, catalog), unexpiredAt(bought, now), catalog),
    pending: unexpiredAt(pendingPlans(billing, subscriptions, catalog, now), now),
  };
}

function planGrant(catalog: Catalog, plan: Plan, units: number | null) {
  return { plan: plan.key, rank: plan.addon ? null : rankOf(catalog, plan.key), ...unitTerms(plan, units) };
}

function subscriptionGrants(
  facts: AccountFacts,
  { subscription, state }: JudgedSubscription,
  catalog: Catalog,
): Grant[] {
  if (state.is !== "upgrade_declined") return itemGrants(facts, subscription, state, catalog);

  const { graceEnd, paidItems } = state;
  const paid = paidItems.flatMap((item) => {
    const cancelAt = earliest([item.periodEnd, subscription.cancelAt]);
    const grants = itemGrants(facts, { ...subscription, items: [item], cancelAt }, { is: "paid" }, catalog);
    return hasEnded(subscription) ? grants : grants.filter(({ kind }) => kind === "paid");
  });
  // A scheduled cancellation ends the subscription as any other that a person asked for.
  if (!hasEnded(subscription)) paid.push(...itemGrants(facts, subscription, { is: "not_paid" }, catalog));
  if (graceEnd === null) return paid;

  // The upgrade's grace comes first, unless it would withhold a feature that was paid for.
  const { graceFeatures } = catalog.policy;
  const withholds = paid.some(
    ({ kind, features }) =>
      kind === "paid" &&
      graceFeatures !== "all" &&
      Object.keys(features).some((name) => !graceFeatures.includes(name)),
  );
  const grace = itemGrants(facts, subscription, { is: "overdue", graceEnd }, catalog).filter(
    ({ kind }) => kind === "grace",
  );
  if (!withholds)
    return [...grace, ...paid.map((grant) => (grant.kind === "paid" ? { ...grant, from: graceEnd } : grant))];
  const paidUntil = earliest(paidItems.map(({ periodEnd }) => periodEnd)) ?? graceEnd;
  return [...(paidUntil < graceEnd ? grace.map((grant) => ({ ...grant, from: paidUntil })) : []), ...paid];
}

function itemGrants(
  facts: AccountFacts,
  subscription: Subscription,
  state: SubscriptionState,
  catalog: Catalog,
): Grant[] {
  const { cancelAt } = subscription;

  return withPlans(facts.billing, catalog, subscription.items).flatMap(({ item, plan }): Grant[] => {
    const grant = {
      source: { type: "subscription", id: subscription.id } as const,
      ...planGrant(catalog, plan, unitsOf(facts.billing, item)),
      periodEnd: item.periodEnd,
    };
    const kept = (start: Pick<Grant, "from"> = {}): Grant[] => {
      const lasting = keptUntil(facts, subscription, plan);
      return lasting ? [{ kind: "kept", ...grant, periodEnd: null, ...start, ...lasting }] : [];
    };
    const afterwards = cancelAt === null ? [] : kept({ from: cancelAt });

    switch (state.is) {
      case "paid":
        return [{ kind: "paid", ...grant, until: cancelAt }, ...afterwards];
      case "trial":
        return [{ kind: "trial", ...grant, until: cancelAt }, ...afterwards];
      case "overdue": {
        if (state.graceEnd === null) return afterwards;
        const features = limitedTo(catalog.policy.graceFeatures, grant.features);
        const until = earliest([state.graceEnd, cancelAt]);
        return [{ kind: "grace", ...grant, features, until }, ...afterwards];
      }
      case "canceled":
        return kept();
      case "suspended":
        return state.why === "dispute" || state.why === "refund" ? [] : afterwards;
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
  // Without this check, the free credit allowance would keep a canceled trial or a refunded plan active.
  const wasBilled = () =>
    invoicesBySubscription(facts.billing.invoices, subscription.id).some(
      (invoice) =>
        isPaid(invoice) &&
        invoice.lines.some(({ amount, billing }) => amount > 0 && billing !== "once") &&
        !isReversed(reversalOfInvoice(facts.billing, invoice)),
    );
  if (!plan.keepWhileCredits || !wasBilled()) return null;
  if (facts.credits > 0) return { until: null };
  return facts.resourcesUntil === null ? null : { until: facts.resourcesUntil };
}

function purchaseGrants(billing: Billing, catalog: Catalog): Grant[] {
  return purchasesIn(billing)
    .filter((purchase) => isPurchaseValid(purchase, catalog.policy))
    .flatMap((purchase) =>
      listPurchasedPlans(billing, catalog, purchase).map(({ item, plan, until }): Grant => {
        const source = { type: "purchase", id: purchase.id } as const;
        return { kind: "paid", source, ...planGrant(catalog, plan, item.quantity), periodEnd: until, until };
      }),
    );
}

function overrideGrants(override: Override, catalog: Catalog, usualUnits: () => number): Grant[] {
  const { id, effect, plan: key, feature, add, quantity, expiresAt } = override;
  if (effect !== "grant") return [];
  const grant = {
    kind: "override",
    source: { type: "override", id },
    periodEnd: null,
    until: expiresAt,
  } as const;
  if (feature !== null) return [{ ...grant, plan: null, rank: null, features: { [feature]: add ?? true } }];
  const plan = planByKey(catalog, key);
  if (!plan) return [];
  return [{ ...grant, ...planGrant(catalog, plan, quantity ?? (plan.addon ? 1 : usualUnits())) }];
}

/** The grants that paying the overdue invoices would restore. */
function overdueGrants(billing: Billing, subscriptions: JudgedSubscription[], catalog: Catalog): Grant[] {
  return subscriptions
    .filter(
      ({ subscription, state: { is } }) =>
        is === "overdue" || (is === "upgrade_declined" && !hasEnded(subscription)),
    )
    .flatMap(({ subscription: { id, items, cancelAt } }) =>
      withPlans(billing, catalog, items).map(
        ({ item, plan }): Grant => ({
          kind: "paid",
          source: { type: "subscription", id },
          ...planGrant(catalog, plan, unitsOf(billing, item)),
          periodEnd: null,
          until: cancelAt,
        }),
      ),
    );
}

function pendingPlans(
  billing: Billing,
  subscriptions: JudgedSubscription[],
  catalog: Catalog,
  now: number,
): StoredEntitlement["pending"] {
  const updates = subscriptions.flatMap(({ subscription, state }) => {
    const { pendingUpdate, status, items, createdAt } = subscription;
    if (status === "incomplete") return items.map(({ price }) => ({ price, until: createdAt + DAY }));
    if (state.is === "upgrade_declined" && !hasEnded(subscription))
      return items.map((item) => ({ ...item, until: subscription.cancelAt }));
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
  if (state !== "unpaid") return null;
  return debitsById(billing.debits, id).some(({ cleared }) => !cleared) ? null : createdAt + DEBIT_TIMEOUT_MS;
}
