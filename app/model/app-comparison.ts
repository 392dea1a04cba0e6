// Compares a row of the user's app with the account's entitlement. Both scans and watched apps use this
// comparison.
import type { AppRow } from "./app-row";
import { barePaymentEvidence, describeBarePayments } from "./bare-payments";
import { type Billing, emailOf, withPlans } from "./billing";
import { type Catalog, planByKey, planForPrice, planName, rankOf } from "./catalog";
import { distinct, earliest } from "./collections";
import { monthlyPaidForAccess } from "./drift";
import type { Override } from "./entitle";
import type { Access } from "./entitlement";
import type { Price } from "./facts";
import type { FindingKind, Problem } from "./findings";
import { monthsIn } from "./intervals";
import type { Money } from "./money";
import { formatPerMonth } from "./money";
import { monthlyListed } from "./monthly";
import { purchasesIn } from "./purchases";
import { accessEndOf } from "./subscriptions";

export type AppComparison = {
  account: string;
  /** Null if the app has no such row. */
  row: Pick<AppRow, "email" | "plan" | "fields"> | null;
  /** Includes the payers that are matched to the row only by email. */
  payers: string[];
  matchedByEmail: string[];
  billing: Billing;
  expected: Access;
  /** The access that the account would have without overrides. */
  paidFor: Access;
  /** Excludes revoked overrides. */
  overrides: Override[];
};

/** Nothing may be taken from an exempt account, unless staff have blocked it. */
export function isProtectedByExemption({ row, expected }: Pick<AppComparison, "row" | "expected">): boolean {
  return row?.fields.exempt !== undefined && expected.status !== "blocked";
}

export function rowMatchesPlan(
  row: Pick<AppRow, "plan">,
  { plan }: Pick<Access, "plan">,
  catalog: Catalog,
): boolean {
  return row.plan === null ? plan !== catalog.defaultPlan.key : row.plan === plan;
}

/** Whether writing `expected` to the row would reduce the account's access. */
export function wouldReduceAccess({ row, expected }: AppComparison, catalog: Catalog): boolean {
  return row !== null && rowShowsMoreThan(row, expected, catalog);
}

export function rowShowsMoreThan(row: Pick<AppRow, "plan">, expected: Access, catalog: Catalog): boolean {
  if (rowMatchesPlan(row, expected, catalog)) return false;
  return row.plan === null || rankOf(catalog, row.plan) > rankOf(catalog, expected.plan);
}

/** `prices` is every known price, to value a plan that was never paid for. The caller finds the cause. */
export function detectAppDrift(
  comparison: AppComparison,
  catalog: Catalog,
  prices: Price[],
  now: number,
): Problem | null {
  const kind = classifyDrift(comparison, catalog);
  if (!kind) return null;

  const { account, row, billing, expected, payers, matchedByEmail } = comparison;
  const objects = distinct(expected.sources.filter(({ type }) => type !== "override").map(({ id }) => id));
  const paying = billing.subscriptions.find(({ id }) => objects.includes(id))?.customer;
  const payer =
    paying ?? purchasesIn(billing).find(({ id }) => objects.includes(id))?.payer ?? payers[0] ?? null;
  const unpaid = kind === "unpaid_access";
  const monthly = unpaid
    ? estimatePlanPrice(row?.plan ?? null, billing, catalog, prices)
    : monthlyPaidForAccess(billing, catalog, expected, now);
  const stuck = !wouldReduceAccess(comparison, catalog);
  const began = unpaid ? latestEnd(billing, catalog, now) : earliestStart(billing, objects);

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
    amount: null,
    since: Math.min(began ?? now, now),
    message: formatMessage(kind, comparison, monthly, catalog),
    evidence: {
      stuck,
      inApp: true,
      objects,
      ...(!stuck && barePaymentEvidence(billing)),
      ...(matchedByEmail.length > 0 && { matchedByEmail }),
      ...(!row && { why: `The app's query returns no row with the id ${account}.` }),
    },
  };
}

