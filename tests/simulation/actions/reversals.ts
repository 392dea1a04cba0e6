// Refund and dispute actions.
import { billsOf, type SimBill, type SimDispute, type SimRefund, unrefundedAmount } from "../history";
import { currentSecond } from "../observe";
import { type SimActionContext, simAction } from "./context";

/**
 * Lists the payments that may be refunded or disputed. Payments made in the same second are excluded, because
 * their order is undefined.
 */
function reversiblePayments({ history, stripe }: SimActionContext): SimBill[] {
  const bills = billsOf(history.payers);
  const hasUniqueTime = (bill: SimBill) =>
    !bills.some((other) => other !== bill && other.paidAt === bill.paidAt);
  return bills.filter(
    (bill) =>
      bill.charged &&
      (bill.paidAt ?? Infinity) < currentSecond(stripe) &&
      unrefundedAmount(bill) > 0 &&
      hasUniqueTime(bill),
  );
}

function refund(bill: SimBill, { stripe, random, logSituation }: SimActionContext): void {
  const left = unrefundedAmount(bill);
  const amount = random.chance(0.7) ? left : Math.ceil(left / 2);
  bill.refunds.push({ id: stripe.refunds.create(bill.id, { amount }), amount, failed: false });
  logSituation(amount === left ? "is refunded in full" : "is refunded in part", bill.id);
}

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
  billsOf(history.payers).flatMap(({ refunds }) => refunds.filter(({ failed }) => !failed));

export const REVERSAL_ACTIONS = [
  simAction(5, reversiblePayments, refund),
  simAction(3, liveRefunds, failRefund),
  simAction(3.5, (context) => reversiblePayments(context).filter(({ dispute }) => !dispute), openDispute),
  simAction(10, disputes("inquiry", "open"), advanceDispute),
  simAction(3, disputes("lost"), advanceDispute),
];
