import { findStoredEntitlement } from "~/billing/entitlements/entitlements";
import { type Catalog, listLimitNames, planByKey } from "~/model/catalog";
import { type Grant, unexpiredAt } from "~/model/entitlement";
import { hasLimitByQuantity, isPerUnit, seatFeatureOf, usualQuantity } from "~/model/seats";
import type { FixField } from "~/platform/config/fix";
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
  return {
    plans,
    features: catalog.features,
    limits: listLimitNames(catalog),
    appFields: mapAppFields(catalog, unexpiredAt(grants, now)),
  };
}

/** The field of the app's row that each choice of the dialog changes. A choice that changes none is left out. */
function mapAppFields(catalog: Catalog, grants: Grant[]): Record<string, FixField> {
  const fields: Record<string, FixField> = { "block:account:": "plan" };
  for (const { key, addon } of catalog.plans) fields[`grant:plan:${key}`] = addon ? "addons" : "plan";
  for (const plan of grants.flatMap((grant) => planByKey(catalog, grant.plan) ?? [])) {
    const [only, ...others] = Object.keys(plan.features);
    // An add-on leaves the row once all that it gives is blocked.
    if (plan.addon && only && others.length === 0) fields[`block:feature:${only}`] = "addons";
    const seats = !plan.addon && isPerUnit(plan) && seatFeatureOf(plan);
    if (seats) fields[`grant:limit:${seats}`] = "quantity";
  }
  return fields;
}
