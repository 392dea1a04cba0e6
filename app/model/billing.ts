import { type Catalog, type Plan, planForPrice } from "./catalog";
import type { Dispute, Fact, FactOf, Invoice, Subscription } from "./facts";
import { compareText, indexBy, sum } from "./collections";

/** One account's facts by kind, each sorted by id, so that nothing depends on the order in which they came. */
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
  /** The rows of the user's own app whose customer column names one of these customers. */
  appClaims: { payer: string; account: string }[];
  /** The links that staff undid. */
  wrongLinks: { payer: string; account: string }[];
};

export function billingFrom(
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

export type Priced = { price: string; product?: string | null };

export function listingOf(billing: Billing, catalog: Catalog, { price, product = null }: Priced) {
  const known = billing.prices.get(price) ?? { id: price, product, lookupKey: null, lookupKeys: [] };
  return planForPrice(catalog, { ...known, product: known.product ?? product });
}

/** Pairs each item with its plan, and drops those that no plan lists. */
export function withPlans<Item extends Priced>(
  billing: Billing,
  catalog: Catalog,
  items: Item[],
): { item: Item; plan: Plan }[] {
  return items.flatMap((item) => {
    const plan = listingOf(billing, catalog, item);
    return typeof plan === "string" ? [] : [{ item, plan }];
  });
}

export function emailOf(billing: Billing, payer: string): string | null {
  const named = ({ id }: { id: string }) => id === payer;
  const atCheckout = billing.checkouts.find((checkout) => named(checkout) || checkout.customer === payer);
  return billing.customers.find(named)?.email ?? atCheckout?.email ?? null;
}

export type PaidInvoice = Invoice & { paidAt: number };

export function isPaid(invoice: Invoice): invoice is PaidInvoice {
  return invoice.status === "paid" && invoice.paidAt !== null;
}

/** Oldest first. Invoices that asked for nothing, such as a trial's, are not payments. */
export function paymentsFor(billing: Billing, subscription: Subscription): PaidInvoice[] {
  return billing.invoices
    .filter(isPaid)
    .filter((invoice) => invoice.subscription === subscription.id && invoice.amountDue > 0)
    .sort((a, b) => a.paidAt - b.paidAt || a.createdAt - b.createdAt);
}

/** What has happened to a payment since. */
export type Reversal = {
  /** In full. */
  refunded: boolean;
  /** Open or lost. */
  disputes: Dispute[];
  lost: boolean;
};

const OPEN_OR_LOST = /^(lost|(appeal_)?(needs_response|under_review))$/;

export const holdsTheMoney = (dispute: Dispute) => OPEN_OR_LOST.test(dispute.status);

/** The money has gone back for good. */
export const isReversed = ({ refunded, lost }: Reversal) => refunded || lost;

export function reversalOf(billing: Billing, payments: (string | null)[], amount: number): Reversal {
  const refunds = billing.charges.filter((charge) => charge.refunded && payments.includes(charge.payment));
  const disputes = billing.disputes.filter(
    (dispute) => payments.includes(dispute.payment) && holdsTheMoney(dispute),
  );
  return {
    // An invoice can be paid in parts, and is refunded only when all of them are.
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
