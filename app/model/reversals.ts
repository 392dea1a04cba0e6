// How much of a payment went back, by refunds, credit notes and disputes.
import { amountPaid, type Billing } from "./billing";
import { compareText, distinct, sum } from "./collections";
import { type Charge, type Checkout, type Dispute, type Invoice, netAmountOf } from "./facts";
import {
  chargesByPayment,
  checkoutsByInvoice,
  creditNotesByInvoice,
  disputesByPayment,
  paymentsByInvoice,
} from "./lookups";

export type Reversal = {
  /** What was paid, with tax. For a Checkout, the tax is known only once there is a refund. */
  paid: number;
  /** What went back by refunds and credit notes. */
  returned: number;
  /** True only if the whole payment went back. */
  refunded: boolean;
  /** The disputes that are open or lost. */
  disputes: Dispute[];
  lost: boolean;
};

const OPEN_OR_LOST = /^(lost|(appeal_)?(needs_response|under_review))$/;

export const isOpenOrLost = (dispute: Dispute) => OPEN_OR_LOST.test(dispute.status);

/** Whether the payment was returned in full or lost in a dispute. */
export const isReversed = ({ refunded, lost }: Reversal) => refunded || lost;

export const amountRefunded = ({ refunded, amount, partRefunded = 0 }: Charge) =>
  refunded ? amount : partRefunded;

export function reversalOfCheckout(billing: Billing, { payment, lines }: Checkout): Reversal {
  const charges = chargesByPayment(billing.charges, payment).filter((charge) => amountRefunded(charge) > 0);
  return {
    paid: charges[0]?.amount ?? sum(lines.map(netAmountOf)),
    returned: sum(charges.map(amountRefunded)),
    refunded: charges.some(({ refunded }) => refunded),
    ...disputesOf(billing, [payment]),
  };
}

/** The ids of the payments that paid the invoice. */
export function paymentIdsOf(billing: Billing, invoice: Invoice): string[] {
  return distinct([
    ...paymentsByInvoice(billing.payments, invoice.id).map(({ id }) => id),
    ...checkoutsByInvoice(billing.checkouts, invoice.id).map(({ payment }) => payment),
  ]);
}

export function reversalOfInvoice(billing: Billing, invoice: Invoice): Reversal {
  const paid = amountPaid(invoice);
  if (billing.charges.length + billing.creditNotes.length + billing.disputes.length === 0)
    return { paid, returned: 0, refunded: false, disputes: [], lost: false };

  const payments = paymentIdsOf(billing, invoice);
  const charges = payments.flatMap((payment) => chargesByPayment(billing.charges, payment));
  const notes = creditNotesByInvoice(billing.creditNotes, invoice.id).filter(({ voided }) => !voided);
  // The charge has the last word on a refund that a credit note carries, because that refund can fail.
  const returned =
    charges.length > 0
      ? sum([...charges.map(amountRefunded), ...notes.map(({ withoutRefund }) => withoutRefund)])
      : sum(notes.map(({ amount }) => amount));
  // An invoice can be paid in parts, and counts as refunded only when every part is.
  const refundedInFull = sum(charges.map(({ refunded, amount }) => (refunded ? amount : 0)));
  const refunded =
    (returned > 0 && returned >= paid) || (refundedInFull > 0 && refundedInFull >= invoice.amountDue);
  return { paid, returned, refunded, ...disputesOf(billing, payments) };
}

function disputesOf(billing: Billing, payments: (string | null)[]): Pick<Reversal, "disputes" | "lost"> {
  const disputes = payments
    .flatMap((payment) => disputesByPayment(billing.disputes, payment))
    .filter(isOpenOrLost)
    .sort((a, b) => compareText(a.id, b.id));
  return { disputes, lost: disputes.some(({ status }) => status === "lost") };
}
