// Decisions on a finding that are carried out by an override.

import { getOpenFinding } from "~/billing/findings/findings";
import { changedError, findSkipReason } from "~/billing/findings/shown";
import { listApprovableRequests } from "~/billing/overrides/approval-list";
import { addOverride, createOverride, overrideInput } from "~/billing/overrides/overrides";
import { planByKey } from "~/model/catalog";
import type { PaidTime } from "~/model/paid-time";
import { hasLimitByQuantity } from "~/model/seats";
import { toIso } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput } from "~/platform/validation";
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

/**
 * Gives the plan and the add-ons that an unused payment was for, until the end of the time that it paid for.
 * Returns what is in effect now, and whether the rest waits for approval.
 */
export function givePaidTime(services: Services, id: string, reason: unknown, actor: string) {
  // Add-ons add up, so they must not be given or asked for twice, even if two people press at once.
  return services.db.write(async (tx) => {
    const { account, evidence } = await getOpenFinding(tx, id);
    const { timeToGive = [] } = evidence;
    if (account === null || timeToGive.length === 0)
      throw new AppError("invalid", "This finding is not about paid time that could still be given.");
    const requests = await listApprovableRequests(tx, services.clock.now(), account);
    const given: (PaidTime & { id: string })[] = [];
    for (const time of timeToGive) {
      const { until, plan, quantity } = time;
      if (requests.some((asked) => asked.plan === plan && asked.expiresAt === until)) continue;
      // The time was paid for, so it must not count as a leak.
      const terms = { effect: "grant", category: "paid_elsewhere", reason, expiresAt: toIso(until) };
      const request = parseInput(overrideInput, { ...terms, plan, quantity });
      const override = await addOverride(tx, services, account, request, actor);
      if (!override.waiting) given.push({ ...time, id: override.id });
    }
    return { account, given, waiting: given.length < timeToGive.length };
  }, "exclusive");
}
