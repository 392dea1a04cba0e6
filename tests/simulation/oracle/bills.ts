// What a subscription's bills say about it, written independently of the model.
import { DAY } from "~/model/time";
import type { SimPolicy } from "../catalog";
import {
  isBillRefunded,
  type SimBill,
  type SimItem,
  type SimSubscription,
  unrefundedAmount,
} from "../history";

export const DRAFT_ALLOWED_MS = 3 * DAY;
export const CLEARING_ALLOWED_MS = 21 * DAY;

export const isUnpaid = ({ state }: SimBill) => state === "open" || state === "uncollectible";

export const isDisputed = ({ dispute }: SimBill) => dispute?.state === "open" || dispute?.state === "lost";

export const isBillReversed = (bill: SimBill) => isBillRefunded(bill) || bill.dispute?.state === "lost";

/** Leaves out the bills that were revised, and those of updates that never took effect. */
export const billsInForce = ({ bills }: SimSubscription) =>
  bills.filter(({ replaced, change }) => !replaced && change?.tookEffect !== false);

/** The bills that had money on them and were paid, oldest payment first. */
export const paymentsOf = ({ bills }: SimSubscription) =>
  bills
    .filter(({ paidAt, amount }) => paidAt !== null && amount > 0)
    .sort((a, b) => (a.paidAt ?? 0) - (b.paidAt ?? 0));

const wasMissed = (bill: SimBill, { invoiced }: SimSubscription, now: number) =>
  invoiced ? bill.dueAt <= now : bill.failed;

export const graceMsOf = ({ invoiced }: SimSubscription, { graceDays, invoicedGraceDays }: SimPolicy) =>
  (invoiced ? (invoicedGraceDays ?? graceDays) : graceDays) * DAY;

/** The latest bill that was issued decides. One that is clearing or not due yet leaves things as they were. */
export function isBehind(subscription: SimSubscription, now: number): boolean {
  const latest = subscription.bills.findLast(({ state }) => state !== "draft" && state !== "void");
  if (!latest || latest.state === "paid" || latest.forgiven) return false;
  const canFallBehind = subscription.phase === "running" && subscription.trialEnd === null;
  const missed = latest !== subscription.pending?.bill && wasMissed(latest, subscription, now);
  return subscription.behind || (canFallBehind && missed);
}

/** The bill that opens the current period, followed by those of later changes. */
export function currentBills(subscription: SimSubscription): SimBill[] {
  const bills = billsInForce(subscription);
  return bills.slice(
    Math.max(
      0,
      bills.findLastIndex(({ opensPeriod }) => opensPeriod),
    ),
  );
}

export const openerBefore = (bill: SimBill, subscription: SimSubscription) => {
  const bills = billsInForce(subscription);
  return bills.slice(0, bills.indexOf(bill)).findLast(({ opensPeriod }) => opensPeriod);
};

/** If paused collection voids a change of interval that cost nothing, the period before it pays for its time. */
function payingOpenerBefore(bill: SimBill, subscription: SimSubscription): SimBill | undefined {
  const opener = openerBefore(bill, subscription);
  const isCoveredByCredit = opener?.change && opener.amount === 0 && opener.state !== "paid";
  return isCoveredByCredit ? payingOpenerBefore(opener, subscription) : opener;
}

/** The items that were paid for and the end of their period, with the bills of the changes that were not. */
export type OraclePaidTime = { items: SimItem[]; until: number; declined: SimBill[] };

/** Null unless a change was declined in a period that was paid for, and no bill for later time has followed. */
export function paidBeforeDeclinedChange(subscription: SimSubscription): OraclePaidTime | null {
  const { invoiced, behind, end } = subscription;
  const bills = billsInForce(subscription).filter(({ opensPeriod, change }) => opensPeriod || change);
  // A payment after the end comes too late to give the change, and takes nothing away.
  const wasPaidInTime = ({ paidAt }: SimBill) => paidAt !== null && paidAt <= (end?.at ?? Infinity);
  const isDeclined = (bill: SimBill) => {
    if (bill.amount === 0) return false;
    if (bill.state === "paid") return !wasPaidInTime(bill);
    if (bill.state === "uncollectible" && !bill.waived) return true;
    // Voiding the bill after Stripe ended the subscription over it takes nothing that was paid for.
    if (bill.state === "void" && bill.failed && end?.by === "failed payment") return true;
    return bill.state !== "draft" && (behind || (!invoiced && bill.failed && bill.state === "open"));
  };
  const changes = bills.filter((bill) => bill.change && isDeclined(bill));
  // A pause ends the period that was paid for, so the bill for resuming always follows it.
  const followsPaidTime = ({ change, createdAt, resumes }: SimBill) =>
    !change &&
    (resumes ||
      !changes.some((bill) => bill.createdAt < createdAt && createdAt < (bill.change?.periodEnd ?? 0)));
  const declined = bills
    .slice(bills.findLastIndex((bill) => wasPaidInTime(bill) || followsPaidTime(bill)) + 1)
    .filter((bill) => changes.includes(bill));
  const [first] = declined;
  const opener = first && payingOpenerBefore(first, subscription);
  if (!first?.change || opener?.state !== "paid" || !wasPaidInTime(opener)) return null;
  return { items: first.change.before, until: first.change.periodEnd, declined };
}

/** Whether the last payment went back in full. The refund of an upgrade that was undone does not count. */
export function isLastPaymentRefunded(subscription: SimSubscription): boolean {
  const items = [...subscription.items, ...(paidBeforeDeclinedChange(subscription)?.items ?? [])];
  const wasUndone = ({ lines }: SimBill) =>
    lines.every(
      ({ forChange, share, offer }) =>
        forChange && (share <= 0 || !items.some((item) => item.offer === offer)),
    );
  const last = subscription.bills
    .filter(
      ({ paidAt, amount, fromBalance, change, resumes }) =>
        paidAt !== null && amount + (change || resumes ? 0 : fromBalance) > 0,
    )
    .sort((a, b) => (a.paidAt ?? 0) - (b.paidAt ?? 0))
    .findLast((bill) => !(wasUndone(bill) && isBillRefunded(bill)));
  return last !== undefined && isBillRefunded(last);
}

/** A dispute counts until it is won or the customer pays again. */
export function isUnderDispute(subscription: SimSubscription): boolean {
  const payments = paymentsOf(subscription);
  const paidSince = (bill: SimBill) =>
    payments.some((other) => other !== bill && (other.paidAt ?? 0) > (bill.dispute?.openedAt ?? 0));
  return payments.some((bill) => isDisputed(bill) && !paidSince(bill));
}

/** The whole packs or passes of a purchase that partial refunds and credit notes have paid back. */
export function unitsPaidBack(bill: SimBill): number {
  const [line] = bill.lines;
  if (!line || bill.amount === 0 || isBillRefunded(bill)) return 0;
  return Math.floor(
    ((bill.amount - unrefundedAmount(bill)) * line.quantity) / (bill.amount + bill.fromBalance),
  );
}

/** Units come back if the refund that paid for them fails. */
export const unitsLost = (bill: SimBill) => Math.min(bill.unitsTakenBack, unitsPaidBack(bill));
