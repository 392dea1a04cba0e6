// Limits that follow the quantity that was bought, such as seats.
import { type Billing, withPlans } from "./billing";
import { type Catalog, type Features, type Plan, planByKey } from "./catalog";
import { distinct, sum } from "./collections";
import { type Access, allowanceOf, type Grant, type StoredEntitlement } from "./entitlement";

export const isPerUnit = (plan: Plan) => plan.perUnit !== undefined;

/** Whether buying more units raises one of the plan's limits. Every limit of an add-on grows that way. */
export function hasLimitByQuantity(plan: Plan): boolean {
  return isPerUnit(plan) || (plan.addon && Object.values(plan.features).some((value) => value !== true));
}

/** The features that `quantity` units of the plan give. */
export function featuresForQuantity(plan: Plan, quantity: number): Features {
  if (plan.addon && quantity <= 0) return {};
  const entries = Object.entries(plan.features).map(([name, forOne]) => [
    name,
    forOne === true || forOne + limitPerUnit(plan, name) * (quantity - 1),
  ]);
  return Object.fromEntries(entries);
}

/** How much one more unit of the plan adds to a limit. Infinite if the plan sets no limit on the feature. */
export function limitPerUnit({ features, perUnit = {}, addon }: Plan, name: string): number {
  const forOne = allowanceOf(features, name) ?? 0;
  const step = allowanceOf(perUnit, name) ?? (addon ? forOne : 0);
  return forOne === true || step === true ? Infinity : step;
}

/** The limit that the plan's quantity counts. Null if no one limit stands out. */
export function seatFeatureOf({ features, perUnit = {} }: Plan): string | null {
  const growing = Object.keys(perUnit);
  if (growing.length === 0) return typeof features.seats === "number" ? "seats" : null;
  if (growing.includes("seats")) return "seats";
  return (
    growing.find((name) => growing.length === 1 || (perUnit[name] === 1 && features[name] === 1)) ?? null
  );
}

/** How many units an item buys. Null for a metered item, whose usage is not a number of seats. */
export function unitsOf(billing: Billing, item: { price: string; quantity: number }): number | null {
  return billing.prices.get(item.price)?.metered ? null : item.quantity;
}

/** Only a base plan with `perUnit` stores its quantity, so that the grants of other plans stay as they were. */
export function unitTerms(plan: Plan, units: number | null): Pick<Grant, "features" | "quantity"> {
  const features = featuresForQuantity(plan, units ?? 1);
  return isPerUnit(plan) && !plan.addon && units !== null ? { features, quantity: units } : { features };
}

/**
 * Adds up the units of grants of one base plan, which must all be unexpired. An entitlement takes the highest
 * limit of its base grants, in SDKs of every age. So each grant gets the units of all that cover its whole
 * time, and at any moment one of the grants in force holds the total.
 */
export function poolUnits(grants: Grant[], catalog: Catalog): Grant[] {
  return grants.flatMap((grant) => {
    const plan = planByKey(catalog, grant.plan);
    if (!plan || plan.addon || !isPerUnit(plan) || grant.kind === "override") return grant;
    const samePlan = grants.filter((other) => other.plan === plan.key);
    const outlasting = samePlan.filter((other) => addsUp(grant, other) && endOf(other) >= endOf(grant));
    const pooledFrom = (start: number): Grant => {
      const peers = outlasting.filter((other) => startOf(other) <= start);
      const features = Object.keys(grant.features).map((name) => {
        // A grace period may leave out the feature.
        const units = totalUnits(peers.filter((peer) => allowanceOf(peer.features, name) !== undefined));
        return [name, featuresForQuantity(plan, units)[name]];
      });
      return { ...grant, features: Object.fromEntries(features), quantity: totalUnits(peers) };
    };
    const pooled = pooledFrom(startOf(grant));
    if (grant.kind === "kept") return afterPaidGrants(pooled, samePlan);

    // If another grant starts during this one and ends after it, neither covers the other.
    const laterStarts = distinct(outlasting.map(startOf)).filter(
      (from) => from > startOf(grant) && from < endOf(grant),
    );
    return [pooled, ...laterStarts.map((from) => ({ ...pooledFrom(from), from }))];
  });
}

/** The limits that the account would have if the `overdue` grants were paid beside its `current` ones. */
export function overdueLimits(
  overdue: Grant[],
  current: Grant[],
  catalog: Catalog,
): StoredEntitlement["overdue"] {
  if (overdue.length === 0) return [];
  const paid = current.filter(({ kind, from }) => kind === "paid" && from === undefined);
  return poolUnits([...overdue, ...paid], catalog)
    .slice(0, overdue.length)
    .map(({ features, until }) => ({ features, until }));
}

const startOf = ({ from }: Grant) => from ?? -Infinity;
const endOf = ({ until }: Grant) => until ?? Infinity;
const isBilled = ({ kind }: Grant) => kind === "paid" || kind === "grace";

/** A trial gives nothing beside a paid plan, and an ended subscription has only its own units. */
function addsUp(grant: Grant, other: Grant): boolean {
  if (isBilled(grant)) return isBilled(other);
  return other.kind === grant.kind && (grant.kind === "trial" || other.source.id === grant.source.id);
}

/** A plan that has only metered items counts as one unit. */
function totalUnits(grants: Grant[]): number {
  const quantities = grants.flatMap(({ quantity }) => quantity ?? []);
  return quantities.length > 0 ? sum(quantities) : 1;
}

/** Otherwise a team that came back with fewer seats would keep the old ones for as long as it earns credits. */
function afterPaidGrants(kept: Grant, samePlan: Grant[]): Grant[] {
  const paid = samePlan.filter(({ kind, source }) => kind === "paid" && source.id !== kept.source.id);
  if (paid.length === 0) return [kept];
  const from = Math.max(kept.from ?? 0, ...paid.map(endOf));
  return from < endOf(kept) ? [{ ...kept, from }] : [];
}

/**
 * The units that an override of a per-unit plan gives unless staff name a number: as many as the account has,
 * or else had on its latest subscription, and at least one.
 */
export function usualQuantity(billing: Billing, catalog: Catalog, grants: Grant[]): number {
  const held = grants.flatMap(({ kind, quantity }) => (kind === "override" ? [] : (quantity ?? [])));
  if (held.length > 0) return Math.max(1, ...held);
  const [latest = 0] = billing.subscriptions
    .filter(({ status }) => !status.startsWith("incomplete"))
    .toSorted(
      (a, b) =>
        (b.endedAt ?? Number.MAX_SAFE_INTEGER) - (a.endedAt ?? Number.MAX_SAFE_INTEGER) ||
        b.createdAt - a.createdAt,
    )
    .map(({ items }) => withPlans(billing, catalog, items).filter(({ plan }) => !plan.addon))
    .map((items) => sum(items.map(({ item }) => unitsOf(billing, item) ?? 0)))
    .filter((units) => units > 0);
  return Math.max(1, latest);
}

/** The quantity to name beside a payment. It is unknown if an override of the plan may have supplied it. */
export function quantityPaidFor({ plan, quantity, sources }: Access): number | undefined {
  return sources.some((source) => source.type === "override" && source.plan === plan) ? undefined : quantity;
}
