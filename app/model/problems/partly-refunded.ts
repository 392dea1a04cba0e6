import { grantsFeatures } from "../catalog";
import { formatMoney } from "../money";
import { isPurchaseValid, listPurchasedPlans, type Purchase, purchasesIn } from "../purchases";
import { listReturnedUnits, listTakeBacks, type ReturnedUnits } from "../returned-units";
import { hasLimitByQuantity } from "../seats";
import type { ProblemContext, ProblemDraft } from "./context";

/** Reports packs and passes that were paid back. They stay until staff take them, since a refund may be a gift. */
export function partlyRefunded(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog } = context;
  if (billing.charges.length + billing.creditNotes.length === 0) return [];
  return purchasesIn(billing)
    .filter(
      (purchase) =>
        purchase.idIsFinal && isPurchaseValid(purchase, catalog.policy) && !purchase.reversal.lost,
    )
    .flatMap((purchase) =>
      listReturnedUnits(purchase).flatMap((returned) => keptUnits(context, purchase, returned)),
    );
}

function keptUnits(
  { billing, catalog, now }: ProblemContext,
  purchase: Purchase,
  { price, units, quantity, cost }: ReturnedUnits,
): ProblemDraft[] {
  const taken =
    listTakeBacks(billing, purchase).findLast((other) => other.price === price && other.stands)?.units ?? 0;
  const held = listPurchasedPlans(billing, catalog, purchase).find(({ item }) => item.price === price);
  if (!held || units <= taken || !purchase.currency) return [];

  const { plan, until } = held;
  const gaveCredits = plan.credits.once > 0 && purchase.paidAt >= catalog.policy.creditsSince;
  const hasAccess = grantsFeatures(plan) && (until ?? Infinity) > now;
  // A second unit of a lifetime plan gives nothing that the first does not.
  const givesAccess = hasAccess && (plan.days !== null || hasLimitByQuantity(plan) || units === quantity);
  if (!gaveCredits && !givesAccess) return [];

  const amount = { amount: Math.round(((units - taken) * cost) / quantity), currency: purchase.currency };
  const paidBack = `was paid back ${formatMoney(amount)}`;
  const message =
    quantity === 1
      ? `Bought ${plan.name}, and ${paidBack} for it. It has not been taken back.`
      : `Bought ${quantity} × ${plan.name}, and ${paidBack} for ${units - taken}${taken > 0 ? " more" : ""} of them. That part has not been taken back.`;
  return [
    {
      kind: "refunded_active",
      payer: purchase.payer,
      about: `${purchase.id} ${price}`,
      amount,
      since: null,
      message,
      evidence: {
        objects: [purchase.id],
        returned: { purchase: purchase.id, price, units },
        why: "A partial refund takes nothing by itself. Take back what was refunded, or dismiss this if the refund was goodwill.",
      },
    },
  ];
}
