// Money that goes back: refunds and disputes.
import { type Bill, billsOf, type Dispute, type Refund, unrefunded } from "../../../../tests/simulation/history";
import { thisSecond } from "../../../../tests/simulation/observe";
import { act, type Scene } from "./scene";

/** Of two payments in one second, nothing says which is the later, so neither is taken back. */
function payments({ diary, stripe }: Scene): Bill[] {
  const bills = billsOf(diary.payers);
  const isAlone = (bill: Bill) => !bills.some((other) => other !== bill && other.paidAt === bill.paidAt);
  return bills.filter(
    (bill) =>
      bill.charged && (bill.paidAt ?? Infinity) < thisSecond(stripe) && unrefunded(bill) > 0 && isAlone(bill),
  );
}

function refund(bill: Bill, { stripe, random, tell }: Scene): void {
  const left = unrefunded(bill);
  const amount = random.chance(0.7) ? left : Math.ceil(left / 2);
  bill.refunds.push({ id: stripe.refunds.create(bill.id, { amount }), amount, failed: false });
  tell(amount === left ? "is refunded in full" : "is refunded in part", bill.id);
}

function failRefund(refund: Refund, { stripe, tell }: Scene): void {
  stripe.refunds.fail(refund.id);
  refund.failed = true;
  tell("a refund fails", refund.id);
}

function openDispute(bill: Bill, { stripe, random, tell }: Scene): void {
  const inquiry = random.chance(0.25);
  const id = stripe.disputes.open(bill.id, { inquiry });
  bill.dispute = { id, openedAt: thisSecond(stripe), state: inquiry ? "inquiry" : "open" };
  tell(inquiry ? "the bank inquires" : "disputes a payment", `${bill.id} ${id}`);
}

const STRIPE_STATUS = {
  dropped: "warning_closed",
  open: "needs_response",
  won: "won",
  lost: "lost",
} as const;

function moveDispute(dispute: Dispute, { stripe, random, tell }: Scene): void {
  const { id, state } = dispute;
  const verdict = state === "lost" ? "won" : random.pick(["won", "lost", "lost"]);
  const next = state === "inquiry" ? random.pick(["dropped", "open"]) : verdict;
  if (state === "lost") stripe.disputes.appeal(id);
  stripe.disputes.setStatus(id, STRIPE_STATUS[next]);
  dispute.state = next;
  tell(`a dispute goes from ${state} to ${next}`, id);
}

const disputes =
  (...states: Dispute["state"][]) =>
  ({ diary }: Scene) =>
    billsOf(diary.payers).flatMap(({ dispute }) =>
      dispute && states.includes(dispute.state) ? [dispute] : [],
    );

const liveRefunds = ({ diary }: Scene) =>
  billsOf(diary.payers).flatMap(({ refunds }) => refunds.filter(({ failed }) => !failed));

export const REVERSAL_ACTS = [
  act(5, payments, refund),
  act(3, liveRefunds, failRefund),
  act(3.5, (scene) => payments(scene).filter(({ dispute }) => !dispute), openDispute),
  act(10, disputes("inquiry", "open"), moveDispute),
  act(3, disputes("lost"), moveDispute),
];
