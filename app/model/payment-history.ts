import type { Catalog } from "./catalog";
import type { Price } from "./facts";
import { DAY } from "./time";

/** Far enough to hold a yearly subscription's last payment. */
const LAST_PAYMENT_REACH_MS = 400 * DAY;
/** Longer than an invoice usually waits to be paid, or a refund to fail. */
export const LOOK_AGAIN_MS = 120 * DAY;

/** The oldest payment that can still bear on access or credits. Null if any can, as a purchase for good. */
export function oldestThatMatters(catalog: Catalog, prices: Price[], now: number): number | null {
  const onlyRecurs = (name: string) => {
    const named = prices.filter(({ id, product, lookupKeys }) => [id, product, ...lookupKeys].includes(name));
    return named.length > 0 && named.every(({ interval }) => interval !== null);
  };
  if (!catalog.plans.flatMap((plan) => plan.prices).every(onlyRecurs)) return null;

  const grantsCredits = catalog.plans.some(
    (plan) => plan.prices.length > 0 && plan.credits.once + plan.credits.perMonth > 0,
  );
  return Math.min(
    now - LAST_PAYMENT_REACH_MS,
    grantsCredits ? catalog.policy.creditsSince - LOOK_AGAIN_MS : now,
  );
}
