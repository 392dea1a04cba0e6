import { type Catalog, type Plan, planForPrice } from "./catalog";
import { compareText, distinct, indexBy, sum } from "./collections";
import {
  customerAccountOf,
  type Dispute,
  type Fact,
  type FactOf,
  type Invoice,
  payerOf,
  type Subscription,
} from "./facts";

/** One account's facts grouped by kind. Each list is sorted by id, so no result depends on arrival order. */
export type Billing = {
  customers: FactOf<"customer">[];
  subscriptions: FactOf<"subscription">[];
  invoices: FactOf<"invoice">[];
  checkouts: FactOf<"checkout">[];
  debits: FactOf<"debit">[];
  payments: FactOf<"payment">[];
  charges: FactOf<"charge">[];
  disputes: FactOf<"dispute">[];
  prices: Map<string, FactOf<"price">>;
  discounts: Map<string, FactOf<"discount">>;
  /** The rows of the user's app whose customer column refers to one of these customers. */
  appClaims: { payer: string; account: string }[];
  /** The links that staff removed as wrong. */
  wrongLinks: { payer: string; account: string }[];
};

export function buildBilling(
  facts: Fact[],
  appClaims: Billing["appClaims"] = [],
  wrongLinks: Billing["wrongLinks"] = [],
): Billing {
  const sorted = facts.toSorted((a, b) => compareText(a.id, b.id));
  const all = <Kind extends Fact["kind"]>(kind: Kind) =>
    sorted.filter((fact): fact is FactOf<Kind> => fact.kind === kind);
  return {
    customers: all("customer"),
    subscriptions: all("subscription"),
    invoices: all("invoice"),
    checkouts: all("checkout"),
    debits: all("debit"),
    payments: all("payment"),
    charges: all("charge"),
    disputes: all("dispute"),
    prices: indexBy(all("price"), ({ id }) => id),
    discounts: indexBy(all("discount"), ({ id }) => id),
    appClaims: appClaims.toSorted((a, b) => compareText(a.account, b.account)),
    wrongLinks,
  };
}

export type PricedItem = { price: string; product?: string | null };

export function planForItem(billing: Billing, catalog: Catalog, { price, product = null }: PricedItem) {
  const known = billing.prices.get(price) ?? { id: price, product, lookupKey: null, lookupKeys: [] };
  return planForPrice(catalog, { ...known, product: known.product ?? product });
}

/** Pairs each item with its plan, and drops those that no plan lists. */
export function withPlans<Item extends PricedItem>(
  billing: Billing,
  catalog: Catalog,
  items: Item[],
): { item: Item; plan: Plan }[] {
  return items.flatMap((item) => {
    const plan = planForItem(billing, catalog, item);
    return typeof plan === "string" ? [] : [{ item, plan }];
  });
}

export function emailOf(billing: Billing, payer: string): string | null {
  const named = ({ id }: { id: string }) => id === payer;
  const atCheckout = billing.checkouts.find((checkout) => named(checkout) || checkout.customer === payer);
  return billing.customers.find(named)?.email ?? atCheckout?.email ?? null;
}

/** The ids by which the user's app may name this payer: its own, and its id in Accounts v2. */
export function idsOfPayer({ customers, subscriptions }: Billing, payer: string): string[] {
  const own = [...customers, ...subscriptions].filter((fact) => payerOf(fact) === payer);
  return distinct([payer, ...own.map(customerAccountOf)]);
}

/** False for a customer who has never begun to buy anything. */
export const hasBillingHistory = ({ subscriptions, checkouts, invoices }: Billing) =>
  subscriptions.length + checkouts.length + invoices.length > 0;

export type PaidInvoice = Invoice & { paidAt: number };

export function isPaid(invoice: Invoice): invoice is PaidInvoice {
  return invoice.status === "paid" && invoice.paidAt !== null;
}

/** The subscription's paid invoices, oldest first, except those with nothing due, such as a trial's. */
export function paymentsFor(billing: Billing, subscription: Subscription): PaidInvoice[] {
  return billing.invoices
    .filter(isPaid)
    .filter((invoice) => invoice.subscription === subscription.id && invoice.amountDue > 0)
    .sort((a, b) => a.paidAt - b.paidAt || a.createdAt - b.createdAt);
}

/** The refunds and disputes of a payment. */
export type Reversal = {
  /** True only for a full refund. */
  refunded: boolean;
  /** The disputes that are open or lost. */
  disputes: Dispute[];
  lost: boolean;
};

const OPEN_OR_LOST = /^(lost|(appeal_)?(needs_response|under_review))$/;

export const isOpenOrLost = (dispute: Dispute) => OPEN_OR_LOST.test(dispute.status);

/** Whether the payment was refunded in full or lost in a dispute. */
export const isReversed = ({ refunded, lost }: Reversal) => refunded || lost;

export function reversalOf(billing: Billing, payments: (string | null)[], amount: number): Reversal {
  const refunds = billing.charges.filter((charge) => charge.refunded && payments.includes(charge.payment));
  const disputes = billing.disputes.filter(
    (dispute) => payments.includes(dispute.payment) && isOpenOrLost(dispute),
  );
  return {
    // An invoice can be paid in parts, and counts as refunded only when every part is.
    refunded: refunds.length > 0 && sum(refunds.map((charge) => charge.amount)) >= amount,
    disputes,
    lost: disputes.some(({ status }) => status === "lost"),
  };
}

export function reversalOfInvoice(billing: Billing, invoice: Invoice): Reversal {
  const payments = [
    ...billing.payments.filter((payment) => payment.invoice === invoice.id).map(({ id }) => id),
    ...billing.checkouts.filter((checkout) => checkout.invoice === invoice.id).map(({ payment }) => payment),
  ];
  return reversalOf(billing, payments, invoice.amountDue);
}
