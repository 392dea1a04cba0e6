import { planForItem } from "../billing";
import { earliest, groupBy } from "../collections";
import { itemStartedAt } from "../item-history";
import { formatPerMonth } from "../money";
import { monthlyPaid, sumInFirstCurrency } from "../monthly";
import { isPurchaseValid, purchasesIn } from "../purchases";
import { itemsPaidForNow } from "../subscriptions";
import { AMOUNT_UNKNOWN, type ProblemContext, type ProblemDraft } from "./context";

export function unknownPrices(context: ProblemContext): ProblemDraft[] {
  const { billing, catalog, now } = context;
  const isUnknown = (item: { price: string }) => planForItem(billing, catalog, item) === "unknown";
  const subscribed = billing.subscriptions.flatMap((subscription) =>
    itemsPaidForNow(billing, subscription, catalog.policy, now)
      .filter(isUnknown)
      .map((item) => ({
        payer: subscription.customer,
        price: item.price,
        object: subscription.id,
        since: itemStartedAt(billing, subscription, item),
        monthly: monthlyPaid(billing, subscription, now, [item]),
        recurring: true,
      })),
  );
  const bought = purchasesIn(billing)
    .filter((purchase) => isPurchaseValid(purchase, catalog.policy) && !purchase.onSubscriptionInvoice)
    .flatMap(({ id, payer, paidAt, lines }) =>
      lines
        .filter(isUnknown)
        .map(({ price }) => ({ payer, price, object: id, since: paidAt, monthly: null, recurring: false })),
    );

  return [...groupBy([...subscribed, ...bought], ({ payer, price }) => `${payer} ${price}`).values()].flatMap(
    (uses): ProblemDraft[] => {
      const [first] = uses;
      if (!first) return [];
      const monthly = sumInFirstCurrency(uses.map((use) => use.monthly));
      const pays = first.recurring ? `Pays${formatPerMonth(monthly)} for` : "Bought";
      const caveat = first.recurring && !monthly ? AMOUNT_UNKNOWN : "";
      // What the app gives a payer with no account is not known.
      const effect = context.account === null ? "" : ", and so gets nothing for it";
      return [
        {
          kind: "unknown_price",
          cause: "catalog_gap",
          payer: first.payer,
          about: first.price,
          monthly,
          since: earliest(uses.map(({ since }) => since)),
          message: `${pays} the price ${first.price}, which no plan lists${effect}.${caveat}`,
          evidence: {
            stuck: true,
            objects: [first.price, ...uses.map(({ object }) => object)],
            why: `An admin can add ${first.price} to a plan in the dashboard. Or list it in the config, in a plan's prices or in ignorePrices.`,
          },
        },
      ];
    },
  );
}
