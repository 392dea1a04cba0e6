// Whether an override that has not ended changes what its account gets.
import { isSameAccess } from "./access-change";
import { type Catalog, planByKey } from "./catalog";
import { accessAt, type StoredEntitlement, unexpiredAt } from "./entitlement";

export const NO_EFFECT_REASONS = [
  "plan_removed",
  "feature_removed",
  "no_features",
  "blocked",
  "already_given",
] as const;
export type NoEffectReason = (typeof NO_EFFECT_REASONS)[number];

type Target = { plan: string | null; feature: string | null };

/** Overrides name a plan or a feature by its key, so a renamed one counts as removed. */
export function findRemovedTarget({ plan, feature }: Target, catalog: Catalog) {
  if (plan !== null && !planByKey(catalog, plan)) return "plan_removed";
  return feature !== null && !catalog.features.includes(feature) ? "feature_removed" : null;
}

/** Returns null if the override has an effect. `entitlement` is its account's. */
export function explainNoEffect(
  override: Target & { id: string; effect: "grant" | "block" },
  entitlement: StoredEntitlement | undefined,
  catalog: Catalog,
  now: number,
): NoEffectReason | null {
  const removed = findRemovedTarget(override, catalog);
  if (removed || override.effect === "block" || !entitlement) return removed;

  const plan = planByKey(catalog, override.plan);
  const isBasePlan = plan?.addon === false;
  const features = override.feature === null ? Object.keys(plan?.features ?? {}) : [override.feature];
  if (!isBasePlan && features.length === 0) return "no_features";
  const blocked = unexpiredAt(entitlement.blocks, now).map(({ feature }) => feature);
  if (blocked.includes(null) || (!isBasePlan && features.every((name) => blocked.includes(name))))
    return "blocked";

  const others = entitlement.grants.filter(({ source }) => source.id !== override.id);
  // After a change of the plans, the grant is missing until the account has been settled again.
  if (others.length === entitlement.grants.length) return null;
  const without = accessAt({ ...entitlement, grants: others }, now);
  return isSameAccess(accessAt(entitlement, now), without) ? "already_given" : null;
}

export function describeNoEffect(reason: NoEffectReason, { plan, feature }: Target): string {
  switch (reason) {
    case "plan_removed":
      return `The plan "${plan}" was renamed or removed.`;
    case "feature_removed":
      return `The feature "${feature}" was renamed or removed.`;
    case "no_features":
      return "This add-on has no features, and an override gives no credits.";
    case "blocked":
      return "A block on this account takes it away, for as long as the block lasts.";
    case "already_given":
      return "For now, the account is due all of this without it.";
  }
}
