import type { Billing } from "../billing";
import type { Catalog } from "../catalog";
import { distinct } from "../collections";
import { isPurchaseValid, listPurchasedPlans, purchasesIn } from "../purchases";
import { accessEndOf } from "../subscriptions";

/** When the last of the subscriptions and passes stopped giving access. Null if none is known to have. */
export function lastAccessEnd(billing: Billing, catalog: Catalog, now: number): number | null {
  const ends = distinct([
    ...billing.subscriptions.map((subscription) => accessEndOf(billing, subscription, catalog.policy, now)),
    ...purchasesIn(billing)
      .filter((purchase) => isPurchaseValid(purchase, catalog.policy))
      .flatMap((purchase) => listPurchasedPlans(billing, catalog, purchase))
      .map(({ plan, until }) => (plan.addon ? null : until)),
  ]).filter((end) => end <= now);
  return ends.length > 0 ? Math.max(...ends) : null;
}
