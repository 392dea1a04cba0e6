import { type Catalog, priceNamesOf } from "./catalog";
import type { Price } from "./facts";
import { DAY } from "./time";

/** Long enough to include a yearly subscription's last payment. */
const LAST_PAYMENT_LOOKBACK_MS = 400 * DAY;
/** Longer than an invoice usually takes to be paid, or a refund to fail. */
export const REREAD_WINDOW_MS = 120 * DAY;

/** The time of the oldest payment that can still affect access or credits. Null if there is no limit. */
export function oldestRelevantPaymentTime(catalog: Catalog, prices: Price[], now: number): number | null {
  const isOnlyRecurring = (name: string) => {
    const named = prices.filter(({ id, product, lookupKeys }) => [id, product, ...lookupKeys].includes(name));
    return named.length > 0 && named.every(({ interval }) => interval !== null);
  };
  if (!catalog.plans.flatMap((plan) => priceNamesOf(catalog, plan)).every(isOnlyRecurring)) return null;

  const grantsCredits = catalog.plans.some(
    (plan) => priceNamesOf(catalog, plan).length > 0 && plan.credits.once + plan.credits.perMonth > 0,
  );
  return Math.min(
    now - LAST_PAYMENT_LOOKBACK_MS,
    grantsCredits ? catalog.policy.creditsSince - REREAD_WINDOW_MS : now,
  );
}
