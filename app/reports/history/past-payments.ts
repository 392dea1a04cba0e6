// What Stripe's records, as PaidUp knows them today, say was paid for a past time.
import { amountPaid, type Billing, isPaid, type PricedItem, withPlans } from "~/model/billing";
import { type Catalog, grantsFeatures } from "~/model/catalog";
import { hasEnded, type Invoice, type InvoiceLine, netAmountOf, type Subscription } from "~/model/facts";
import { type Money, toMoney } from "~/model/money";
import { listPurchasedPlans, purchasesIn } from "~/model/purchases";
import { isReversed, type Reversal, reversalOfInvoice } from "~/model/reversals";
import { formatItemNames } from "./stripe-billing";

/** A subscription or a purchase. */
export type PastPayment = {
  id: string;
  name: string;
  /** The plans, other than the default, that it was billed for and that give features. */
  plans: string[];
  /** `returned` has no date, because Stripe's facts do not keep that of a refund. */
  state: "paid" | "returned" | "paid_later" | "unpaid" | "nothing_due" | "no_invoice" | "ended";
  money: Money | null;
  /** When it was paid, or when it ended. */
  at: number | null;
};

/** Lists what covered `at`, and those of the `granting` subscriptions and purchases that did not. */
export function listPastPayments(billing: Billing, catalog: Catalog, at: number, granting: string[]) {
  const describe = (id: string, items: (PricedItem & { quantity: number })[]) => ({
    id,
    name: formatItemNames(billing, catalog, items),
    plans: withPlans(billing, catalog, items).flatMap(({ plan }) =>
      grantsFeatures(plan) && plan.key !== catalog.defaultPlan.key ? [plan.key] : [],
    ),
  });

  const subscribed = billing.subscriptions.flatMap((subscription): PastPayment[] => {
    const { id, createdAt, endedAt, items } = subscription;
    if (createdAt > at) return [];
    // A subscription that Stripe no longer has may have no date of its end.
    const isOver = hasEnded(subscription) && (endedAt ?? at) <= at;
    if (isOver && !granting.includes(id)) return [];
    if (isOver && endedAt !== null)
      return [{ ...describe(id, items), state: "ended", money: null, at: endedAt }];

    const billed = listBilledFor(billing, subscription, at);
    if (billed.length === 0) return [{ ...describe(id, items), state: "no_invoice", money: null, at: null }];
    return billed.map(({ invoice, lines }) => ({
      ...describe(id, lines),
      state: stateOfInvoice(billing, invoice, lines, at),
      money: { amount: amountPaid(invoice), currency: invoice.currency },
      at: invoice.paidAt,
    }));
  });

  const bought = purchasesIn(billing).flatMap((purchase): PastPayment[] => {
    const { id, paidAt, lines, reversal, currency } = purchase;
    const lasts = listPurchasedPlans(billing, catalog, purchase).some(
      ({ plan, until }) => grantsFeatures(plan) && (until ?? Infinity) > at,
    );
    if (paidAt > at || !(lasts || granting.includes(id))) return [];
    const state = reversal.paid === 0 ? "nothing_due" : stateAfter(reversal);
    return [{ ...describe(id, lines), state, money: toMoney(reversal.paid, currency), at: paidAt }];
  });
  return [...subscribed, ...bought];
}

/** Returns the invoices that charge for `at`, oldest first. A credit for unused time charges for nothing. */
function listBilledFor(billing: Billing, { id }: Subscription, at: number) {
  const covers = (line: InvoiceLine) =>
    line.billing !== "once" && line.amount >= 0 && line.periodStart <= at && at < line.periodEnd;
  return billing.invoices
    .filter(({ subscription, status }) => subscription === id && status !== "missing")
    .sort((a, b) => a.createdAt - b.createdAt)
    .map((invoice) => ({ invoice, lines: invoice.lines.filter(covers) }))
    .filter(({ lines }) => lines.length > 0);
}

const stateAfter = (reversal: Reversal) =>
  isReversed(reversal) || reversal.disputes.length > 0 ? "returned" : "paid";

function stateOfInvoice(
  billing: Billing,
  invoice: Invoice,
  lines: InvoiceLine[],
  at: number,
): PastPayment["state"] {
  if (lines.every((line) => netAmountOf(line) === 0)) return "nothing_due";
  if (!isPaid(invoice)) return "unpaid";
  if (amountPaid(invoice) === 0) return "nothing_due";
  return invoice.paidAt > at ? "paid_later" : stateAfter(reversalOfInvoice(billing, invoice));
}
