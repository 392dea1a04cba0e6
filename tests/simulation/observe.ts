// Copies what Stripe did by itself into an account's history: renewals, successful and failed payments, and
// cancellations.
import type { InvoiceSummary, StripeSandbox } from "~/demo/stripe";
import { SECOND } from "~/model/time";
import { newBill, type SimBill, type SimHistory, type SimSubscription } from "./history";

export const currentSecond = ({ clock }: StripeSandbox) => Math.floor(clock.now() / SECOND) * SECOND;

/** Call this after each action and each scheduled Stripe task. Returns a description of each change. */
export function observeStripe(stripe: StripeSandbox, history: SimHistory): [situation: string, id: string][] {
  const situations: [string, string][] = [];
  for (const { subscriptions, purchases } of history.payers) {
    for (const subscription of subscriptions)
      for (const situation of observeSubscription(stripe, subscription))
        situations.push([situation, subscription.id]);
    for (const bill of purchases)
      if (bill.kind === "invoice" && isUnsettled(bill)) observeBill(bill, stripe.invoices.get(bill.id));
  }
  return situations;
}

const isUnsettled = ({ state }: SimBill) => state !== "paid" && state !== "void";

function observeBill(bill: SimBill, { status, paidAt, amountDue }: InvoiceSummary): void {
  Object.assign(bill, { state: status, paidAt, amount: amountDue });
}

function observeSubscription(stripe: StripeSandbox, subscription: SimSubscription): string[] {
  const situations: string[] = [];
  const { status, periodEnd, cancelAt } = stripe.subscriptions.get(subscription.id);
  if (status !== subscription.status) situations.push(`${subscription.status} becomes ${status}`);
  if (periodEnd !== subscription.periodEnd) subscription.periodStart = currentSecond(stripe);
  if ((subscription.pausedUntil ?? Infinity) <= stripe.clock.now()) subscription.pausedUntil = null;
  Object.assign(subscription, { status, periodEnd, cancelAt });

  for (const invoice of stripe.invoices.of(subscription.id)) {
    let bill = subscription.bills.find(({ id }) => id === invoice.id);
    if (!bill) {
      // Actions record their own prorations, so an unrecorded invoice is for a whole period of the current
      // items.
      const lines = subscription.items.map((item) => ({ ...item, share: status === "trialing" ? 0 : 1 }));
      bill = newBill({ id: invoice.id, lines, dueAt: invoice.created, charged: true });
      subscription.bills.push(bill);
      situations.push(`a period is billed: ${invoice.status}`);
    }
    observeBill(bill, invoice);
  }

  const { pending } = subscription;
  if (pending && pending.bill.state !== "open") {
    if (pending.bill.state === "paid") subscription.items = pending.items;
    subscription.pending = null;
    situations.push(`a pending update ${pending.bill.state === "paid" ? "is applied" : "lapses"}`);
  }
  return situations;
}
