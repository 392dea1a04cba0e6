// The lifecycle of one invoice. Its effect on the subscription's status is in `status.ts`.
import { invoicePrefix } from "../render/customer";
import type {
  SandboxCustomer,
  SandboxInvoice,
  SandboxLineDraft,
  SandboxPaymentIntent,
} from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import { discountsOn, sumAmounts } from "./amounts";
import { type ChargeOutcome, chargeIntent, createIntent } from "./charging";

type InvoiceDraft = Pick<SandboxInvoice, "customer" | "currency" | "reason"> &
  Partial<Pick<SandboxInvoice, "subscription" | "discount" | "metadata" | "periodStart" | "dueAt">> & {
    lines: SandboxLineDraft[];
  };

export const cardOutcome = (customer: SandboxCustomer): ChargeOutcome =>
  customer.card === "works" ? "succeeded" : "failed";

function addToBalance({ customer, currency }: SandboxInvoice, amount: number): void {
  customer.balances[currency] = (customer.balances[currency] ?? 0) + amount;
}

function applyBalance(invoice: SandboxInvoice): void {
  invoice.startingBalance = invoice.customer.balances[invoice.currency] ?? 0;
  invoice.amountDue = Math.max(0, invoice.total + invoice.startingBalance);
}

export function draftInvoice(state: SandboxState, draft: InvoiceDraft): SandboxInvoice {
  const { customer, subscription = null, discount = null } = draft;
  const discountable = draft.lines.map((line) => (line.proration ? 0 : line.amount));
  const discounts = discountsOn(discountable, discount?.coupon ?? null);
  const subtotal = sumAmounts(draft.lines.map((line) => line.amount));

  const invoice = state.tables.invoice.add({
    object: "invoice",
    ...state.newRow("in"),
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
      id: state.nextId("il"),
      invoiceItemId: line.proration || !line.itemId ? state.nextId("ii") : null,
      discountAmount: discounts[index] ?? 0,
      ...line,
    })),
    discount,
    periodStart: draft.periodStart ?? state.now(),
    subtotal,
    total: subtotal - sumAmounts(discounts),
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
  state.emit("invoice.created", invoice);
  return invoice;
}

/** `paidBy` is a Checkout payment made before the invoice. The customer's balance is not applied to it. */
export function finalizeInvoice(
  state: SandboxState,
  invoice: SandboxInvoice,
  paidBy: SandboxPaymentIntent | null = null,
): void {
  if (invoice.status !== "draft") return;
  const { customer, currency } = invoice;
  if (paidBy) Object.assign(invoice, { startingBalance: 0, amountDue: paidBy.amount });
  else applyBalance(invoice);
  addToBalance(invoice, invoice.total - invoice.amountDue);
  customer.currency ??= currency;
  invoice.number = `${invoicePrefix(customer)}-${String(++customer.invoiceCount).padStart(4, "0")}`;
  invoice.status = "open";
  invoice.finalizedAt = state.now();

  if (invoice.amountDue > 0) {
    const fields = { customer, email: customer.email, invoice, amount: invoice.amountDue, currency };
    const intent = paidBy ?? createIntent(state, fields);
    intent.invoice = invoice;
    invoice.payment = state.tables.invoice_payment.add({
      object: "invoice_payment",
      ...state.newRow("inpay"),
      invoice,
      intent,
      status: "open",
      closedAt: null,
    });
  }
  state.emit("invoice.finalized", invoice);
}

function update(state: SandboxState, invoice: SandboxInvoice, changes: Partial<SandboxInvoice>): void {
  state.change("invoice.updated", invoice, () => Object.assign(invoice, changes));
}

function cancelPayment(state: SandboxState, { payment }: SandboxInvoice): void {
  if (!payment) return;
  payment.status = "canceled";
  payment.closedAt = state.now();
  payment.intent.status = "canceled";
  state.emit("payment_intent.canceled", payment.intent);
}

export function markPaid(state: SandboxState, invoice: SandboxInvoice): void {
  const { payment } = invoice;
  const attempts = invoice.attempts + (payment ? 1 : 0);
  update(state, invoice, { status: "paid", paidAt: state.now(), nextAttemptAt: null, attempts });
  state.emit("invoice.paid", invoice);
  state.emit("invoice.payment_succeeded", invoice);
  if (!payment) return;
  payment.status = "paid";
  payment.closedAt = state.now();
  state.emit("invoice_payment.paid", payment);
}

/** Makes one payment attempt. An invoice with nothing due is marked paid regardless of `outcome`. */
export function collectInvoice(
  state: SandboxState,
  invoice: SandboxInvoice,
  outcome: ChargeOutcome,
  retryAt: number | null = null,
): void {
  finalizeInvoice(state, invoice);
  if (invoice.payment) chargeIntent(state, invoice.payment.intent, outcome);

  if (!invoice.payment || outcome === "succeeded") {
    markPaid(state, invoice);
  } else if (outcome === "failed") {
    update(state, invoice, { attempts: invoice.attempts + 1, nextAttemptAt: retryAt });
    state.emit("invoice.payment_failed", invoice);
  }
}

/** There is no charge, so `invoice.payment_succeeded` is not emitted. */
export function markPaidOutsideStripe(state: SandboxState, invoice: SandboxInvoice): void {
  finalizeInvoice(state, invoice);
  cancelPayment(state, invoice);
  update(state, invoice, {
    status: "paid",
    paidAt: state.now(),
    nextAttemptAt: null,
    paidOutsideStripe: true,
  });
  state.emit("invoice.paid", invoice);
}

export function voidInvoice(state: SandboxState, invoice: SandboxInvoice): void {
  finalizeInvoice(state, invoice);
  cancelPayment(state, invoice);
  addToBalance(invoice, invoice.amountDue - invoice.total);
  update(state, invoice, { status: "void", voidedAt: state.now(), nextAttemptAt: null });
  state.emit("invoice.voided", invoice);
}

export function markUncollectible(state: SandboxState, invoice: SandboxInvoice): void {
  finalizeInvoice(state, invoice);
  update(state, invoice, { status: "uncollectible", uncollectibleAt: state.now(), nextAttemptAt: null });
  state.emit("invoice.marked_uncollectible", invoice);
}

export function stopRetrying(state: SandboxState, invoice: SandboxInvoice): void {
  if (invoice.nextAttemptAt !== null) update(state, invoice, { nextAttemptAt: null });
}
