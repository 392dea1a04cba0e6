// What Stripe itself shows for the fields that an app stores. It differs from the entitlement during grace, a
// declined upgrade or an override.

import { withPlans } from "../billing";
import { type Catalog, grantsFeatures, rankOf } from "../catalog";
import { distinct, sum } from "../collections";
import type { FieldValue } from "../findings";
import { unitsOf } from "../seats";
import { isLive } from "../subscriptions";
import { toIso } from "../time";
import type { AppComparison } from "./comparison";

export function listStripeFields(
  { billing, paidFor }: Pick<AppComparison, "billing" | "paidFor">,
  catalog: Catalog,
  now: number,
): Record<string, FieldValue> {
  const items = billing.subscriptions
    .filter((subscription) => isLive(billing, subscription, now))
    .flatMap(({ items }) => withPlans(billing, catalog, items));
  const bought = paidFor.sources.flatMap(({ type, plan }) =>
    type === "purchase" ? catalog.plans.filter(({ key }) => key === plan) : [],
  );
  const plans = distinct([...items.map(({ plan }) => plan), ...bought]);
  const [best] = plans
    .filter(({ addon }) => !addon)
    .sort((a, b) => rankOf(catalog, b.key) - rankOf(catalog, a.key));
  const own = items.filter(({ plan }) => plan === best).map(({ item }) => item);
  const units = own.flatMap((item) => unitsOf(billing, item) ?? []);
  const ends = own.flatMap(({ periodEnd }) => periodEnd ?? []);
  return {
    plan: best?.key ?? null,
    quantity: units.length > 0 ? sum(units) : null,
    period_end: ends.length > 0 ? toIso(Math.max(...ends)) : null,
    addons: plans.flatMap((plan) => (plan.addon && grantsFeatures(plan) ? plan.key : [])).sort(),
  };
}
