import { findStoredEntitlement } from "~/billing/entitlements/entitlements";
import { listLimitNames } from "~/model/catalog";
import { unexpiredAt } from "~/model/entitlement";
import { hasLimitByQuantity, usualQuantity } from "~/model/seats";
import type { PersonSnapshot } from "~/reconcile/status/snapshot";
import type { Sql } from "~db/database";

export type GrantOptions = Awaited<ReturnType<typeof loadGrantOptions>>;

/** What the override dialog offers. A plan's `quantity` is the suggested one, or null if it takes none. */
export async function loadGrantOptions(db: Sql, account: string, { catalog, billing, now }: PersonSnapshot) {
  const { grants = [] } = (await findStoredEntitlement(db, account))?.standing ?? {};
  const usual = usualQuantity(billing, catalog, unexpiredAt(grants, now));
  const plans = catalog.plans
    // Credits come from the ledger, so an override of an add-on that has only credits would grant nothing.
    .filter(
      (plan) =>
        plan.key !== catalog.defaultPlan.key && (!plan.addon || Object.keys(plan.features).length > 0),
    )
    .map((plan) => {
      const suggested = plan.addon ? 1 : usual;
      return { key: plan.key, name: plan.name, quantity: hasLimitByQuantity(plan) ? suggested : null };
    });
  return { plans, features: catalog.features, limits: listLimitNames(catalog) };
}
