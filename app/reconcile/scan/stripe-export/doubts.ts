// Withholds the findings that would rest on what Stripe's subscriptions export does not show.

import { isAboutAccess, isAboutPlan } from "~/model/app/problems";
import type { Billing } from "~/model/billing";
import { type Catalog, type Plan, planByKey } from "~/model/catalog";
import type { Price } from "~/model/facts";
import type { Problem } from "~/model/findings";
import { increment, type PlanCounts } from "~/model/inference/sales";
import { PERIOD_WORDS, wordsOf } from "~/model/inference/words";
import type { Doubt } from "../infer/doubts";
import type { UserRow } from "../users/user-row";
import { type ExportSummary, NO_PRICE } from "./facts";
import type { ExportColumns } from "./table";

/** This many rows with one paid plan and no Stripe customer may be guests who paid once for it. */
const MIN_GUEST_BUYERS = 3;

/** An export that has no other status was probably filtered, so it may also lack trials and overdue payers. */
export const hasOnlyActive = ({ statuses }: ExportSummary) => statuses.size === 1 && statuses.has("active");

/** The names in a plan's prices that the export cannot show to be, or not to be, a given price. */
export function listUnseenNames({ prices: names }: Pick<Plan, "prices">, prices: Price[]): string[] {
  return names.filter((name) => !prices.some(({ id, product }) => id === name || product === name));
}

export const mayNameAnyPrice = (name: string, columns: ExportColumns) =>
  name.startsWith("prod_") ? columns.productId === undefined : !/^(price|plan)_/.test(name);

/** `catalog` is null if there is no config. */
export function doubtExport(
  columns: ExportColumns,
  summary: ExportSummary,
  catalog: Catalog | null,
  rows: UserRow[],
): Doubt {
  const prices = summary.products.flatMap((product) => product.prices);
  const listed = [...(catalog?.plans.flatMap((plan) => plan.prices) ?? []), ...(catalog?.ignorePrices ?? [])];
  const hasHiddenNames = listUnseenNames({ prices: listed }, prices).some((name) =>
    mayNameAnyPrice(name, columns),
  );

  function isSoldOnce(key: string | null): "yes" | "maybe" | "no" {
    if (!catalog) return wordsOf(key ?? "").includes("lifetime") ? "yes" : "maybe";
    const plans =
      key === null ? catalog.plans.filter(({ addon }) => !addon) : [planByKey(catalog, key) ?? []].flat();
    const unseen = plans.flatMap((plan) => listUnseenNames(plan, prices)).map(wordsOf);
    const isNamedSo = [...unseen, wordsOf(key ?? "")].some(
      (words) => words.includes("lifetime") || words.includes("once"),
    );
    if (key !== null && (isNamedSo || plans.some(({ days }) => days !== null))) return "yes";
    return unseen.some((words) => !words.some((word) => PERIOD_WORDS.has(word))) ? "maybe" : "no";
  }

  // Payers are matched before any row is judged, so this is known by then.
  let hasUnmatchedPayers = false;

  const withoutCustomer: PlanCounts = new Map();
  for (const { customers, plan, fields } of rows)
    if (customers.length === 0 && !fields.exempt) increment(withoutCustomer, plan);
  const keepsCustomers = rows.some(({ customers }) => customers.length > 0);
  /** The app itself records that the user never became a customer. */
  const neverPaid = ({ customers, plan }: UserRow) =>
    keepsCustomers && customers.length === 0 && (withoutCustomer.get(plan) ?? 0) < MIN_GUEST_BUYERS;

  function doubtExcess({ subscriptions }: Billing, row: UserRow) {
    const soldOnce = isSoldOnce(row.plan);
    // A subscription that ended, or is to another plan, is evidence. Having none in the export is not.
    if (soldOnce === "yes" || (soldOnce === "maybe" && subscriptions.length === 0 && !neverPaid(row)))
      return "with a paid plan and no subscription to it in Stripe's export, who may have paid once";
    if (subscriptions.length === 0 && row.customers.length === 0 && row.id !== null && hasUnmatchedPayers)
      return "with a paid plan and no match, who may be among the payers with no row, since Stripe's export lacks customers' metadata";
    return subscriptions.length === 0 && hasOnlyActive(summary)
      ? "with a paid plan and no subscription in Stripe's export, which has only active ones"
      : undefined;
  }

  function doubtDoubleBilling({ evidence }: Problem, { subscriptions }: Billing) {
    if ([columns.endsWithPeriod, columns.canceledAt, columns.cancelAt].every((index) => index === undefined))
      return "with two subscriptions, since Stripe's export does not show whether one is ending";
    const hasCoupon = subscriptions.some(
      ({ id, discounts }) => evidence.objects?.includes(id) && discounts.length > 0,
    );
    return hasCoupon ? "with two subscriptions and a coupon, which may make one free" : undefined;
  }

  return (problem, billing, row) => {
    const { kind, field, evidence } = problem;
    hasUnmatchedPayers ||= kind === "unlinked_payer";
    if (kind === "unknown_price") {
      if (evidence.objects?.[0] === NO_PRICE) return "whose subscription has no price in Stripe's export";
      return hasHiddenNames
        ? "whose price the config may list by a lookup key or product that Stripe's export lacks"
        : undefined;
    }
    if (kind === "double_billed") return doubtDoubleBilling(problem, billing);
    if (!row || (!isAboutAccess(problem) && kind !== "over_limit")) return undefined;

    if (billing.subscriptions.some(({ status }) => status === "past_due"))
      return "who are past due in Stripe, since its export does not show when the payment first failed";
    if (isAboutPlan(problem)) return evidence.stuck ? undefined : doubtExcess(billing, row);
    const isAboutSeats = kind === "over_limit" || field === "quantity";
    return isAboutSeats && columns.quantity === undefined
      ? "with seats, since Stripe's export has no Quantity column"
      : undefined;
  };
}
