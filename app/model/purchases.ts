import { type Billing, isPaid, type PaidInvoice, priceOfItem, withPlans } from "./billing";
import { type Catalog, isListedByOwnName, type Plan, type Policy } from "./catalog";
import { sum } from "./collections";
import { type Checkout, type InvoiceLine, type Line, netAmountOf, payerOfCheckout } from "./facts";
import { debitsById, paymentsById } from "./lookups";
import { listTakeBacks } from "./returned-units";
import { type Reversal, reversalOfCheckout, reversalOfInvoice } from "./reversals";
import { hasLimitByQuantity } from "./seats";
import { DAY } from "./time";

/** One payment for one-time prices. */
export type Purchase = {
  /** The invoice's id if there is an invoice, so that a purchase also seen as a Checkout counts once. */
  id: string;
  /** False while the Checkout's invoice has not arrived, because the id will then change. */
  idIsFinal: boolean;
  payer: string;
  paidAt: number;
  currency: string | null;
  lines: Line[];
  /** The sum of all that was billed with the lines, net of discounts and without any tax on top. */
  billed: number;
  /** True for an extra on a subscription's invoice, such as a set-up fee. */
  onSubscriptionInvoice: boolean;
  reversal: Reversal;
};

const isOneTimeCharge = ({ billing, amount }: InvoiceLine) => billing === "once" && amount >= 0;

export function purchasesIn(billing: Billing): Purchase[] {
  const paid = billing.invoices.filter(isPaid);
  const invoiced = paid
    .filter(({ lines }) => lines.some(isOneTimeCharge))
    .map((invoice) => fromInvoice(billing, invoice));
  if (billing.checkouts.length === 0) return invoiced;

  const paidIds = new Set(paid.map(({ id }) => id));
  const checkedOut = billing.checkouts
    .filter(({ mode, state }) => mode === "payment" && state === "paid")
    .map((checkout) => purchaseOfCheckout(billing, checkout))
    .filter(({ id, lines }) => lines.length > 0 && !paidIds.has(id));
  return [...invoiced, ...checkedOut];
}

function fromInvoice(billing: Billing, invoice: PaidInvoice): Purchase {
  return {
    id: invoice.id,
    idIsFinal: true,
    payer: invoice.customer,
    paidAt: invoice.paidAt,
    currency: invoice.currency,
    lines: invoice.lines.filter(isOneTimeCharge),
    billed: sum(invoice.lines.map(netAmountOf)),
    onSubscriptionInvoice: invoice.subscription !== null,
    reversal: reversalOfInvoice(billing, invoice),
  };
}

export function purchaseOfCheckout(billing: Billing, checkout: Checkout): Purchase {
  const invoice = checkout.invoice ?? paymentsById(billing.payments, checkout.payment)[0]?.invoice;
  const cleared = debitsById(billing.debits, checkout.id).find(({ cleared }) => cleared);
  return {
    id: invoice ?? checkout.id,
    idIsFinal: Boolean(invoice) || !checkout.makesInvoice,
    payer: payerOfCheckout(checkout),
    paidAt: cleared?.at ?? checkout.confirmedAt ?? checkout.createdAt,
    currency: checkout.currency,
    lines: checkout.lines,
    billed: sum(checkout.lines.map(netAmountOf)),
    onSubscriptionInvoice: false,
    reversal: reversalOfCheckout(billing, checkout),
  };
}

export function isPurchaseValid({ reversal }: Purchase, policy: Policy): boolean {
  return !reversal.refunded && !(policy.onDispute === "revoke" && reversal.disputes.length > 0);
}

/** What a purchase gives of one plan. `item.quantity` is net of the units that staff took back. */
export type PurchasedPlan = { item: Line; plan: Plan; until: number | null };

export function listPurchasedPlans(billing: Billing, catalog: Catalog, purchase: Purchase): PurchasedPlan[] {
  const kept = withPlans(billing, catalog, linesKept(billing, purchase)).filter(
    ({ item }) => !isSetUpFee(billing, catalog, purchase, item),
  );
  return kept.map(({ item, plan }) => {
    // A quantity that counts seats does not count passes too.
    const passes = hasLimitByQuantity(plan)
      ? 1
      : sum(kept.map((other) => (other.plan === plan ? other.item.quantity : 0)));
    return { item, plan, until: plan.days === null ? null : purchase.paidAt + passes * plan.days * DAY };
  });
}

/** A fee is often a one-time price on the plan's own product, which must not read as the plan for life. */
export function isSetUpFee(billing: Billing, catalog: Catalog, purchase: Purchase, line: Line): boolean {
  if (!purchase.onSubscriptionInvoice || catalog.rulesEdition < 2) return false;
  const price = priceOfItem(billing, line);
  if (isListedByOwnName(catalog, price)) return false;
  return [...billing.prices.values()].some(({ product, interval }) => interval && product === price.product);
}

function linesKept(billing: Billing, purchase: Purchase): Line[] {
  const takenBack = new Map(
    listTakeBacks(billing, purchase).flatMap(({ price, units, stands }) =>
      stands ? [[price, units] as const] : [],
    ),
  );
  return purchase.lines.flatMap((line) => {
    const taken = Math.min(line.quantity, takenBack.get(line.price) ?? 0);
    if (taken === 0) return [line];
    takenBack.set(line.price, (takenBack.get(line.price) ?? 0) - taken);
    return taken < line.quantity ? [{ ...line, quantity: line.quantity - taken }] : [];
  });
}
