// The user's own app beside the entitlement. A scan and a watched app are both judged here.
import { type Billing, emailOf, withPlans } from "./billing";
import { type Catalog, planByKey, planForPrice, planName, rankOf } from "./catalog";
import { paidFor } from "./drift";
import type { Price } from "./facts";
import type { FindingKind, Problem } from "./findings";
import { monthsIn } from "./intervals";
import { distinct, earliest } from "./collections";
import type { Money } from "./money";
import { monthlyListed } from "./monthly";
import { aMonth } from "./problems";
import { purchasesIn } from "./purchases";
import type { Access } from "./entitlement";
import { footingOf } from "./subscriptions";

export type AppRow = {
  id: string;
  email: string | null;
  customer: string | null;
  /** The plan in the app's own word. */
  value: string | null;
  /** A plan's key. Null where the app says only that it is paid. */
  plan: string | null;
};

export type AppComparison = {
  account: string;
  /** Null if the app has no such row. */
  row: Pick<AppRow, "email" | "plan"> | null;
  /** With the payers that only an email ties to the row. */
  payers: string[];
  matchedByEmail: string[];
  billing: Billing;
  expected: Access;
  /** What it would have with no overrides. */
  paidFor: Access;
};

export function appHas(row: Pick<AppRow, "plan">, { plan }: Pick<Access, "plan">, catalog: Catalog): boolean {
  return row.plan === null ? plan !== catalog.defaultPlan.key : row.plan === plan;
}

/** Whether putting `expected` into the row would leave the account with less. */
export function wouldTakeAway({ row, expected }: AppComparison, catalog: Catalog): boolean {
  if (!row || appHas(row, expected, catalog)) return false;
  return row.plan === null || rankOf(catalog, row.plan) > rankOf(catalog, expected.plan);
}

/** `prices` are all that are known, to value a plan that was never paid for. The cause is for the caller to find. */
export function appDriftOf(
  comparison: AppComparison,
  catalog: Catalog,
  prices: Price[],
  now: number,
): Problem | null {
  const kind = kindOf(comparison, catalog);
  if (!kind) return null;

  const { account, row, billing, expected, payers, matchedByEmail } = comparison;
  const objects = distinct(expected.sources.filter(({ type }) => type !== "override").map(({ id }) => id));
  const paying = billing.subscriptions.find(({ id }) => objects.includes(id))?.customer;
  const payer =
    paying ?? purchasesIn(billing).find(({ id }) => objects.includes(id))?.payer ?? payers[0] ?? null;
  const unpaid = kind === "unpaid_access";
  const monthly = unpaid
    ? priceOfPlan(row?.plan ?? null, billing, catalog, prices)
    : paidFor(billing, catalog, expected, now);
  const began = unpaid ? lastEnd(billing, catalog, now) : firstStart(billing, objects);

  return {
    key: `app:${kind}:${account}`,
    kind,
    cause: row ? "unknown" : "no_account",
    account,
    payer,
    email: row?.email ?? (payer && emailOf(billing, payer)),
    expected: expected.plan,
    actual: row?.plan ?? null,
    monthly,
    since: Math.min(began ?? now, now),
    message: messageFor(kind, comparison, monthly, catalog),
    evidence: {
      stuck: !wouldTakeAway(comparison, catalog),
      inApp: true,
      objects,
      ...(matchedByEmail.length > 0 && { matchedByEmail }),
      ...(!row && { why: `The app's query returns no row with the id ${account}.` }),
    },
  };
}

function kindOf({ row, expected, paidFor }: AppComparison, catalog: Catalog): FindingKind | null {
  const free = catalog.defaultPlan.key;
  if (!row) return paidFor.plan === free ? null : "unlinked_payer";
  // An override explains a difference, whether or not it has reached the app.
  if (appHas(row, expected, catalog) || appHas(row, paidFor, catalog)) return null;
  if (row.plan === free) return "locked_out";
  return expected.plan === free ? "unpaid_access" : "wrong_plan";
}

