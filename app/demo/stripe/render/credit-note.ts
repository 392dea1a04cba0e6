import type { SandboxJsonObject } from "../json";
import type { SandboxCreditNote, SandboxInvoice } from "../state/records";
import { customerAccountField } from "./customer";
import { commonFields, embeddedList, isCurrentVersion, type RenderContext, toStripeSeconds } from "./view";

type CreditNoteType = "pre_payment" | "post_payment";

const typeOf = ({ method }: SandboxCreditNote): CreditNoteType =>
  method === "amount_due" ? "pre_payment" : "post_payment";

export function creditedAmount({ creditNotes }: SandboxInvoice, type: CreditNoteType): number {
  return creditNotes.reduce(
    (sum, note) => sum + (note.voidedAt === null && typeOf(note) === type ? note.amount : 0),
    0,
  );
}

export function renderCreditNoteLine(note: SandboxCreditNote, view: RenderContext): SandboxJsonObject {
  const { units, amount } = note;
  return {
    id: note.lineId,
    object: "credit_note_line_item",
    amount,
    description: units?.line.description ?? "Credit",
    discount_amount: 0,
    discount_amounts: [],
    ...(units ? { invoice_line_item: units.line.id } : {}),
    livemode: view.livemode,
    quantity: units?.quantity ?? 1,
    tax_rates: [],
    type: units ? "invoice_line_item" : "custom_line_item",
    unit_amount: Math.round(amount / (units?.quantity ?? 1)),
  };
}

/** Before basil, a credit note named one refund, and was not split into amounts before and after payment. */
function versionedFields(note: SandboxCreditNote, view: RenderContext): SandboxJsonObject {
  const { amount, refund } = note;
  if (!isCurrentVersion(view)) return { refund: refund?.id ?? null, tax_amounts: [] };
  return {
    post_payment_amount: typeOf(note) === "post_payment" ? amount : 0,
    pre_payment_amount: typeOf(note) === "pre_payment" ? amount : 0,
    refunds: refund
      ? [{ amount_refunded: amount, payment_record_refund: null, refund: refund.id, type: "refund" }]
      : [],
    total_taxes: [],
  };
}

export function renderCreditNote(note: SandboxCreditNote, view: RenderContext): SandboxJsonObject {
  const { id, amount, invoice } = note;
  return {
    id: note.id,
    ...commonFields(note, view),
    ...versionedFields(note, view),
    amount,
    currency: invoice.currency,
    customer: invoice.customer.id,
    ...customerAccountField(invoice.customer, view),
    customer_balance_transaction: note.balanceTransactionId,
    discount_amount: 0,
    discount_amounts: [],
    effective_at: toStripeSeconds(note.created),
    invoice: invoice.id,
    lines: embeddedList([note], `/v1/credit_notes/${id}/lines`, (row) => renderCreditNoteLine(row, view)),
    memo: null,
    metadata: {},
    number: note.number,
    out_of_band_amount: note.method === "out_of_band" ? amount : null,
    reason: null,
    status: note.voidedAt === null ? "issued" : "void",
    subtotal: amount,
    total: amount,
    type: typeOf(note),
    voided_at: toStripeSeconds(note.voidedAt),
  };
}
