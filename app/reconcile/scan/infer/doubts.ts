// Withholds the findings that would rest on a guess, where the catalog was inferred.

import { isAboutPlan } from "~/model/app/problems";
import { type Billing, withPlans } from "~/model/billing";
import { planByKey } from "~/model/catalog";
import { netAmountOf } from "~/model/facts";
import type { Problem } from "~/model/findings";
import { isNamedForSeats } from "~/model/inference/seats";
import { isPurchaseValid, listPurchasedPlans, purchasesIn } from "~/model/purchases";
import { isPerUnit } from "~/model/seats";
import { isLive } from "~/model/subscriptions";
import type { UserRow } from "../users/user-row";
import type { Inference } from "./infer";

/** Returns why a problem is not established, as words to follow "3 users". `row` is null for a payer with none. */
export type Doubt = (problem: Problem, billing: Billing, row: UserRow | null) => string | undefined;

export function doubtInference({ catalog, inferred }: Inference, rows: UserRow[], now: number): Doubt {
  const namedAddons = new Set<string>();
  for (const { fields } of rows) for (const key of fields.addons ?? []) namedAddons.add(key);
  const seatAddons = inferred.plans.filter(({ addon, main }) => addon && isNamedForSeats(main));

  const listPurchases = (billing: Billing) =>
    purchasesIn(billing).filter(
      (each) => !each.onSubscriptionInvoice && isPurchaseValid(each, catalog.policy),
    );
  const listLive = (billing: Billing) => billing.subscriptions.filter((each) => isLive(billing, each, now));
  const listSubscribed = (billing: Billing) =>
    listLive(billing)
      .flatMap(({ items }) => withPlans(billing, catalog, items))
      .map(({ plan }) => plan.key);

  function doubtPlan({ kind, evidence, expected, monthly }: Problem, billing: Billing, row: UserRow) {
    const purchases = listPurchases(billing);
    const lines = purchases.flatMap((purchase) => purchase.lines);
    const bought = inferred.undecided.find(({ offer, isLikelyPlan }) =>
      lines.some(
        (line) =>
          offer.prices.some(({ id }) => id === line.price) &&
          (isLikelyPlan || netAmountOf(line) >= (monthly?.amount ?? 0)),
      ),
    );
    if (bought && !evidence.stuck)
      return `who bought "${bought.offer.name}", which may or may not give a plan`;

    // Prices do not show whether a plan that is sold once ranks above or below a subscription.
    const isSoldOnce = (key: string | null) =>
      inferred.plans.some(({ main }) => main.key === key && main.once);
    const owns = purchases.some((purchase) =>
      listPurchasedPlans(billing, catalog, purchase).some(({ plan }) => plan.key === row.plan),
    );
    if (kind === "wrong_plan" && owns && isSoldOnce(row.plan) && !isSoldOnce(expected))
      return "who have a plan for life beside a subscription";
    const isRankUnknown = listLive(billing).some(
      ({ items }) =>
        [row.plan, expected].every((key) =>
          withPlans(billing, catalog, items).some(({ plan }) => plan.key === key),
        ) || items.some(({ price }) => billing.prices.get(price)?.unitAmount === null),
    );
    if (kind === "wrong_plan" && isRankUnknown && listSubscribed(billing).some((key) => key === row.plan))
      return "who pay for their plan and another product, which may be an add-on or a higher plan";
    return undefined;
  }

  function doubtSeats({ expected }: Problem, billing: Billing) {
    const plan = planByKey(catalog, expected);
    const subscribed = listSubscribed(billing);
    const isKnown = plan && isPerUnit(plan) && subscribed.includes(plan.key);
    const hasExtra = !isKnown && seatAddons.some(({ main }) => subscribed.includes(main.key));
    if (hasExtra) return "with extra seats, since only a config can say how many their plan includes";
    return isKnown
      ? undefined
      : "on a plan that is not sold per seat, since only a config can say what it includes";
  }

  /** An app may not keep every add-on in that column. */
  function doubtAddons({ expectedValue, actualValue }: Problem) {
    const [due, has] = [[expectedValue].flat(), [actualValue].flat()];
    const differs =
      has.some((key) => !due.includes(key)) ||
      due.some((key) => !has.includes(key) && namedAddons.has(String(key)));
    return differs ? undefined : "with an add-on that no row lists";
  }

  return (problem, billing, row) => {
    // A price that was made for one sale may be missing from Stripe's lists, and so from the catalog.
    if (problem.kind === "unknown_price") return "who paid a price that is not in Stripe's list of prices";
    if (!row) return undefined;
    if (isAboutPlan(problem)) return doubtPlan(problem, billing, row);
    if (problem.kind === "unreadable_row")
      return problem.field === "addons" ? "with an add-on that is no product in Stripe" : undefined;
    if (problem.field === "addons") return doubtAddons(problem);
    return problem.kind === "over_limit" || problem.field === "quantity"
      ? doubtSeats(problem, billing)
      : undefined;
  };
}
