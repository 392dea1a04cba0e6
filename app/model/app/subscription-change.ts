// What one change to a subscription means for the columns of an app's row.

import { type Billing, withPlans } from "../billing";
import { type Catalog, grantsFeatures, rankOf } from "../catalog";
import { distinct, sum } from "../collections";
import type { Subscription } from "../facts";
import type { AppRow } from "./row";

/** The columns, as an app that copies the subscription would set them. */
type CopiedColumns = { plan: string; quantity: number; period_end: string; addons: string };

const GIVES_ACCESS = ["active", "trialing", "past_due"];

function copyColumns(subscription: Subscription | null, billing: Billing, catalog: Catalog): CopiedColumns {
  const live = subscription && GIVES_ACCESS.includes(subscription.status) ? subscription : null;
  const items = withPlans(billing, catalog, live?.items ?? []);
  const bases = items
    .filter(({ plan }) => !plan.addon)
    .sort((a, b) => rankOf(catalog, b.plan.key) - rankOf(catalog, a.plan.key));
  const addons = items.filter(({ plan }) => plan.addon && grantsFeatures(plan));
  return {
    plan: bases[0]?.plan.key ?? catalog.defaultPlan.key,
    quantity: sum(bases.map(({ item }) => item.quantity)),
    period_end: bases
      .map(({ item }) => Math.min(item.periodEnd ?? Infinity, live?.cancelAt ?? Infinity))
      .join(),
    addons: distinct(addons.map(({ plan }) => plan.key))
      .sort()
      .join(),
  };
}

export type SubscriptionChange = {
  /** The columns that the change sets to another value. */
  changed: string[];
  /** Of those, the ones in which the row still has the value from before the change. */
  missed: string[];
  /** Whether a payment goes with the change, so that an app may act on the payment's events instead. */
  isPayment: boolean;
};

/** `before` is null for a new subscription. */
export function describeChange(
  before: Subscription | null,
  after: Subscription,
  { row, billing }: { row: Pick<AppRow, "plan" | "fields"> | null; billing: Billing },
  catalog: Catalog,
): SubscriptionChange {
  const [old, next] = [copyColumns(before, billing, catalog), copyColumns(after, billing, catalog)];
  const columns = (["plan", "quantity", "period_end", "addons"] as const).filter(
    (column) => old[column] !== next[column],
  );
  const inRow = {
    plan: row?.plan,
    quantity: row?.fields.quantity,
    period_end: null,
    addons: row?.fields.addons?.join(),
  };
  // Many apps lock an account while it is past due, so its recovery concerns the plan too.
  const hasRecovered = before?.status === "past_due" && after.status === "active";
  const hasRenewed = before !== null && after.items[0]?.periodStart !== before.items[0]?.periodStart;
  return {
    changed: distinct([...columns, hasRecovered ? "plan" : null]),
    // Anyone may have had the default plan again since, so it does not tie the row to this change.
    missed: columns.filter(
      (column) => before && inRow[column] === old[column] && old.plan !== catalog.defaultPlan.key,
    ),
    isPayment:
      ["active", "trialing"].includes(after.status) && (before?.status !== after.status || hasRenewed),
  };
}
