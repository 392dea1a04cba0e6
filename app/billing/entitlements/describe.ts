import { surplus } from "~/model/access-change";
import type { Access, Status } from "~/model/entitlement";
import { labelOf } from "~/model/text";
import { formatDate } from "~/platform/format";

const HELD_AS: Record<Status, string> = {
  active: "",
  free: "",
  trialing: " (trial)",
  grace: " (in grace)",
  override: " (override)",
  blocked: " (blocked)",
};

/** What one version of an entitlement changed, in a few words. */
export function describeChange(
  before: Access | null,
  after: Access,
  nameOf: (plan: string) => string,
): string {
  const named = ({ plan, status }: Access) => nameOf(plan) + HELD_AS[status];
  if (!before) return `Started on ${named(after)}`;
  if (named(before) !== named(after)) return `${named(before)} → ${named(after)}`;

  const [gained, lost] = [surplus(after, before), surplus(before, after)];
  if (gained.length > 0) return `More access: ${gained.map(labelOf).join(", ")}`;
  if (lost.length > 0) return `Less access: ${lost.map(labelOf).join(", ")}`;
  if (after.pendingPlan !== before.pendingPlan) {
    return after.pendingPlan
      ? `${nameOf(after.pendingPlan)} is waiting for payment`
      : "No upgrade is pending any more";
  }

  const [ended, ends] = [endOf(before), endOf(after)];
  if (ends !== ended)
    return `${named(after)} ${ends ? `ends on ${formatDate(ends)}` : "is no longer set to end"}`;
  if (after.periodEnd && after.periodEnd !== before.periodEnd) {
    return `${named(after)} renewed until ${formatDate(after.periodEnd)}`;
  }
  return `Still ${named(after)}, on other terms`;
}

/** When the last grant of the account's plan ends. Null if one of them has no end. */
export function endOf({ plan, sources }: Access): number | null {
  const last = Math.max(
    0,
    ...sources.filter((source) => source.plan === plan).map(({ until }) => until ?? Infinity),
  );
  return last > 0 && Number.isFinite(last) ? last : null;
}
