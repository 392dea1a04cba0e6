// The two bounds on an account's access that follow from the money alone: the most that it explains, and the
// least that it pays for.
import { DAY } from "~/model/time";
import { listedPlan, SIM_FREE_PLAN, type SimFeatures, type SimPlan } from "../catalog";
import {
  isBillRefunded,
  linkedPayers,
  type SimBill,
  type SimItem,
  type SimPayer,
  type SimSubscription,
  unrefundedAmount,
} from "../history";
import { expectedEntitlement, featuresBeyond, planFeatures } from "./access";
import {
  billsInForce,
  CLEARING_ALLOWED_MS,
  currentBills,
  DRAFT_ALLOWED_MS,
  graceMsOf,
  isBillReversed,
  isDisputed,
  openerBefore,
  paymentsOf,
  unitsPaidBack,
} from "./bills";
import {
  expectedGrants,
  hasEnded,
  type OracleGrant,
  type OracleQuery,
  purchaseGrant,
  suspensionOf,
} from "./grants";

/** Whether a bill is paid, costs nothing, or is still within the time that the customer has to pay it. */
function isCovered(bill: SimBill, subscription: SimSubscription, { policy, now }: OracleQuery): boolean {
  if (bill.amount === 0) return true;
  if (bill.state === "paid") {
    // If a later payment stands, the money that went back is a discount.
    const paidLater = (other: SimBill) => (other.paidAt ?? 0) > (bill.paidAt ?? 0) && !isBillReversed(other);
    return !isBillReversed(bill) || paymentsOf(subscription).some(paidLater);
  }
  if (bill.state === "draft") return now <= bill.createdAt + DRAFT_ALLOWED_MS;
  if (bill.state === "void" || bill.forgiven) return false;
  const clearingMs = bill.clearing && !bill.failed ? CLEARING_ALLOWED_MS : 0;
  return now <= bill.dueAt + Math.max(graceMsOf(subscription, policy), policy.graceDays * DAY, clearingMs);
}

/** Each list holds items that the subscription may give now. */
function explainedItems(subscription: SimSubscription, query: OracleQuery): SimItem[][] {
  const covered = (bill?: SimBill) => bill !== undefined && isCovered(bill, subscription, query);
  const beforeChanges = billsInForce(subscription).flatMap((bill) =>
    bill.change &&
    bill.change.periodEnd > query.now &&
    (bill.paidAt === null || bill.paidAt > (subscription.end?.at ?? Infinity)) &&
    covered(openerBefore(bill, subscription))
      ? [bill.change.before]
      : [],
  );
  const bills = currentBills(subscription);
  const isCurrent =
    !hasEnded(subscription, query.now) && (subscription.trialEnd !== null || bills.every(covered));
  if (isCurrent) return [subscription.items, ...beforeChanges];
  const uncovered = bills.find((bill) => !covered(bill))?.change;
  return uncovered && covered(bills[0]) ? [uncovered.before, ...beforeChanges] : beforeChanges;
}

const largestOfEachPlan = (items: SimItem[]) => [
  ...new Map(
    items.toSorted((a, b) => a.quantity - b.quantity).map((item) => [item.offer.plan, item]),
  ).values(),
];

const activeGrant = (plan: SimPlan, quantity: number): OracleGrant => ({
  plan,
  quantity,
  by: "subscription",
  status: "active",
  periodEnd: null,
  graceUntil: null,
});

const grantOf = ({ offer, quantity }: SimItem) => activeGrant(offer.plan, quantity);

/** What is left of a purchase now, less the units that were paid back. */
function paidPurchase(bill: SimBill, now: number): OracleGrant[] {
  const { paidAt } = bill;
  if (paidAt === null || isBillReversed(bill)) return [];
  return bill.lines
    .map(({ offer, quantity }) => purchaseGrant(offer.plan, quantity - unitsPaidBack(bill), paidAt))
    .filter(({ periodEnd }) => (periodEnd ?? Infinity) > now);
}

