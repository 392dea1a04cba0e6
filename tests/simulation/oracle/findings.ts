// The grounds in an account's history for each finding about money, written independently of the model.
import { DAY } from "~/model/time";
import { COUPONS, listedPlan, simRankOf } from "../catalog";
import {
  isBillRefunded,
  linkedPayers,
  type SimBill,
  type SimSubscription,
  simSum,
  unrefundedAmount,
} from "../history";
import {
  billsInForce,
  CLEARING_ALLOWED_MS,
  currentBills,
  DRAFT_ALLOWED_MS,
  isBillReversed,
  isDisputed,
  isLastPaymentRefunded,
  paidBeforeDeclinedChange,
  unitsPaidBack,
} from "./bills";
import { unspentCredits } from "./credits";
import { expectedGrants, hasEnded, type OracleQuery, purchaseGrant, termsOf, UNPAID_PERIOD } from "./grants";

/** A finding must be open if its grounds are `required`. Where the rules leave the case open, it may be. */
export type OracleGrounds = { required: boolean; amount?: { least: number; most: number } };

const subscriptionsOf = ({ history }: OracleQuery) =>
  linkedPayers(history).flatMap(({ subscriptions }) => subscriptions);

const listedItems = ({ items }: Pick<SimSubscription, "items">, { policy }: OracleQuery) =>
  items.filter(({ offer }) => listedPlan(offer.plan, policy));

/** The terms of a subscription that gives a plan now, other than for its credits. */
export function givenTerms(subscription: SimSubscription, query: OracleQuery) {
  const terms = termsOf(subscription, query);
  return typeof terms !== "string" && terms.by === "subscription" && listedItems(terms, query).length > 0
    ? terms
    : null;
}

/** Add-ons in grace give nothing, unless grace keeps one of their features. */
export function givesFeatures(subscription: SimSubscription, query: OracleQuery): boolean {
  const terms = givenTerms(subscription, query);
  const { graceFeatures } = query.policy;
  if (terms?.status !== "grace" || graceFeatures === "all") return terms !== null;
  return listedItems(terms, query).some(
    ({ offer: { plan } }) => !plan.addon || graceFeatures.some((name) => name in plan.features),
  );
}

/** Open bills count in any period. Lost ones count until a later period is paid, or for a change, renewed. */
export function debtsOf(subscription: SimSubscription, query: OracleQuery, notGiven: SimBill[]): SimBill[] {
  const { policy, now } = query;
  const isLost = ({ state, createdAt }: SimBill) =>
    state === "void" ||
    state === "uncollectible" ||
    (state === "draft" && now >= createdAt + DRAFT_ALLOWED_MS);
  const isLate = ({ state, dueAt }: SimBill) => state === "open" && now >= dueAt + policy.graceDays * DAY;

  const bills = billsInForce(subscription);
  const openers = bills.filter(({ opensPeriod }) => opensPeriod);
  const sinceLastPaid = openers.slice(openers.findLastIndex(({ state }) => state === "paid") + 1);
  const lost = [...sinceLastPaid, ...currentBills(subscription)].filter(
    (bill) => isLost(bill) && !notGiven.includes(bill),
  );
  return [...new Set([...lost, ...bills.filter(isLate)])];
}

function unpaidInvoices(query: OracleQuery): OracleGrounds[] {
  const total = (bills: SimBill[]) => simSum(bills.map(({ amount }) => amount));
  return subscriptionsOf(query).flatMap((subscription) => {
    const isRecent = ({ dueAt }: SimBill) => query.now < dueAt + CLEARING_ALLOWED_MS;
    // A declined change that was then written off is neither owed nor given, unless a grace period gives it.
    const declined = paidBeforeDeclinedChange(subscription)?.declined ?? [];
    const hasGrace = subscription.invoiced && subscription.behind;
    const debts = debtsOf(subscription, query, hasGrace ? [] : declined);
    const mayNotBeGiven = (bill: SimBill) => bill.state !== "open" && declined.includes(bill);
    // A debit that is tried again after a bounce may count as unpaid, or as clearing.
    const most = total(debts.filter((bill) => !(bill.clearing && !bill.failed && isRecent(bill))));
    // Once its period is over, the invoice of an update no longer shows whether it took effect.
    const wasUpdate = (bill: SimBill) =>
      (bill.change || bill.resumes) && bill.state !== "open" && !currentBills(subscription).includes(bill);
    // The bill of a trial has only fees on it, which pay for no later period.
    const wasForTrial = ({ state, lines }: SimBill) =>
      state !== "open" && lines.every(({ offer, share }) => offer.months === 0 || share === 0);
    const wasWaived = (bill: SimBill) =>
      (bill.waived || wasForTrial(bill)) && !currentBills(subscription).includes(bill);
    // Resuming bills again for the rest of a period, which may replace that period's void bill.
    const mayBeReplaced = ({ state, createdAt, lines }: SimBill) =>
      state === "void" &&
      subscription.bills.some(
        (later) =>
          later.resumes && later.createdAt > createdAt && lines.some(({ until }) => later.createdAt < until),
      );
    const least = total(
      debts.filter(
        (bill) =>
          !wasUpdate(bill) &&
          !wasWaived(bill) &&
          !mayNotBeGiven(bill) &&
          !mayBeReplaced(bill) &&
          !(bill.clearing && (bill.failed || isRecent(bill))),
      ),
    );
    if (most === 0 || subscription.pausedUntil !== null || subscription.phase === "ended") return [];

    const isListed = listedItems(subscription, query).length > 0;
    const givesAccess =
      termsOf(subscription, query) === UNPAID_PERIOD ? isListed : givenTerms(subscription, query) !== null;
    const isDeclined = paidBeforeDeclinedChange(subscription) !== null;
    return givesAccess || isDeclined
      ? [{ required: givesAccess && isListed && least > 0, amount: { least, most } }]
      : [];
  });
}

