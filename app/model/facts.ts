// Stripe's objects, reduced to the fields that decide access. Their shape is the same for every API version.

export type Metadata = Record<string, string>;
export type Interval = { unit: "day" | "week" | "month" | "year"; count: number };

export type Customer = {
  kind: "customer";
  id: string;
  email: string | null;
  name: string | null;
  metadata: Metadata;
  discount: string | null;
  deleted: boolean;
  /** The customer's id in Accounts v2. Events in older API versions leave it out. */
  customerAccount?: string;
};

export type Price = {
  kind: "price";
  id: string;
  /** `plan` is Stripe's legacy form of a price, with no lookup key. `missing` means a 404 from Stripe. */
  detail: "full" | "plan" | "missing";
  product: string | null;
  lookupKey: string | null;
  /** Every lookup key that the price has had, so that subscribers keep their plan when a key moves. */
  lookupKeys: string[];
  interval: Interval | null;
  currency: string | null;
  /** Null if the amount does not follow from the quantity: tiers, packages, pay what you want. */
  unitAmount: number | null;
  metered: boolean;
};

export type Discount = {
  kind: "discount";
  id: string;
  percentOff: number | null;
  amountOff: number | null;
  once: boolean;
  endsAt: number | null;
};

export type SubscriptionItem = {
  price: string;
  quantity: number;
  periodStart: number | null;
  periodEnd: number | null;
  discounted: boolean;
};

export type Subscription = {
  kind: "subscription";
  id: string;
  customer: string;
  /** Stripe's status, which may be a value that PaidUp does not know, or `missing` after a 404. */
  status: string;
  currency: string | null;
  createdAt: number;
  items: SubscriptionItem[];
  trialEnd: number | null;
  cancelAt: number | null;
  endedAt: number | null;
  collectionPaused: boolean;
  pendingUpdate: { prices: string[]; expiresAt: number | null } | null;
  discounts: string[];
  metadata: Metadata;
  customerAccount?: string;
};

export type Line = {
  price: string;
  product: string | null;
  quantity: number;
  /** The amount before `discount` is subtracted. */
  amount: number;
  discount: number;
};

export type InvoiceLine = Line & {
  billing: "period" | "proration" | "once";
  periodStart: number;
  periodEnd: number;
};

export type Invoice = {
  kind: "invoice";
  id: string;
  customer: string;
  subscription: string | null;
  number: string | null;
  status: string;
  currency: string;
  amountDue: number;
  createdAt: number;
  dueAt: number;
  paidAt: number | null;
  /** Empty until the invoice is paid. */
  lines: InvoiceLine[];
};

export type Checkout = {
  kind: "checkout";
  id: string;
  customer: string | null;
  mode: string;
  state: "open" | "unpaid" | "paid" | "failed" | "expired";
  createdAt: number;
  expiresAt: number | null;
  /** When the customer confirmed a one-time payment. A bank debit clears later: see `Debit`. */
  confirmedAt: number | null;
  email: string | null;
  metadata: Metadata;
  reference: string | null;
  subscription: string | null;
  invoice: string | null;
  makesInvoice: boolean;
  payment: string | null;
  currency: string | null;
  /** Empty if the Checkout created a subscription, which lists the items itself. */
  lines: Line[];
};

/** The outcome of a Checkout's bank debit. Only the event has its time; the Checkout object does not. */
export type Debit = { kind: "debit"; id: string; payer: string; cleared: boolean; at: number };

/**
 * Links a payment to its invoice. The id is the payment intent's, or the charge's if there is no intent. A
 * null invoice means that the payment was looked up in Stripe and belongs to nothing that PaidUp reads.
 */
export type Payment = { kind: "payment"; id: string; invoice: string | null };

export type Charge = { kind: "charge"; id: string; payment: string; amount: number; refunded: boolean };

export type Dispute = { kind: "dispute"; id: string; payment: string; status: string; createdAt: number };

export type Fact =
  Customer | Price | Discount | Subscription | Invoice | Checkout | Debit | Payment | Charge | Dispute;

export type FactOf<Kind extends Fact["kind"]> = Extract<Fact, { kind: Kind }>;

const ENDED_STATUSES = new Set(["canceled", "incomplete_expired", "missing"]);

export const hasEnded = (subscription: Subscription) => ENDED_STATUSES.has(subscription.status);

/** A payer is a Stripe customer. A guest has no customer, so their Checkout's id is used instead. */
export const payerOfCheckout = (checkout: Pick<Checkout, "id" | "customer">) =>
  checkout.customer ?? checkout.id;

export const isGuest = (payer: string) => payer.startsWith("cs_");

/** Returns null for facts shared by all payers, and for facts whose payer is found through their payment. */
export function payerOf(fact: Fact): string | null {
  switch (fact.kind) {
    case "customer":
      return fact.id;
    case "subscription":
    case "invoice":
      return fact.customer;
    case "checkout":
      return payerOfCheckout(fact);
    case "debit":
      return fact.payer;
    default:
      return null;
  }
}

export const customerAccountOf = (fact: Fact): string | null =>
  ("customerAccount" in fact && fact.customerAccount) || null;

export function pricesIn(fact: Fact): string[] {
  switch (fact.kind) {
    case "subscription":
      return [...fact.items.map(({ price }) => price), ...(fact.pendingUpdate?.prices ?? [])];
    case "invoice":
    case "checkout":
      return fact.lines.map(({ price }) => price);
    default:
      return [];
  }
}

export function discountsIn(fact: Fact): string[] {
  if (fact.kind === "subscription") return fact.discounts;
  return fact.kind === "customer" && fact.discount ? [fact.discount] : [];
}
