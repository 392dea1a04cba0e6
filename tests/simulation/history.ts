// What one account's people did, and what the bank and the calendar did to them. The oracle reads nothing else.
import type { Offer, Plan } from "./catalog";

export type Item = { offer: Offer; quantity: number };

/** `share` is how much of the price's interval is billed: 0 for a trial, and negative for unused time. */
export type Line = Item & { share: number; forChange?: true };

export type Refund = { id: string; amount: number; failed: boolean };
export type Dispute = {
  id: string;
  openedAt: number;
  state: "inquiry" | "dropped" | "open" | "won" | "lost";
};

/** An invoice or a one-time Checkout. */
export type Bill = {
  id: string;
  kind: "invoice" | "checkout";
  lines: Line[];
  amount: number;
  dueAt: number;
  state: "draft" | "open" | "paid" | "void" | "uncollectible";
  paidAt: number | null;
  /** Money moved through Stripe, so it can be refunded or disputed. */
  charged: boolean;
  /** The bank debit that is under way. */
  debit: { checkout: string; invoiced: boolean } | null;
  refunds: Refund[];
  dispute: Dispute | null;
};

export type Subscription = {
  id: string;
  status: string;
  items: Item[];
  periodStart: number;
  periodEnd: number;
  cancelAt: number | null;
  /** Until when collection is paused. */
  pausedUntil: number | null;
  /** A change that waits for its bill to be paid. */
  pending: { items: Item[]; bill: Bill } | null;
  coupon: string | null;
  bills: Bill[];
};

export type Linking =
  | "api"
  | "staff"
  | "email"
  | "customer metadata"
  | "subscription metadata"
  | "Checkout metadata"
  | "client_reference_id";

/** A Stripe customer, or a guest. */
export type Payer = {
  customer: string | null;
  linking: Linking;
  /** Something has named the account. */
  named: boolean;
  deleted: boolean;
  cardWorks: boolean;
  subscriptions: Subscription[];
  purchases: Bill[];
  /** A Checkout that is open, and what is in it. */
  basket: { checkout: string; item: Item; withInvoice: boolean } | null;
};

export type Override = {
  id: string;
  effect: "grant" | "block";
  plan: Plan | null;
  feature: string | null;
  until: number;
};

export type Spend = {
  key: string;
  amount: number;
  resourceUntil: number | null;
  /** The bills whose credits were there to be spent. */
  from: Bill[];
};

export type Diary = {
  account: string;
  /** The app has told PaidUp of the account, and of its email. */
  signedUp: boolean;
  payers: Payer[];
  overrides: Override[];
  spends: Spend[];
  /** For people to read when a seed fails. */
  story: string[];
};

export function newDiary(account: string): Diary {
  return { account, signedUp: false, payers: [], overrides: [], spends: [], story: [] };
}

export function newBill(fields: Pick<Bill, "id" | "lines" | "dueAt"> & Partial<Bill>): Bill {
  const unpaid = { state: "open", paidAt: null, charged: false, debit: null, dispute: null } as const;
  return { kind: "invoice", amount: 0, refunds: [], ...unpaid, ...fields };
}

export const emailOf = ({ account }: Diary) => `${account}@example.com`;

export const linkedPayers = ({ payers, signedUp }: Diary) =>
  payers.filter(({ linking, named }) => named || (linking === "email" && signedUp));

export const isKnown = (diary: Diary) => diary.signedUp || linkedPayers(diary).length > 0;

export const billsOf = (payers: Payer[]) =>
  payers.flatMap(({ subscriptions, purchases }) => [
    ...subscriptions.flatMap(({ bills }) => bills),
    ...purchases,
  ]);

export const total = (numbers: number[]) => numbers.reduce((sum, number) => sum + number, 0);

export const unrefunded = ({ amount, refunds }: Bill) =>
  amount - total(refunds.filter(({ failed }) => !failed).map((refund) => refund.amount));

export const isRefunded = (bill: Bill) => bill.amount > 0 && unrefunded(bill) === 0;
