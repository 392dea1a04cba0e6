import { type Catalog, isTrialPriceOf, type Plan, planForPrice } from "./catalog";
import { compareText, distinct, groupBy, indexBy } from "./collections";
import { customerAccountOf, type Fact, type FactOf, type Invoice, payerOf, type Subscription } from "./facts";
import { invoicesBySubscription } from "./lookups";

/** One account's facts grouped by kind. Each list is sorted by id, so no result depends on arrival order. */
export type Billing = {
  customers: FactOf<"customer">[];
  subscriptions: FactOf<"subscription">[];
  invoices: FactOf<"invoice">[];
  creditNotes: FactOf<"credit_note">[];
  checkouts: FactOf<"checkout">[];
  debits: FactOf<"debit">[];
  payments: FactOf<"payment">[];
  charges: FactOf<"charge">[];
  customerCharges: FactOf<"customer_charge">[];
  disputes: FactOf<"dispute">[];
  takeBacks: FactOf<"take_back">[];
  /** Includes a recurring price, if there is one, of each product that `productsBesideSubscriptions` names. */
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
  const byKind = groupBy(
    facts.toSorted((a, b) => compareText(a.id, b.id)),
    ({ kind }) => kind,
  );
  const all = <Kind extends Fact["kind"]>(kind: Kind) =>
    byKind.get(kind)?.filter((fact): fact is FactOf<Kind> => fact.kind === kind) ?? [];
  return {
    customers: all("customer"),
    subscriptions: all("subscription"),
    invoices: all("invoice"),
    creditNotes: all("credit_note"),
    checkouts: all("checkout"),
    debits: all("debit"),
    payments: all("payment"),
    charges: all("charge"),
    customerCharges: all("customer_charge"),
    disputes: all("dispute"),
    takeBacks: all("take_back"),
    prices: indexBy(all("price"), ({ id }) => id),
    discounts: indexBy(all("discount"), ({ id }) => id),
    appClaims: appClaims.toSorted((a, b) => compareText(a.account, b.account)),
    wrongLinks,
  };
}

export type PricedItem = { price: string; product?: string | null; trialOffer?: string };

/** The item's price, or as much of it as the item shows if the price is not stored yet. */
export function priceOfItem(billing: Billing, { price, product = null }: PricedItem) {
  const known = billing.prices.get(price) ?? { id: price, product, lookupKey: null, lookupKeys: [] };
  return known.product === null && product !== null ? { ...known, product } : known;
}

export function planForItem(billing: Billing, catalog: Catalog, item: PricedItem) {
  return planForPrice(catalog, priceOfItem(billing, item), item.trialOffer);
}

/** Pairs each item with its plan, and drops those that no plan lists. */
export function withPlans<Item extends PricedItem>(
  billing: Billing,
  catalog: Catalog,
  items: Item[],
): { item: Item; plan: Plan }[] {
  const listed = [];
  for (const item of items) {
    const plan = planForItem(billing, catalog, item);
    if (typeof plan !== "string") listed.push({ item, plan });
  }
  return listed;
}

/** The same, without the items that are on the price of a trial offer. */
export function withPlansAtRegularPrice<Item extends PricedItem>(
  billing: Billing,
  catalog: Catalog,
  items: Item[],
) {
  return withPlans(billing, catalog, items).filter(
    ({ item, plan }) => !isTrialPriceOf(catalog, plan, priceOfItem(billing, item)),
  );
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
export const hasBillingHistory = ({ subscriptions, checkouts, invoices, customerCharges }: Billing) =>
  subscriptions.length + checkouts.length + invoices.length + customerCharges.length > 0;

export type PaidInvoice = Invoice & { paidAt: number };

export function isPaid(invoice: Invoice): invoice is PaidInvoice {
  return invoice.status === "paid" && invoice.paidAt !== null;
}

/** What was paid for the invoice, with what the customer's credit balance paid. */
export const amountPaid = ({ amountDue, fromBalance = 0 }: Invoice) => amountDue + fromBalance;

/** The subscription's paid invoices, oldest first, except those with nothing due, such as a trial's. */
export function paymentsFor(
  billing: Billing,
  subscription: Subscription,
  amountOf = (invoice: Invoice) => invoice.amountDue,
): PaidInvoice[] {
  return invoicesBySubscription(billing.invoices, subscription.id)
    .filter(isPaid)
    .filter((invoice) => amountOf(invoice) > 0)
    .sort((a, b) => a.paidAt - b.paidAt || a.createdAt - b.createdAt);
}
