// The life of one invoice. What it means for the subscription is in `standing.ts`.
import { invoicePrefix } from "~/demo/stripe/render/customer";
import type { Customer, Invoice, LineDraft, PaymentIntent } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { discountsOn, sum } from "./amounts";
import { chargeIntent, createIntent, type Outcome } from "./charging";

type InvoiceDraft = Pick<Invoice, "customer" | "currency" | "reason"> &
  Partial<Pick<Invoice, "subscription" | "discount" | "metadata" | "periodStart" | "dueAt">> & {
    lines: LineDraft[];
  };

export const cardOutcome = (customer: Customer): Outcome =>
  customer.card === "works" ? "succeeded" : "failed";

function addToBalance({ customer, currency }: Invoice, amount: number): void {
  customer.balances[currency] = (customer.balances[currency] ?? 0) + amount;
}

function applyBalance(invoice: Invoice): void {
  invoice.startingBalance = invoice.customer.balances[invoice.currency] ?? 0;
  invoice.amountDue = Math.max(0, invoice.total + invoice.startingBalance);
}

export function draftInvoice(world: World, draft: InvoiceDraft): Invoice {
  const { customer, subscription = null, discount = null } = draft;
  const discountable = draft.lines.map((line) => (line.proration ? 0 : line.amount));
  const discounts = discountsOn(discountable, discount?.coupon ?? null);
  const subtotal = sum(draft.lines.map((line) => line.amount));

  const invoice = world.tables.invoice.add({
    object: "invoice",
    ...world.newRow("in"),
    customer,
    customerEmail: customer.email,
    subscription,
    subscriptionMetadata: { ...subscription?.metadata },
    metadata: { ...draft.metadata },
    status: "draft",
    reason: draft.reason,
    currency: draft.currency,
    number: null,
    lines: draft.lines.map((line, index) => ({
      id: world.nextId("il"),
      invoiceItemId: line.proration || !line.itemId ? world.nextId("ii") : null,
      discountAmount: discounts[index] ?? 0,
      ...line,
    })),
    discount,
    periodStart: draft.periodStart ?? world.now(),
    subtotal,
    total: subtotal - sum(discounts),
    startingBalance: 0,
    amountDue: 0,
    attempts: 0,
    nextAttemptAt: null,
    dueAt: draft.dueAt ?? null,
    finalizedAt: null,
    paidAt: null,
    voidedAt: null,
    uncollectibleAt: null,
    paidOutsideStripe: false,
    payment: null,
  });
  applyBalance(invoice);
  subscription?.invoices.push(invoice);
  world.emit("invoice.created", invoice);
  return invoice;
}

/** `paidBy` is a Checkout's payment, which came first and owes nothing to the customer's balance. */
export function finalize(world: World, invoice: Invoice, paidBy: PaymentIntent | null = null): void {
  if (invoice.status !== "draft") return;
  const { customer, currency } = invoice;
  if (paidBy) Object.assign(invoice, { startingBalance: 0, amountDue: paidBy.amount });
  else applyBalance(invoice);
  addToBalance(invoice, invoice.total - invoice.amountDue);
  customer.currency ??= currency;
  invoice.number = `${invoicePrefix(customer)}-${String(++customer.invoiceCount).padStart(4, "0")}`;
  invoice.status = "open";
  invoice.finalizedAt = world.now();

  if (invoice.amountDue > 0) {
    const fields = { customer, email: customer.email, invoice, amount: invoice.amountDue, currency };
    const intent = paidBy ?? createIntent(world, fields);
    intent.invoice = invoice;
    invoice.payment = world.tables.invoice_payment.add({
      object: "invoice_payment",
      ...world.newRow("inpay"),
      invoice,
      intent,
      status: "open",
      closedAt: null,
    });
  }
  world.emit("invoice.finalized", invoice);
}

function update(world: World, invoice: Invoice, changes: Partial<Invoice>): void {
  world.change("invoice.updated", invoice, () => Object.assign(invoice, changes));
}

function cancelPayment(world: World, { payment }: Invoice): void {
  if (!payment) return;
  payment.status = "canceled";
  payment.closedAt = world.now();
  payment.intent.status = "canceled";
  world.emit("payment_intent.canceled", payment.intent);
}

export function markPaid(world: World, invoice: Invoice): void {
  const { payment } = invoice;
  const attempts = invoice.attempts + (payment ? 1 : 0);
  update(world, invoice, { status: "paid", paidAt: world.now(), nextAttemptAt: null, attempts });
  world.emit("invoice.paid", invoice);
  world.emit("invoice.payment_succeeded", invoice);
  if (!payment) return;
  payment.status = "paid";
  payment.closedAt = world.now();
  world.emit("invoice_payment.paid", payment);
}

/** One attempt to be paid. An invoice with nothing due is paid whatever the outcome would have been. */
export function collect(
  world: World,
  invoice: Invoice,
  outcome: Outcome,
  retryAt: number | null = null,
): void {
  finalize(world, invoice);
  if (invoice.payment) chargeIntent(world, invoice.payment.intent, outcome);

  if (!invoice.payment || outcome === "succeeded") {
    markPaid(world, invoice);
  } else if (outcome === "failed") {
    update(world, invoice, { attempts: invoice.attempts + 1, nextAttemptAt: retryAt });
    world.emit("invoice.payment_failed", invoice);
  }
}

/** There is no charge, and so no `invoice.payment_succeeded`. */
export function markPaidOutsideStripe(world: World, invoice: Invoice): void {
  finalize(world, invoice);
  cancelPayment(world, invoice);
  update(world, invoice, {
    status: "paid",
    paidAt: world.now(),
    nextAttemptAt: null,
    paidOutsideStripe: true,
  });
  world.emit("invoice.paid", invoice);
}

export function voidInvoice(world: World, invoice: Invoice): void {
  finalize(world, invoice);
  cancelPayment(world, invoice);
  addToBalance(invoice, invoice.amountDue - invoice.total);
  update(world, invoice, { status: "void", voidedAt: world.now(), nextAttemptAt: null });
  world.emit("invoice.voided", invoice);
}

export function markUncollectible(world: World, invoice: Invoice): void {
  finalize(world, invoice);
  update(world, invoice, { status: "uncollectible", uncollectibleAt: world.now(), nextAttemptAt: null });
  world.emit("invoice.marked_uncollectible", invoice);
}

export function stopRetrying(world: World, invoice: Invoice): void {
  if (invoice.nextAttemptAt !== null) update(world, invoice, { nextAttemptAt: null });
}
