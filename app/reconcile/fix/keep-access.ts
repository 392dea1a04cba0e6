// Decisions on a finding that are carried out by an override.
import { getOpenFinding } from "~/billing/findings/findings";
import { changedError, findSkipReason } from "~/billing/findings/shown";
import { createOverride } from "~/billing/overrides/overrides";
import { planByKey } from "~/model/catalog";
import { hasLimitByQuantity } from "~/model/seats";
import { toIso } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { loadStoredAppRows } from "~/reconcile/watched-app/rows";

/** Explains access that the team gave on purpose, with an override for the plan that the account has. */
export async function keepAsOverride(
  services: Services,
  id: string,
  terms: { reason: unknown; expiresAt: unknown; category?: unknown },
  actor: string,
  shown?: string,
) {
  const finding = await getOpenFinding(services.db.read, id);
  if (findSkipReason(finding, shown)) throw changedError(finding);
  const { kind, account, actual, evidence } = finding;
  if (account === null || evidence.stuck !== false || kind === "field_mismatch")
    throw new AppError("invalid", "This finding is not about access that could be kept.");
  // If the app only records "paid", any paid plan explains the finding.
  const catalog = await services.catalog(services.db.read);
  const { plans, defaultPlan } = catalog;
  const plan = actual ?? plans.find(({ key, addon }) => !addon && key !== defaultPlan.key)?.key;
  // Without the row's own quantity, its other seats would be unpaid, and autoFix would remove them.
  const row = evidence.inApp
    ? (await loadStoredAppRows(services.db.read, [account])).get(account)
    : undefined;
  const granted = planByKey(catalog, plan ?? null);
  const quantity = (granted && hasLimitByQuantity(granted) && row?.fields.quantity) || undefined;
  return createOverride(services, account, { effect: "grant", plan, quantity, ...terms }, actor);
}

/** Gives the plan that an unused payment was for, until the end of the time that it paid for. */
export async function givePaidTime(services: Services, id: string, reason: unknown, actor: string) {
  const { account, evidence } = await getOpenFinding(services.db.read, id);
  if (account === null || !evidence.paidFor)
    throw new AppError("invalid", "This finding is not about paid time that could still be given.");
  const { plan, until } = evidence.paidFor;
  // The time was paid for, so it must not count as a leak.
  const terms = { effect: "grant", plan, category: "paid_elsewhere", reason, expiresAt: toIso(until) };
  return createOverride(services, account, terms, actor);
}
