import type { Access } from "./entitlement";
import { toIso } from "./time";

/** As the API and webhooks give it. The fields are named, so that a new one does not become public unnoticed. */
export function showAccess({ plan, status, features, periodEnd, graceUntil, pendingPlan, sources }: Access) {
  return {
    plan,
    status,
    features,
    periodEnd: toIso(periodEnd),
    graceUntil: toIso(graceUntil),
    pendingPlan,
    sources: sources.map(({ type, id, plan, until }) => ({ type, id, plan, until: toIso(until) })),
  };
}
