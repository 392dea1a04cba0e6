// Chooses the values that a fix writes. They are those that are due, except where that would take something
// that the fix was not meant to take.
import { isProtectedByExemption } from "~/model/app/comparison";
import { compareAppFields, diffAddons } from "~/model/app/fields";
import type { AppFields } from "~/model/app/row";
import { type AppValues, expectedAppValues } from "~/model/app/values";
import type { Catalog } from "~/model/catalog";
import { compareText, distinct } from "~/model/collections";
import { SECOND, toIso } from "~/model/time";
import type { FixField } from "~/platform/config/fix";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import type { FixParameters } from "~/reconcile/watched-app/fix-types";
import type { StoredAppRow } from "~/reconcile/watched-app/rows";
import type { WatchedApp } from "~/reconcile/watched-app/types";
import { isCustomerId } from "~/stripe/customer-ids";
import type { Sql } from "~db/database";
import { choosePlanValue } from "./plan-value";

export type ComparisonWithRow = Comparison & { row: StoredAppRow };

type FieldValues = Pick<AppValues, "quantity" | "periodEnd" | "addons">;

/** `mayReduce` lists the fields that the fix may lower. */
export async function buildFixParameters(
  db: Sql,
  app: WatchedApp,
  comparison: ComparisonWithRow,
  mayReduce: readonly FixField[],
  now: number,
): Promise<FixParameters> {
  const { row, linked, billing } = comparison;
  const due = expectedAppValues(comparison, app.catalog, now);
  const { quantity, periodEnd, addons } = chooseFieldValues(comparison, mayReduce, app.catalog, now);
  const subscriber = billing.subscriptions.find(({ id }) => id === due.subscriptionId)?.customer;
  const customers = linked.payers.filter(isCustomerId);
  return {
    id: row.account_id,
    email: row.email,
    stripe_customer_id: row.customer ?? customers.find((id) => id === subscriber) ?? customers[0] ?? null,
    subscription_id: due.subscriptionId,
    plan: await choosePlanValue(db, app, row, due),
    paid: due.paid,
    price_id: due.priceId,
    product_id: due.productId,
    status: due.status,
    quantity,
    period_end: periodEnd === null ? null : formatPeriodEnd(periodEnd, row.fields),
    period_end_unix: periodEnd === null ? null : Math.floor(periodEnd / SECOND),
    // The app may end access then, which an exempt account must keep.
    cancel_at: isProtectedByExemption(comparison) ? null : toIso(due.cancelAt),
    addons,
  };
}

/** A date in a column that holds times would end the access at the midnight before it is due to end. */
export function formatPeriodEnd(time: number, { periodEndIsDate, periodEndHasTime }: AppFields): string {
  return periodEndIsDate && !periodEndHasTime ? toIso(time).slice(0, 10) : toIso(time);
}

export function chooseFieldValues(
  comparison: ComparisonWithRow,
  mayReduce: readonly FixField[],
  catalog: Catalog,
  now: number,
): FieldValues {
  const { row } = comparison;
  const due = expectedAppValues(comparison, catalog, now);
  const verdicts = compareAppFields(comparison, catalog, now);
  const isExempt = isProtectedByExemption(comparison);
  const isWrong = (name: FixField) =>
    verdicts.some(({ field, verdict }) => field === name && verdict === "wrong");
  // The fields of an account with no plan are not judged, and go with the plan.
  const reduces = (name: FixField) => !isExempt && mayReduce.includes(name) && (isWrong(name) || !due.paid);

  function chooseQuantity(has: number | undefined) {
    if (has === undefined || reduces("quantity")) return due.quantity;
    return isWrong("quantity") ? Math.max(has, due.quantity ?? has) : has;
  }

  function choosePeriodEnd(has: number | undefined) {
    if (has === undefined) return isExempt && row.plan !== catalog.defaultPlan.key ? null : due.periodEnd;
    // Many apps read an empty end as access for ever, so access that is over keeps a date.
    if (!due.paid) return reduces("period_end") ? Math.min(has, now) : has;
    // An app may store a date in the far future for access with no end.
    if (due.periodEnd === null) return has > now && !isWrong("period_end") ? has : null;
    return reduces("period_end") ? due.periodEnd : Math.max(has, due.periodEnd);
  }

  function chooseAddons(has: string[] = []) {
    const taken = reduces("addons") ? diffAddons(due.addons, has, comparison, catalog).unpaid : [];
    return distinct([...due.addons, ...has.filter((key) => !taken.includes(key))]).sort(compareText);
  }

  const { quantity, periodEnd, addons } = row.fields;
  return {
    quantity: chooseQuantity(quantity),
    periodEnd: choosePeriodEnd(periodEnd),
    addons: chooseAddons(addons),
  };
}
