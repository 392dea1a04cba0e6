// What an account's access is worth each month, and the words for how it is paid.
import { type Billing, withPlans, withPlansAtRegularPrice } from "./billing";
import type { Catalog } from "./catalog";
import type { Access } from "./entitlement";
import type { Subscription } from "./facts";
import { formatPerMonth, type Money } from "./money";
import { monthlyListed, monthlyPaid, sumInFirstCurrency } from "./monthly";
import { isLive, itemsPaidFor, itemsPaidForNow } from "./subscriptions";

function grantingItems(billing: Billing, catalog: Catalog, access: Access) {
  return billing.subscriptions
    .filter(({ id }) => access.sources.some((source) => source.id === id))
    .map((subscription) => ({
      subscription,
      items: withPlans(billing, catalog, itemsPaidFor(billing, subscription)).map(({ item }) => item),
    }));
}

/** A plan that is kept for its credits outlasts the payments for it. */
const isOnlyKept = (billing: Billing, catalog: Catalog, subscription: Subscription, now: number) =>
  !isLive(billing, subscription, now) &&
  itemsPaidForNow(billing, subscription, catalog.policy, now).length === 0;

/** Whether the account has its plan only because credits remain. */
export function isKeptForCredits(
  billing: Billing,
  catalog: Catalog,
  { plan, sources }: Access,
  now: number,
): boolean {
  const own = sources.filter((source) => source.plan === plan);
  return (
    own.length > 0 &&
    own.every(({ id }) =>
      billing.subscriptions.some((each) => each.id === id && isOnlyKept(billing, catalog, each, now)),
    )
  );
}

/** What the customer pays each month for this access. */
export function monthlyPaidForAccess(
  billing: Billing,
  catalog: Catalog,
  access: Access,
  now: number,
): Money | null {
  const granting = grantingItems(billing, catalog, access).filter(
    ({ subscription }) => !isOnlyKept(billing, catalog, subscription, now),
  );
  return sumInFirstCurrency(
    granting.map(({ subscription, items }) => monthlyPaid(billing, subscription, now, items)),
  );
}

/** What this access costs each month with no discount. Null if a trial offer gives it. */
export function monthlyListedForAccess(billing: Billing, catalog: Catalog, access: Access): Money | null {
  const granting = grantingItems(billing, catalog, access);
  if (granting.some(({ items }) => withPlansAtRegularPrice(billing, catalog, items).length < items.length))
    return null;
  return sumInFirstCurrency(
    granting.map(({ subscription, items }) => monthlyListed(billing, subscription, items)),
  );
}

export const KEPT_FOR_CREDITS = "Has credits left on";

/** The words before a plan's name. With a full discount, nothing is paid. */
export const describePaying = (monthly: Money | null) =>
  monthly?.amount === 0 ? "Is subscribed to" : `Pays${formatPerMonth(monthly)} for`;