function unusedPayments(query: OracleQuery): OracleGrounds[] {
  return subscriptionsOf(query).flatMap(({ end, bills }) =>
    bills.flatMap((bill) => {
      const { paidAt, amount } = bill;
      if (!end || paidAt === null || paidAt < end.at || amount === 0 || isBillReversed(bill)) return [];
      const unused = bill.lines.filter(({ share, until }) => share > 0 && until > paidAt);
      if (unused.length === 0) return [];
      const isPlain = unused.every(
        ({ offer: { plan } }) =>
          listedPlan(plan, query.policy) && !query.policy.keepWhileCredits.includes(plan.key),
      );
      const wasGiven = unused.some(({ offer, until }) =>
        query.history.overrides.some((override) => override.plan === offer.plan && override.until >= until),
      );
      // Stripe's times do not say which of two things in one second came first.
      return [
        {
          required:
            isPlain && !wasGiven && paidAt > end.at && !isDisputed(bill) && unrefundedAmount(bill) === amount,
        },
      ];
    }),
  );
}

function doubleBilling(query: OracleQuery): OracleGrounds[] {
  const billed = subscriptionsOf(query).flatMap((subscription) => {
    const { phase, cancelAt, pausedUntil, trialEnd, coupon, behind } = subscription;
    const base = listedItems(subscription, query).find(({ offer }) => !offer.plan.addon);
    const isBilled = phase === "running" && cancelAt === null && pausedUntil === null && trialEnd === null;
    if (!base || !isBilled || coupon === COUPONS.all) return [];
    const isPaid = !behind && currentBills(subscription).every(({ state }) => state === "paid");
    return [
      { rank: simRankOf(base.offer.plan.key), required: isPaid && givenTerms(subscription, query) !== null },
    ];
  });
  const lifetimes = expectedGrants(query).filter(
    ({ by, plan }) => by === "purchase" && !plan.days && !plan.addon,
  );
  const needless = billed.filter(({ rank }) => lifetimes.some(({ plan }) => rank <= simRankOf(plan.key)));
  return [
    ...(billed.length > 1 ? [{ required: billed.filter(({ required }) => required).length > 1 }] : []),
    ...needless.map(({ required }) => ({ required })),
  ];
}

function returnedMoney(query: OracleQuery): OracleGrounds[] {
  const { history, policy, now } = query;
  const subscriptions = subscriptionsOf(query).flatMap((subscription) => {
    if (!givesFeatures(subscription, query)) return [];
    if (isLastPaymentRefunded(subscription))
      return [{ required: !hasEnded(subscription, now) && subscription.phase === "running" }];
    return subscription.bills.some(({ dispute }) => dispute?.state === "lost") ? [{ required: false }] : [];
  });
  const unspent = unspentCredits(history, policy);
  const purchases = linkedPayers(history)
    .flatMap((payer) => payer.purchases)
    .flatMap((bill) => {
      const [line] = bill.lines;
      if (!line || isBillRefunded(bill)) return [];
      if (bill.dispute?.state === "lost") return policy.onDispute === "keep" ? [{ required: false }] : [];
      if (unitsPaidBack(bill) <= bill.unitsTakenBack) return [];
      const { periodEnd } = purchaseGrant(
        line.offer.plan,
        line.quantity - bill.unitsTakenBack,
        bill.paidAt ?? 0,
      );
      const isInUse = periodEnd === null ? (unspent.get(bill) ?? 0) > 0 : periodEnd > now;
      return [{ required: isInUse && !isDisputed(bill) && listedPlan(line.offer.plan, policy) !== null }];
    });
  const isBlocked = history.overrides.some(
    ({ effect, feature, until }) => effect === "block" && !feature && until > now,
  );
  return [...subscriptions.map(({ required }) => ({ required: required && !isBlocked })), ...purchases];
}

export const MONEY_FINDINGS = {
  unpaid_invoice: unpaidInvoices,
  unused_payment: unusedPayments,
  double_billed: doubleBilling,
  refunded_active: returnedMoney,
};
