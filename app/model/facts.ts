// Stripe's objects, reduced to the fields that decide access. Their shape is the same for every API version.
// An optional field is left out where it does not apply, and is absent from all facts that 0.1.0 stored.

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
  /** The trial offers that charge this price, each with the price that follows it. */
  trialOffers?: { id: string; regular: PriceNames }[];
};

export type PriceNames = Pick<Price, "id" | "product" | "lookupKey" | "lookupKeys">;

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
  /** Set while `price` is a trial offer's. */
  trialOffer?: string;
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
  /** Set if Stripe emails each invoice (`send_invoice`), and does not charge automatically. */
  invoiced?: true;
  /** Stripe's reason for a cancellation that has happened, such as `payment_failed`. */
  cancelReason?: string;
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

export const netAmountOf = ({ amount, discount }: Line) => amount - discount;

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
  /** Empty if the invoice is not paid and belongs to no subscription. */
  lines: InvoiceLine[];
  /** Stripe's `billing_reason`. */
  reason?: string;
  /** What is left to pay, if a part has been paid. */
  amountRemaining?: number;
  /** What the customer's credit balance paid, besides `amountDue`. */
  fromBalance?: number;
  /** Set if an open invoice is emailed, and not charged automatically. */
  invoiced?: true;
  /** Set if an open invoice's payment has failed, as its retries show. */
  failed?: true;
  /** Set if a renewal or a change was voided or written off as it was issued, as paused collection does. */
  waived?: true;
  /** The invoice of which this one is a revision. */
  replaces?: string;
  /** Stripe's code for why a draft could not be finalized. */
  finalizationError?: string;
};

/** `amount` is what was credited after payment, and `withoutRefund` is the part that no refund carries. */
export type CreditNote = {
  kind: "credit_note";
  id: string;
  customer: string;
  invoice: string;
  amount: number;
  withoutRefund: number;
  voided: boolean;
  createdAt: number;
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

export type Charge = {
  kind: "charge";
  id: string;
  payment: string;
  amount: number;
  refunded: boolean;
  /** The amount refunded, if it is only a part. */
  partRefunded?: number;
};

/**
 * A customer's charge, whatever it was for. It shows payments that have no invoice or Checkout, and bank debits
 * that are still clearing. A `Charge` differs in that it reaches its payer through what it paid for.
 */
export type CustomerCharge = {
  kind: "customer_charge";
  id: string;
  customer: string;
  payment: string;
  amount: number;
  currency: string;
  createdAt: number;
  state: "pending" | "paid" | "refunded" | "failed";
};

/**
 * The one fact that does not come from Stripe: staff took back units of a purchase that were paid back.
 * `units` includes those of earlier take-backs, and `credits` does not.
 */
export type TakeBack = {
  kind: "take_back";
  id: string;
  payer: string;
  /** The id of the invoice or Checkout. */
  purchase: string;
  price: string;
  units: number;
  credits: number;
  /** How much of the payment had gone back at the time. */
  returned: number;
};

export type Dispute = { kind: "dispute"; id: string; payment: string; status: string; createdAt: number };

export type Fact =
  | Customer
  | Price
  | Discount
  | Subscription
  | Invoice
  | CreditNote
  | Checkout
  | Debit
  | Payment
  | Charge
  | CustomerCharge
  | Dispute
  | TakeBack;

export type FactOf<Kind extends Fact["kind"]> = Extract<Fact, { kind: Kind }>;

/** Whether the fact stands for an object that Stripe can be asked for by its id. */
export function isRetrievable(fact: Fact): fact is Exclude<Fact, Discount | Debit | Payment | TakeBack> {
  return !["discount", "debit", "payment", "take_back"].includes(fact.kind);
}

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
    case "credit_note":
    case "customer_charge":
      return fact.customer;
    case "checkout":
      return payerOfCheckout(fact);
    case "debit":
    case "take_back":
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

/** The products of the one-time lines on a subscription's invoice. Such a line may be a set-up fee. */
export function productsBesideSubscriptions(fact: Fact): string[] {
  if (fact.kind !== "invoice" || fact.subscription === null) return [];
  return fact.lines.flatMap(({ billing, product }) => (billing === "once" && product ? [product] : []));
}
