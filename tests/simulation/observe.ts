// Writes into a diary what the bank and the calendar did: renewals, payments that went through or not, endings.
import { SECOND } from "~/model/time";
import type { InvoiceSummary, StripeSandbox } from "~/sandbox/stripe";
import { type Bill, type Diary, newBill, type Subscription } from "./history";

export const thisSecond = ({ clock }: StripeSandbox) => Math.floor(clock.now() / SECOND) * SECOND;

/** Call it after each act and each thing that falls due. Returns what is new, in words. */
export function observe(stripe: StripeSandbox, diary: Diary): [situation: string, id: string][] {
  const news: [string, string][] = [];
  for (const { subscriptions, purchases } of diary.payers) {
    for (const subscription of subscriptions)
      for (const situation of observeSubscription(stripe, subscription))
        news.push([situation, subscription.id]);
    for (const bill of purchases)
      if (bill.kind === "invoice" && isUnsettled(bill)) observeBill(bill, stripe.invoices.get(bill.id));
  }
  return news;
}

const isUnsettled = ({ state }: Bill) => state !== "paid" && state !== "void";

function observeBill(bill: Bill, { status, paidAt, amountDue }: InvoiceSummary): void {
  Object.assign(bill, { state: status, paidAt, amount: amountDue });
}

function observeSubscription(stripe: StripeSandbox, subscription: Subscription): string[] {
  const news: string[] = [];
  const { status, periodEnd, cancelAt } = stripe.subscriptions.get(subscription.id);
  if (status !== subscription.status) news.push(`${subscription.status} becomes ${status}`);
  if (periodEnd !== subscription.periodEnd) subscription.periodStart = thisSecond(stripe);
  if ((subscription.pausedUntil ?? Infinity) <= stripe.clock.now()) subscription.pausedUntil = null;
  Object.assign(subscription, { status, periodEnd, cancelAt });

  for (const invoice of stripe.invoices.of(subscription.id)) {
    let bill = subscription.bills.find(({ id }) => id === invoice.id);
    if (!bill) {
      // An act writes down its own prorations, so this one is for a whole period of what the customer holds.
      const lines = subscription.items.map((item) => ({ ...item, share: status === "trialing" ? 0 : 1 }));
      bill = newBill({ id: invoice.id, lines, dueAt: invoice.created, charged: true });
      subscription.bills.push(bill);
      news.push(`a period is billed: ${invoice.status}`);
    }
    observeBill(bill, invoice);
  }

  const { pending } = subscription;
  if (pending && pending.bill.state !== "open") {
    if (pending.bill.state === "paid") subscription.items = pending.items;
    subscription.pending = null;
    news.push(`a pending update ${pending.bill.state === "paid" ? "is applied" : "lapses"}`);
  }
  return news;
}
