// Access that is given on purpose: grace, overrides, exemptions and 100% coupons. None of these is a finding.
import { rowShowsMoreThan, unitsOfRow } from "../app/comparison";
import { rowEndOf } from "../app/period";
import { hasUnreadablePlan } from "../app/row";
import { withPlans } from "../billing";
import { planByKey, planName } from "../catalog";
import { distinct, sum } from "../collections";
import { findDeclinedUpgrade, listStillPaid } from "../declined-upgrade";
import { type Access, accessAt, type Grant, type StoredEntitlement } from "../entitlement";
import type { Subscription } from "../facts";
import { listValuationCurrencies, type PlanUnits, priceDifference } from "../list-prices";
import type { Money } from "../money";
import { monthlyListed, monthlyPaid, sumInFirstCurrency } from "../monthly";
import { describeOverrideTarget } from "../overrides";
import { listOf, withQuantity } from "../text";
import type { LeakCandidate, LeakSnapshot } from "./snapshot";

/** `currency` is that of the account's open leak, which keeps it for as long as its plans have a price in it. */
export function listGivenAway(snapshot: LeakSnapshot, currency: string | null): LeakCandidate[] {
  const { standing } = snapshot;
  if (!standing) return [];
  const currencies = distinct([currency, ...listValuationCurrencies(snapshot)]);
  const coupons = snapshot.isRebuilt ? [] : byCoupons(snapshot);
  const onTop = [
    ...byOverrides(snapshot, standing, currencies),
    ...(snapshot.isRebuilt ? [] : byExemption(snapshot, standing, currencies)),
  ];
  return [...inGrace(snapshot), ...onTop.map((given) => withWaived(given, coupons)), ...coupons].map(
    (given) => ({
      payer: null,
      finding: null,
      ...given,
    }),
  );
}

/** What is given on top of a free subscription takes the coupon's place in the ledger, so it includes its worth. */
function withWaived(given: Given, [coupon]: Given[]): Given {
  if (!coupon || !given.monthly?.amount) return given;
  const monthly = sumInFirstCurrency([given.monthly, coupon.monthly]);
  return { ...given, monthly, what: `${given.what} ${coupon.what}` };
}

type Given = Pick<LeakCandidate, "kind" | "monthly" | "what">;

/** The grants of this kind that give something at the snapshot's time. */
export function listGrantsInForce({ standing, at }: LeakSnapshot, kind: Grant["kind"]): Grant[] {
  if (!standing || accessAt(standing, at).status === "blocked") return [];
  return standing.grants.filter(
    (grant) => grant.kind === kind && (grant.from ?? at) <= at && (grant.until ?? Infinity) > at,
  );
}

export const listSubscriptionsBehind = ({ billing }: LeakSnapshot, grants: Grant[]): Subscription[] =>
  billing.subscriptions.filter(({ id }) => grants.some(({ source }) => source.id === id));

const listNames = (names: string[]) => listOf(distinct(names));

const namePlans = ({ catalog }: LeakSnapshot, grants: Grant[]) =>
  listNames(
    grants.flatMap(({ plan, quantity }) => (plan ? withQuantity(planName(catalog, plan), quantity) : [])),
  );

function inGrace(snapshot: LeakSnapshot): Given[] {
  const { billing, at } = snapshot;
  const grants = listGrantsInForce(snapshot, "grace");
  if (grants.length === 0) return [];
  const amounts = listSubscriptionsBehind(snapshot, grants).map((subscription) => {
    const billed = monthlyPaid(billing, subscription, at);
    // During the grace of an upgrade, the plan before it is still paid for, until its period ends.
    const declined = findDeclinedUpgrade(billing, subscription);
    const stillPaid = declined ? listStillPaid(declined, at) : [];
    const paid = stillPaid.length > 0 ? monthlyPaid(billing, subscription, at, stillPaid) : null;
    return billed && { ...billed, amount: Math.max(0, billed.amount - (paid?.amount ?? 0)) };
  });
  const what = `Keeps ${namePlans(snapshot, grants)} while a payment is overdue.`;
  return [{ kind: "grace", monthly: sumInFirstCurrency(amounts), what }];
}