/** The most that payments, trials, grace periods and overrides explain. */
export function explainedFeatures(query: OracleQuery): SimFeatures {
  const { history, policy, now } = query;
  const paid = linkedPayers(history).flatMap(({ subscriptions, purchases }) => [
    ...subscriptions.flatMap((subscription) =>
      largestOfEachPlan(explainedItems(subscription, query).flat()).map(grantOf),
    ),
    ...purchases.flatMap((bill) => paidPurchase(bill, now)),
  ]);
  const listed = paid.flatMap((grant) => {
    const plan = listedPlan(grant.plan, policy);
    return plan ? [{ ...grant, plan }] : [];
  });
  const others = expectedGrants(query).filter(({ by }) => by === "override" || by === "credits");
  return expectedEntitlement(query, [activeGrant(SIM_FREE_PLAN, 1), ...listed, ...others]).features;
}

function paidItems(subscription: SimSubscription, query: OracleQuery): SimItem[] {
  const { policy, now } = query;
  const { phase, end } = subscription;
  const bills = billsInForce(subscription);
  const opener = bills.findLast(({ opensPeriod, state }) => opensPeriod && state === "paid");
  if (!opener || opener.amount === 0 || isBillRefunded(opener) || isDisputed(opener)) return [];
  if (!opener.lines.some(({ share, until }) => share > 0 && until > now)) return [];

  // Time that was paid for is given up by a request to cancel, or pause, and by the policy.
  const paidAfterEnd = end !== null && (opener.paidAt ?? 0) > end.at;
  const endedOnRequest = hasEnded(subscription, now) && end?.by !== "failed payment";
  if (phase === "paused" || (endedOnRequest && !paidAfterEnd) || suspensionOf(subscription, query)) return [];
  const later = bills.slice(bills.indexOf(opener) + 1);
  // A change of interval that cost nothing cannot be declined, so the renewal after it ends the time that was paid for.
  const nextPeriod = later.find(
    ({ opensPeriod, change, amount }) => opensPeriod && !(change && amount === 0),
  );
  if (nextPeriod && !nextPeriod.change) return [];

  const unpaid = later.slice(later.findLastIndex(({ state }) => state === "paid") + 1);
  const wasDeclined = ({ state, failed, amount }: SimBill) =>
    amount > 0 &&
    (state === "uncollectible" || (state === "open" && failed) || (state !== "draft" && subscription.behind));
  const wasPaidLateAndReturned = (bill: SimBill) =>
    (bill.paidAt ?? 0) > (end?.at ?? Infinity) && isBillRefunded(bill);
  const items =
    (later.find(wasPaidLateAndReturned) ?? unpaid.find(wasDeclined))?.change?.before ?? subscription.items;
  // An invoiced customer has the items that they asked for during their grace, even if those give less.
  const featuresOf = ({ offer, quantity }: SimItem) => planFeatures(offer.plan, quantity);
  const isStillGiven = (item: SimItem) =>
    subscription.items.some(
      (current) =>
        current.quantity >= item.quantity &&
        featuresBeyond(featuresOf(item), featuresOf(current)).length === 0,
    );
  if (subscription.invoiced && subscription.behind && !items.every(isStillGiven)) return [];
  // A late payment for a plan that is kept while credits last buys those credits. Any other is settled by
  // paying back the time that was left.
  const buysCredits = items.some(({ offer }) => policy.keepWhileCredits.includes(offer.plan.key));
  const wasSettled = unrefundedAmount(opener) < opener.amount;
  if (!paidAfterEnd) return items;
  // Usage is billed afterwards, so a payment buys no time of a metered item that has ended.
  return buysCredits || wasSettled ? [] : items.filter(({ offer }) => !offer.metered);
}

/** A pack that was bought before `creditsSince` gives nothing. */
const buysSomething = ({ lines, paidAt }: SimBill, { policy }: OracleQuery) =>
  (paidAt ?? 0) >= (policy.creditsSince ?? 0) || lines.some(({ offer }) => !offer.plan.addon);

/** What the payer has paid to have now, whether or not the payer is linked and the catalog lists the plan. */
export const paidGrants = ({ subscriptions, purchases }: SimPayer, query: OracleQuery): OracleGrant[] => [
  ...subscriptions.flatMap((subscription) => paidItems(subscription, query).map(grantOf)),
  ...purchases
    .filter((bill) => !isDisputed(bill) && buysSomething(bill, query))
    .flatMap((bill) => paidPurchase(bill, query.now)),
];
