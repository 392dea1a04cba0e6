// Payments that were made with no invoice or Checkout. Nothing says what they bought, so they grant nothing.
import { type Billing, isPaid } from "./billing";
import type { CustomerCharge } from "./facts";
import type { Evidence } from "./findings";
import { checkoutsByPayment, invoicesBySubscription, paymentsById } from "./lookups";
import { formatTotals, totalsByCurrency } from "./money";
import { paymentIdsOf } from "./reversals";

/** Oldest first, including those that were refunded. */
export function listBarePayments(billing: Billing): CustomerCharge[] {
  const isExplained = ({ id, payment }: CustomerCharge) =>
    [payment, id].some((each) => paymentsById(billing.payments, each)[0]?.invoice) ||
    checkoutsByPayment(billing.checkouts, payment).length > 0;
  const candidates = billing.customerCharges.filter(
    (charge) => (charge.state === "paid" || charge.state === "refunded") && !isExplained(charge),
  );
  if (candidates.length === 0) return [];

  // An invoice's event does not name its payment, so a charge of the same amount may be that payment.
  const untraced = billing.invoices.filter(
    (invoice) => isPaid(invoice) && paymentIdsOf(billing, invoice).length === 0,
  );
  const mayBeForInvoice = (charge: CustomerCharge) =>
    untraced.some(
      ({ customer, amountDue, createdAt, paidAt }) =>
        customer === charge.customer &&
        amountDue === charge.amount &&
        createdAt <= charge.createdAt &&
        charge.createdAt <= (paidAt ?? 0),
    );
  // The key may not read invoices, or a run did not go back far enough for this one.
  const mayBeForUnreadInvoice = (charge: CustomerCharge) =>
    billing.subscriptions.some(
      ({ id, customer, createdAt, endedAt }) =>
        customer === charge.customer &&
        createdAt <= charge.createdAt &&
        charge.createdAt <= (endedAt ?? Infinity) &&
        !invoicesBySubscription(billing.invoices, id).some(
          (invoice) => invoice.createdAt <= charge.createdAt,
        ),
    );
  return candidates
    .filter((charge) => !mayBeForInvoice(charge) && !mayBeForUnreadInvoice(charge))
    .sort((a, b) => a.createdAt - b.createdAt);
}

export const listKeptBarePayments = (billing: Billing) =>
  listBarePayments(billing).filter(({ state }) => state === "paid");

export function barePaymentEvidence(billing: Billing): Pick<Evidence, "barePayments"> {
  const barePayments = listKeptBarePayments(billing).map(({ id, amount, currency, createdAt }) => ({
    id,
    money: { amount, currency },
    at: createdAt,
  }));
  return barePayments.length > 0 ? { barePayments } : {};
}

/** A whole sentence, or an empty string if there is no such payment. */
export function describeBarePayments(billing: Billing): string {
  const total = formatTotals(totalsByCurrency(listKeptBarePayments(billing)));
  return total && `They paid ${total} with no invoice or Checkout, so PaidUp cannot tell what that bought.`;
}
