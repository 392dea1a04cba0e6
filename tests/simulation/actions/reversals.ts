// Refund and dispute actions.
import {
  billsOf,
  isBillRefunded,
  type SimBill,
  type SimDispute,
  type SimRefund,
  unrefundedAmount,
} from "../history";
import { currentSecond } from "../observe";
import { type SimActionContext, simAction } from "./context";

/**
 * Lists the payments that may be refunded or disputed. Payments made in the same second are excluded, because
 * their order is undefined.
 */
export function returnablePayments({ history, stripe }: SimActionContext): SimBill[] {
  const bills = billsOf(history.payers);
  const hasUniqueTime = (bill: SimBill) =>
    !bills.some((other) => other !== bill && other.paidAt === bill.paidAt);
  return bills.filter(
    (bill) =>
      (bill.paidAt ?? Infinity) < currentSecond(stripe) &&
      unrefundedAmount(bill) > 0 &&
      hasUniqueTime(bill) &&
      bill.unitsTakenBack === 0,
  );
}

const reversiblePayments = (context: SimActionContext) =>
  returnablePayments(context).filter(({ charged }) => charged);

const hasSeveralUnits = ({ lines }: SimBill) =>
  lines.every(({ offer, quantity }) => offer.months === 0 && quantity > 1);

/** All that is left, half of it, or the price of some packs or passes. */
function amountToReturn(bill: SimBill, { random }: SimActionContext): number {
  const left = unrefundedAmount(bill);
  const [line] = bill.lines;
  if (line && hasSeveralUnits(bill) && random.chance(0.7))
    return Math.min(left, line.offer.amount * random.between(1, line.quantity - 1));
  return random.chance(0.7) ? left : Math.ceil(left / 2);
}

function refund(bill: SimBill, context: SimActionContext): void {
  const { stripe, logSituation } = context;
  const amount = amountToReturn(bill, context);
  bill.refunds.push({ id: stripe.refunds.create(bill.id, { amount }), amount, failed: false });
  logSituation(isBillRefunded(bill) ? "is refunded in full" : "is refunded in part", `${bill.id} ${amount}`);
}

function issueCreditNote(bill: SimBill, context: SimActionContext): void {
  const { stripe, random, logSituation } = context;
  const invoice = (bill.kind === "checkout" && stripe.checkout.get(bill.id).invoice) || bill.id;
  // An invoice can also collect an earlier debt, which its credit notes cannot return.
  if (stripe.invoices.get(invoice).total < bill.amount) return;
  const amount = amountToReturn(bill, context);
  const by = random.pick<"refund" | "balance" | "out_of_band">([
    bill.charged ? "refund" : "balance",
    "balance",
    "out_of_band",
  ]);
  if (by === "refund") {
    const id = stripe.refunds.create(bill.id, { amount });
    stripe.creditNotes.create(invoice, { refund: id });
    bill.refunds.push({ id, amount, failed: false });
  } else {
    stripe.creditNotes.create(invoice, { amount, by });
    bill.creditedBack += amount;
  }
  logSituation(
    `is credited ${isBillRefunded(bill) ? "in full" : "in part"}, by ${by}`,
    `${bill.id} ${amount}`,
  );
}

const creditablePayments = (context: SimActionContext) =>
  returnablePayments(context).filter(({ kind, withInvoice }) => kind === "invoice" || withInvoice);

function failRefund(refund: SimRefund, { stripe, logSituation }: SimActionContext): void {
  stripe.refunds.fail(refund.id);
  refund.failed = true;
  logSituation("a refund fails", refund.id);
}

function openDispute(bill: SimBill, { stripe, random, logSituation }: SimActionContext): void {
  const inquiry = random.chance(0.25);
  const id = stripe.disputes.open(bill.id, { inquiry });
  bill.dispute = { id, openedAt: currentSecond(stripe), state: inquiry ? "inquiry" : "open" };
  logSituation(inquiry ? "the bank opens an inquiry" : "disputes a payment", `${bill.id} ${id}`);
}

const STRIPE_STATUS = {
  dropped: "warning_closed",
  open: "needs_response",
  won: "won",
  lost: "lost",
} as const;

function advanceDispute(dispute: SimDispute, { stripe, random, logSituation }: SimActionContext): void {
  const { id, state } = dispute;
  const verdict = state === "lost" ? "won" : random.pick(["won", "lost", "lost"]);
  const next = state === "inquiry" ? random.pick(["dropped", "open"]) : verdict;
  if (state === "lost") stripe.disputes.appeal(id);
  stripe.disputes.setStatus(id, STRIPE_STATUS[next]);
  dispute.state = next;
  logSituation(`a dispute goes from ${state} to ${next}`, id);
}

const disputes =
  (...states: SimDispute["state"][]) =>
  ({ history }: SimActionContext) =>
    billsOf(history.payers).flatMap(({ dispute }) =>
      dispute && states.includes(dispute.state) ? [dispute] : [],
    );

const liveRefunds = ({ history }: SimActionContext) =>
  billsOf(history.payers)
    // The rules do not say which units return if they were taken back for several refunds, and one fails.
    .filter(
      ({ unitsTakenBack, refunds, creditedBack }) =>
        unitsTakenBack === 0 || (refunds.length === 1 && creditedBack === 0),
    )
    .flatMap(({ refunds }) => refunds.filter(({ failed }) => !failed));

export const REVERSAL_ACTIONS = [
  simAction(4, reversiblePayments, refund),
  simAction(5, (context) => reversiblePayments(context).filter(hasSeveralUnits), refund),
  simAction(2, creditablePayments, issueCreditNote),
  simAction(5, (context) => creditablePayments(context).filter(hasSeveralUnits), issueCreditNote),
  simAction(3, liveRefunds, failRefund),
  simAction(3.5, (context) => reversiblePayments(context).filter(({ dispute }) => !dispute), openDispute),
  simAction(10, disputes("inquiry", "open"), advanceDispute),
  simAction(3, disputes("lost"), advanceDispute),
];
