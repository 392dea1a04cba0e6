// The history of one simulated account: its actions, payments and renewals. The oracle reads nothing else.
import type { SimOffer, SimPlan } from "./catalog";

export type SimItem = { offer: SimOffer; quantity: number };

/**
 * `share` is the fraction of the price's interval that is billed: 0 for a trial, and negative for unused
 * time.
 */
export type SimLine = SimItem & { share: number; forChange?: true };

export type SimRefund = { id: string; amount: number; failed: boolean };
export type SimDispute = {
  id: string;
  openedAt: number;
  state: "inquiry" | "dropped" | "open" | "won" | "lost";
};

/** An invoice or a one-time Checkout. */
export type SimBill = {
  id: string;
  kind: "invoice" | "checkout";
  lines: SimLine[];
  amount: number;
  dueAt: number;
  state: "draft" | "open" | "paid" | "void" | "uncollectible";
  paidAt: number | null;
  /** Whether the payment goes through Stripe, and so can be refunded or disputed. */
  charged: boolean;
  /** The pending bank debit, if any. */
  debit: { checkout: string; invoiced: boolean } | null;
  refunds: SimRefund[];
  dispute: SimDispute | null;
};

export type SimSubscription = {
  id: string;
  status: string;
  items: SimItem[];
  periodStart: number;
  periodEnd: number;
  cancelAt: number | null;
  /** When paused collection resumes. Null if collection is not paused. */
  pausedUntil: number | null;
  /** A change that applies when its bill is paid. */
  pending: { items: SimItem[]; bill: SimBill } | null;
  coupon: string | null;
  bills: SimBill[];
};

export type SimLinkMethod =
  | "api"
  | "staff"
  | "email"
  | "customer metadata"
  | "subscription metadata"
  | "Checkout metadata"
  | "client_reference_id";

/** A Stripe customer, or a guest. */
export type SimPayer = {
  customer: string | null;
  linking: SimLinkMethod;
  /** Whether metadata, a Checkout, the API or staff have named the payer's account. */
  named: boolean;
  deleted: boolean;
  cardWorks: boolean;
  subscriptions: SimSubscription[];
  purchases: SimBill[];
  /** The payer's open Checkout and its contents. */
  openSession: { checkout: string; item: SimItem; withInvoice: boolean } | null;
};

export type SimOverride = {
  id: string;
  effect: "grant" | "block";
  plan: SimPlan | null;
  feature: string | null;
  until: number;
};

export type SimSpend = {
  key: string;
  amount: number;
  resourceUntil: number | null;
  /** The bills whose credits were available at the time of the spend. */
  from: SimBill[];
};

export type SimHistory = {
  account: string;
  /** Whether the app has registered the account and its email with PaidUp. */
  signedUp: boolean;
  payers: SimPayer[];
  overrides: SimOverride[];
  spends: SimSpend[];
  /** A readable log, printed when a seed fails. */
  log: string[];
};

export function newSimHistory(account: string): SimHistory {
  return { account, signedUp: false, payers: [], overrides: [], spends: [], log: [] };
}

export function newBill(fields: Pick<SimBill, "id" | "lines" | "dueAt"> & Partial<SimBill>): SimBill {
  const unpaid = { state: "open", paidAt: null, charged: false, debit: null, dispute: null } as const;
  return { kind: "invoice", amount: 0, refunds: [], ...unpaid, ...fields };
}

export const simEmailOf = ({ account }: SimHistory) => `${account}@example.com`;

export const linkedPayers = ({ payers, signedUp }: SimHistory) =>
  payers.filter(({ linking, named }) => named || (linking === "email" && signedUp));

export const isKnownToPaidUp = (history: SimHistory) => history.signedUp || linkedPayers(history).length > 0;

export const billsOf = (payers: SimPayer[]) =>
  payers.flatMap(({ subscriptions, purchases }) => [
    ...subscriptions.flatMap(({ bills }) => bills),
    ...purchases,
  ]);

export const simSum = (numbers: number[]) => numbers.reduce((sum, number) => sum + number, 0);

export const unrefundedAmount = ({ amount, refunds }: SimBill) =>
  amount - simSum(refunds.filter(({ failed }) => !failed).map((refund) => refund.amount));

export const isBillRefunded = (bill: SimBill) => bill.amount > 0 && unrefundedAmount(bill) === 0;
