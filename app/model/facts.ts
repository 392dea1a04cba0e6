// Stripe's objects, reduced to what decides access. They look the same whichever API version they came in.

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
};

export type Price = {
  kind: "price";
  id: string;
  /** A `plan` is the old form of a price, with no lookup key. A `missing` one is a 404. */
  detail: "full" | "plan" | "missing";
  product: string | null;
  lookupKey: string | null;
  /** Every key that it was ever seen with, so that its subscribers keep their plan when a key moves on. */
  lookupKeys: string[];
  interval: Interval | null;
  currency: string | null;
  /** Null where a quantity does not tell the amount: tiers, packages, pay what you want. */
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
  /** Stripe's word, which may be one that did not exist yet, or `missing` after a 404. */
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
};

export type Line = {
  price: string;
  product: string | null;
  quantity: number;
  /** Before `discount`. */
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
  /** Empty until it is paid. */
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
  /** Empty where a subscription says what was bought. */
  lines: Line[];
};

/** How a Checkout's bank debit ended. Only the event says when; the Checkout itself does not. */
export type Debit = { kind: "debit"; id: string; payer: string; cleared: boolean; at: number };

/**
 * What a payment paid for. Its id is a payment intent's, or a charge's where there is no intent.
 * A null invoice means that Stripe was asked, and the payment belongs to nothing that PaidUp reads.
 */
export type Payment = { kind: "payment"; id: string; invoice: string | null };

export type Charge = { kind: "charge"; id: string; payment: string; amount: number; refunded: boolean };

export type Dispute = { kind: "dispute"; id: string; payment: string; status: string; createdAt: number };

export type Fact =
  Customer | Price | Discount | Subscription | Invoice | Checkout | Debit | Payment | Charge | Dispute;

export type FactOf<Kind extends Fact["kind"]> = Extract<Fact, { kind: Kind }>;

const ENDED_STATUSES = new Set(["canceled", "incomplete_expired", "missing"]);

export const hasEnded = (subscription: Subscription) => ENDED_STATUSES.has(subscription.status);

/** A payer is a Stripe customer, or the Checkout of a guest, who has none. */
export const payerOfCheckout = (checkout: Pick<Checkout, "id" | "customer">) =>
  checkout.customer ?? checkout.id;

export const isGuest = (payer: string) => payer.startsWith("cs_");

/** Null for facts that all payers share, and for those that belong to whoever their payment does. */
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
