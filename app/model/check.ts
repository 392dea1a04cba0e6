import type { Features, Plan } from "./catalog";
import { allowanceOf, featuresAt, type StoredEntitlement, unexpiredAt } from "./entitlement";
import { labelOf } from "./text";

export const CHECK_REASONS = [
  "granted",
  "not_in_plan",
  "limit_reached",
  "payment_overdue",
  "blocked",
  "unknown_account",
  "unknown_feature",
] as const;
export type CheckReason = (typeof CHECK_REASONS)[number];

export type CheckAnswer = {
  allowed: boolean;
  reason: CheckReason;
  /** Suitable for showing to a customer. */
  message: string;
  plan: string | null;
  version: number | null;
  limit?: number;
};

/** The part of the catalog that a feature check needs. */
export type FeatureCatalog = {
  plans: Pick<Plan, "key" | "name" | "features" | "perUnit">[];
  features: string[];
};

export type FeatureQuery = { feature: string; used?: number };

/** The most that a plan can give. A limit with `perUnit` has no end, since more units can be bought. */
export function offeredFeatures({ features, perUnit }: Pick<Plan, "features" | "perUnit">): Features {
  return perUnit
    ? { ...features, ...Object.fromEntries(Object.keys(perUnit).map((name) => [name, true])) }
    : features;
}

export function checkFeature(
  entitlement: { standing: StoredEntitlement; version: number } | undefined,
  catalog: FeatureCatalog,
  { feature, used = 0 }: FeatureQuery,
  now: number,
): CheckAnswer {
  if (!entitlement) {
    const message = "This account was not found.";
    return { allowed: false, reason: "unknown_account", message, plan: null, version: null };
  }

  const { standing, version } = entitlement;
  const { plan, features } = featuresAt(standing, now);
  const allowance = features.get(feature);
  const label = labelOf(feature);
  const current = catalog.plans.find(({ key }) => key === plan)?.name ?? plan;
  const covers = (offered: true | number | undefined) => offered === true || used < (offered ?? 0);
  const answer = (reason: CheckReason, message: string): CheckAnswer => ({
    allowed: reason === "granted",
    reason,
    message,
    plan,
    version,
    ...(typeof allowance === "number" && { limit: allowance }),
  });

  if (!catalog.features.includes(feature))
    return answer("unknown_feature", "This feature is not part of any plan.");
  if (covers(allowance)) return answer("granted", `${label} is available on your account.`);
  if (
    unexpiredAt(standing.blocks, now).some((block) => block.feature === null || block.feature === feature)
  ) {
    return answer("blocked", `${label} is turned off for this account. Please contact support.`);
  }
  if (unexpiredAt(standing.overdue, now).some((overdue) => covers(allowanceOf(overdue.features, feature)))) {
    return answer("payment_overdue", `${label} is paused because a payment is overdue.`);
  }
  if (allowance !== undefined) {
    return answer("limit_reached", `${label} is limited to ${allowance}. Your plan is ${current}.`);
  }
  const offering = catalog.plans.find((other) => covers(allowanceOf(offeredFeatures(other), feature)));
  const lack = offering ? `requires ${offering.name}` : "is not included";
  return answer("not_in_plan", `${label} ${lack}. Your plan is ${current}.`);
}