/** All of an account's overrides are valued together, since two plans give no more than the better one. */
function byOverrides(snapshot: LeakSnapshot, standing: StoredEntitlement, currencies: string[]): Given[] {
  const { at, catalog } = snapshot;
  const inForce = listGrantsInForce(snapshot, "override").map(({ source }) => source.id);
  const free = snapshot.overrides.filter(
    ({ id, category }) => inForce.includes(id) && category !== "paid_elsewhere",
  );
  const accessWithout = (ids: string[]) =>
    accessAt({ ...standing, grants: standing.grants.filter(({ source }) => !ids.includes(source.id)) }, at);
  const [given, paidFor] = [accessAt(standing, at), accessWithout(free.map(({ id }) => id))];
  const isSame = (a: Access, b: Access) =>
    a.plan === b.plan &&
    a.quantity === b.quantity &&
    Object.entries(a.features).every(([name, value]) => b.features[name] === value);
  if (free.length === 0 || isSame(given, paidFor)) return [];

  // A raised limit has a price only if one unit of the account's plan buys one of it.
  const perUnit = planByKey(catalog, given.plan)?.perUnit ?? {};
  const addedUnits = sum(
    free.map(({ feature, add }) => (feature !== null && perUnit[feature] === 1 ? (add ?? 0) : 0)),
  );
  const base = { plan: given.plan, units: (given.quantity ?? 1) + addedUnits };
  const paidBase = { plan: paidFor.plan, units: paidFor.quantity ?? 1 };
  const addons = free.flatMap(({ plan, quantity }) =>
    planByKey(catalog, plan)?.addon ? { plan, units: quantity } : [],
  );
  const hasMoreBase = base.plan !== paidBase.plan || base.units > paidBase.units;
  const monthly = valueOfExtra(hasMoreBase ? [base, paidBase] : null, addons, currencies, snapshot);

  const nameOf = (plan: string) => planName(catalog, plan);
  const needed = free.filter(({ id }) => !isSame(given, accessWithout([id])));
  const names = listNames(
    (needed.length > 0 ? needed : free).map((each) => describeOverrideTarget(each, nameOf)),
  );
  const what = `Was granted ${names}, on top of ${withQuantity(nameOf(paidFor.plan), paidFor.quantity)}.`;
  return [{ kind: "overrides", monthly, what }];
}

function valueOfExtra(
  bases: [given: PlanUnits, paid: PlanUnits] | null,
  addons: PlanUnits[],
  currencies: string[],
  snapshot: LeakSnapshot,
): Money | null {
  const isPriced = bases !== null && priceDifference([bases[0]], [], currencies, snapshot) !== null;
  return isPriced
    ? priceDifference([bases[0], ...addons], [bases[1]], currencies, snapshot)
    : priceDifference(addons, [], currencies, snapshot);
}

/** What the app's row gives beyond what is due, at the seats in use. */
export function valueOfRowExcess(snapshot: LeakSnapshot, due: Access, currencies: string[]): Money | null {
  const { row, catalog } = snapshot;
  if (!row) return null;
  const units = unitsOfRow(row, catalog);
  const dueBase = { plan: due.plan, units: due.quantity ?? 1 };
  const hasMoreBase =
    rowShowsMoreThan(row, due, catalog) || (row.plan === due.plan && (units ?? 0) > dueBase.units);
  const addons = (row.fields.addons ?? [])
    .filter((key) => !due.sources.some(({ plan }) => plan === key))
    .map((plan) => ({ plan, units: null }));
  if (!hasMoreBase && addons.length === 0) return { amount: 0, currency: currencies[0] ?? "" };
  return valueOfExtra(
    hasMoreBase ? [{ plan: row.plan, units }, dueBase] : null,
    addons,
    currencies,
    snapshot,
  );
}

function byExemption(snapshot: LeakSnapshot, standing: StoredEntitlement, currencies: string[]): Given[] {
  const { row, catalog, at } = snapshot;
  if (row?.fields.exempt === undefined || hasUnreadablePlan(row) || (rowEndOf(row.fields) ?? Infinity) <= at)
    return [];
  const due = accessAt(standing, at);
  const monthly = valueOfRowExcess(snapshot, due, currencies);
  if (monthly?.amount === 0 || due.status === "blocked") return [];
  const has = row.plan ? withQuantity(planName(catalog, row.plan), unitsOfRow(row, catalog)) : "paid access";
  const what = `Is exempt, and has ${has} in your app where ${withQuantity(planName(catalog, due.plan), due.quantity)} is due.`;
  return [{ kind: "exempt", monthly, what }];
}

function byCoupons(snapshot: LeakSnapshot): Given[] {
  const { billing, catalog, at } = snapshot;
  const paid = listGrantsInForce(snapshot, "paid");
  const waived = listSubscriptionsBehind(snapshot, paid).flatMap((subscription) => {
    const items = withPlans(billing, catalog, subscription.items).map(({ item }) => item);
    const listed = monthlyListed(billing, subscription, items);
    const isFree = monthlyPaid(billing, subscription, at, items)?.amount === 0;
    return isFree && listed?.amount ? [{ id: subscription.id, listed }] : [];
  });
  if (waived.length === 0) return [];
  const grants = paid.filter(({ source }) => waived.some(({ id }) => id === source.id));
  const what = `Has ${namePlans(snapshot, grants)} with a discount of the whole price.`;
  return [{ kind: "coupons", monthly: sumInFirstCurrency(waived.map(({ listed }) => listed)), what }];
}