function messageFor(
  kind: FindingKind,
  { row, expected, billing }: AppComparison,
  monthly: Money | null,
  catalog: Catalog,
) {
  const has = row?.plan ? planName(catalog, row.plan) : "paid access";
  if (kind === "unpaid_access") {
    const worth = monthly?.amount ? `, worth${aMonth(monthly)},` : ",";
    const ever = billing.subscriptions.length + purchasesIn(billing).length > 0;
    return `Has ${has} in the app${worth} but ${ever ? "nothing in Stripe pays for it now" : "no payment was found in Stripe"}.`;
  }

  const verbs: Partial<Record<Access["status"], string>> = {
    trialing: "Is on a trial of",
    override: "Was granted",
    grace: "Is in a grace period on",
  };
  const subscribes = expected.sources.some(({ type }) => type === "subscription");
  const pays = verbs[expected.status] ?? (subscribes ? `Pays${aMonth(monthly)} for` : "Bought");
  const lack = row ? `has ${has} in the app` : "the app has no such account";
  return `${pays} ${planName(catalog, expected.plan)}, but ${lack}.`;
}

/** What they last paid for it, or else what a new customer would. */
export function priceOfPlan(
  key: string | null,
  billing: Billing,
  catalog: Catalog,
  prices: Price[],
): Money | null {
  const isIt = (plan: { key: string; addon: boolean }) => (key === null ? !plan.addon : plan.key === key);
  for (const subscription of billing.subscriptions.toSorted((a, b) => b.createdAt - a.createdAt)) {
    const items = withPlans(billing, catalog, subscription.items).filter(({ plan }) => isIt(plan));
    const listed = monthlyListed(
      billing,
      subscription,
      items.map(({ item }) => item),
    );
    if (listed) return listed;
  }

  const plan = planByKey(catalog, key);
  const offers = prices.flatMap((price) => {
    const { id, product, lookupKey, interval, unitAmount, currency, metered } = price;
    if (!plan || planForPrice(catalog, price) !== plan || !interval || !unitAmount || !currency || metered)
      return [];
    const place = plan.prices.findIndex((name) => [id, product, lookupKey].includes(name));
    return [
      { months: monthsIn(interval), place, amount: Math.round(unitAmount / monthsIn(interval)), currency },
    ];
  });
  // Monthly before yearly, then in the config's order. Of a product's prices the dearest is usually the current one.
  const [offer] = offers.sort(
    (a, b) => Math.abs(a.months - 1) - Math.abs(b.months - 1) || a.place - b.place || b.amount - a.amount,
  );
  return offer ? { amount: offer.amount, currency: offer.currency } : null;
}

function firstStart(billing: Billing, sources: string[]): number | null {
  return earliest([
    ...billing.subscriptions.filter(({ id }) => sources.includes(id)).map(({ createdAt }) => createdAt),
    ...purchasesIn(billing)
      .filter(({ id }) => sources.includes(id))
      .map(({ paidAt }) => paidAt),
  ]);
}

function lastEnd(billing: Billing, catalog: Catalog, now: number): number | null {
  const ends = billing.subscriptions.map((subscription) => {
    const footing = footingOf(billing, subscription, catalog.policy, now);
    return footing.is === "overdue" ? footing.graceEnd : (subscription.endedAt ?? subscription.cancelAt);
  });
  return distinct(ends).length > 0 ? Math.max(...distinct(ends)) : null;
}

/** The last time that Stripe did anything to which an app would have to react. */
export function lastMoveInStripe(billing: Billing, now: number): number {
  const times = [
    ...billing.subscriptions.flatMap(({ createdAt, endedAt, cancelAt }) => [createdAt, endedAt, cancelAt]),
    ...billing.invoices.map(({ paidAt }) => paidAt),
    ...billing.disputes.map(({ createdAt }) => createdAt),
    ...purchasesIn(billing).map(({ paidAt }) => paidAt),
  ];
  return Math.max(0, ...distinct(times).filter((time) => time <= now));
}