function classifyDrift({ row, expected, paidFor }: AppComparison, catalog: Catalog): FindingKind | null {
  const free = catalog.defaultPlan.key;
  if (!row) return paidFor.plan === free ? null : "unlinked_payer";
  // An override explains a difference, whether or not it has reached the app.
  if (rowMatchesPlan(row, expected, catalog) || rowMatchesPlan(row, paidFor, catalog)) return null;
  if (row.plan === free) return "locked_out";
  return expected.plan === free ? "unpaid_access" : "wrong_plan";
}

function formatMessage(
  kind: FindingKind,
  { row, expected, billing }: AppComparison,
  monthly: Money | null,
  catalog: Catalog,
) {
  const has = row?.plan ? planName(catalog, row.plan) : "paid access";
  if (kind === "unpaid_access") {
    const worth = monthly?.amount ? `, worth${formatPerMonth(monthly)},` : ",";
    const hasEverPaid = billing.subscriptions.length + purchasesIn(billing).length > 0;
    const lacks = `no subscription or purchase in Stripe pays for it${hasEverPaid ? " now" : ""}`;
    const bare = describeBarePayments(billing);
    return `Has ${has} in the app${worth} but ${lacks}.${bare && ` ${bare}`}`;
  }

  const verbs: Partial<Record<Access["status"], string>> = {
    trialing: "Is on a trial of",
    override: "Was granted",
    grace: "Is in a grace period on",
  };
  const subscribes = expected.sources.some(({ type }) => type === "subscription");
  const pays = verbs[expected.status] ?? (subscribes ? `Pays${formatPerMonth(monthly)} for` : "Bought");
  const lack = row ? `has ${has} in the app` : "the app has no such account";
  return `${pays} ${planName(catalog, expected.plan)}, but ${lack}.`;
}

/** The plan's monthly list price on the customer's latest subscription to it, or for a new customer. */
export function estimatePlanPrice(
  key: string | null,
  billing: Billing,
  catalog: Catalog,
  prices: Price[],
): Money | null {
  const isWantedPlan = (plan: { key: string; addon: boolean }) =>
    key === null ? !plan.addon : plan.key === key;
  for (const subscription of billing.subscriptions.toSorted((a, b) => b.createdAt - a.createdAt)) {
    const items = withPlans(billing, catalog, subscription.items).filter(({ plan }) => isWantedPlan(plan));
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
  // Prefer monthly to yearly, then the config's order. A product's highest price is usually its current one.
  const [offer] = offers.sort(
    (a, b) => Math.abs(a.months - 1) - Math.abs(b.months - 1) || a.place - b.place || b.amount - a.amount,
  );
  return offer ? { amount: offer.amount, currency: offer.currency } : null;
}

function earliestStart(billing: Billing, sources: string[]): number | null {
  return earliest([
    ...billing.subscriptions.filter(({ id }) => sources.includes(id)).map(({ createdAt }) => createdAt),
    ...purchasesIn(billing)
      .filter(({ id }) => sources.includes(id))
      .map(({ paidAt }) => paidAt),
  ]);
}

function latestEnd(billing: Billing, catalog: Catalog, now: number): number | null {
  const ends = billing.subscriptions.map((subscription) =>
    accessEndOf(billing, subscription, catalog.policy, now),
  );
  return distinct(ends).length > 0 ? Math.max(...distinct(ends)) : null;
}

/** Returns the time of the last change in Stripe that an app would have to react to. */
export function lastStripeActivityAt(billing: Billing, now: number): number {
  const times = [
    ...billing.subscriptions.flatMap(({ createdAt, endedAt, cancelAt }) => [createdAt, endedAt, cancelAt]),
    ...billing.invoices.map(({ paidAt }) => paidAt),
    ...billing.disputes.map(({ createdAt }) => createdAt),
    ...purchasesIn(billing).map(({ paidAt }) => paidAt),
  ];
  return Math.max(0, ...distinct(times).filter((time) => time <= now));
}
