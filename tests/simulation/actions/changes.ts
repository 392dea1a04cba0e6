// Changes to a subscription's items. Prorations are calculated here, not read from Stripe's invoice.
import { DAY, HOUR } from "~/model/time";
import { COUPONS, OFFERS } from "../catalog";
import { newBill, type SimBill, type SimItem, type SimSubscription } from "../history";
import { currentSecond } from "../observe";
import { currentBills } from "../oracle/bills";
import { type SimActionContext, simAction } from "./context";
import { activeCustomersOf } from "./payers";
import { describeItems, randomBaseOffer, subscriptionsIn } from "./subscriptions";

type Change = { subscription: SimSubscription; situation: string; from?: SimItem; to?: SimItem };
type Options = { prorate: boolean | "later"; onlyIfPaid: boolean };

const changeable = (context: SimActionContext) =>
  subscriptionsIn(context).filter(
    (subscription) => canValueProration(subscription, context) && !isAmbiguous(subscription, context),
  );

const cardOf = (subscription: SimSubscription, context: SimActionContext) =>
  activeCustomersOf(context).find(({ subscriptions }) => subscriptions.includes(subscription))?.card;

/** Whether a change now could leave PaidUp unable to tell which items were paid for. */
function isAmbiguous(subscription: SimSubscription, context: SimActionContext): boolean {
  const card = subscription.invoiced ? null : cardOf(subscription, context);
  const changes = currentBills(subscription).filter(({ change }) => change);
  // Stripe's times do not say which of two invoices in one second came first.
  const last = subscription.bills.at(-1);
  if (last?.createdAt === currentSecond(context.stripe) && (card !== "works" || last.state !== "paid"))
    return true;
  // The rules do not cover a change that is declined on top of one that may yet be paid.
  return changes.some(
    ({ state, clearing }) => state === "open" && (clearing || card === null || card === "debit"),
  );
}

/**
 * Whether PaidUp could calculate the credits for a proration made now, in whatever order its events arrive.
 */
function canValueProration(
  { coupon, periodStart, periodEnd, bills }: SimSubscription,
  context: SimActionContext,
): boolean {
  // A line with an amount of 0 does not show whether it adds time or refunds it.
  if (coupon === COUPONS.all || periodEnd - context.stripe.clock.now() < 2 * HOUR) return false;
  // If a period ends on the last day of a month, a discounted line does not show the period's length. PaidUp
  // must then have seen the period's invoice.
  if (coupon === null || new Date(periodEnd + DAY).getUTCDate() !== 1) return true;
  return bills.some(
    ({ createdAt, paidAt, lines }) =>
      createdAt === periodStart &&
      lines.every(({ share }) => share === 1) &&
      (paidAt ?? Infinity) < context.syncedUpTo,
  );
}

function priceChanges(context: SimActionContext): Change[] {
  return changeable(context).flatMap((subscription) => {
    const [from, ...others] = subscription.items;
    const offer = randomBaseOffer(context);
    if (!from || from.offer.plan.addon || offer === from.offer) return [];
    const to = { ...from, offer };
    if (offer.months === from.offer.months)
      return [
        { subscription, from, to, situation: offer.amount > from.offer.amount ? "upgrades" : "downgrades" },
      ];
    const situation = `moves to a ${offer.months > from.offer.months ? "longer" : "shorter"} interval`;
    return others.length === 0 ? [{ subscription, from, to, situation }] : [];
  });
}

function seatChanges(context: SimActionContext): Change[] {
  return changeable(context).flatMap((subscription) =>
    subscription.items.flatMap((from) => {
      const to = { ...from, quantity: context.random.between(1, 6) };
      if (from.offer.metered || to.quantity === from.quantity) return [];
      return [{ subscription, from, to, situation: "changes a quantity" }];
    }),
  );
}

function addonChanges(context: SimActionContext): Change[] {
  return changeable(context).flatMap((subscription): Change[] => {
    const [base] = subscription.items;
    if (base?.offer.months !== 1 || base.offer.plan.addon) return [];
    const from = subscription.items.find(({ offer }) => offer === OFFERS.projects);
    if (from) return [{ subscription, from, situation: "drops an add-on" }];
    const to = { offer: OFFERS.projects, quantity: context.random.between(1, 3) };
    return [{ subscription, to, situation: "takes an add-on" }];
  });
}

function applyInStripe(
  { subscription: { id }, from, to }: Change,
  { stripe }: SimActionContext,
  options: Options,
) {
  const { subscriptions } = stripe;
  if (!to) return from ? subscriptions.removeItem(id, from.offer.id, options) : null;
  const terms = { ...options, quantity: to.quantity };
  if (!from) return subscriptions.addItem(id, to.offer.id, terms);
  if (from.offer === to.offer)
    return subscriptions.changeQuantity(id, to.quantity, { ...options, price: to.offer.id });
  return subscriptions.changePrice(id, to.offer.id, { ...terms, from: from.offer.id });
}

function makeChange(change: Change, context: SimActionContext): void {
  const { stripe, random, logSituation } = context;
  const { subscription, situation, from, to } = change;
  const { id, periodStart, periodEnd } = subscription;
  const startsNewPeriod = from && to && from.offer.months !== to.offer.months;
  // Only a proration shows which items an earlier, unpaid change had left.
  const hasUnpaidChange = [
    ...currentBills(subscription),
    ...subscription.bills.filter(({ change }) => change?.periodEnd === periodEnd),
  ].some(({ change, state }) => change && state !== "paid");
  const canWait = !subscription.invoiced && cardOf(subscription, context) !== "debit";
  const options: Options = startsNewPeriod
    ? { prorate: true, onlyIfPaid: false }
    : {
        prorate: hasUnpaidChange || random.chance(0.85) || random.pick([false, "later"]),
        onlyIfPaid: canWait && random.chance(0.35),
      };

  const now = currentSecond(stripe);
  const left = (periodEnd - now) / (periodEnd - periodStart);
  const invoice = applyInStripe(change, context, options);
  const { periodEnd: newEnd, hasPendingUpdate } = stripe.subscriptions.get(id);
  const lines = [
    ...(from ? [{ ...from, share: -left, until: periodEnd, forChange: true as const }] : []),
    ...(to ? [{ ...to, share: startsNewPeriod ? 1 : left, until: newEnd, forChange: true as const }] : []),
  ];
  const replaced = subscription.items.flatMap((item) => (item === from ? (to ?? []) : item));
  const items = to && !from ? [...replaced, to] : replaced;

  const bill =
    invoice === null
      ? null
      : newBill({
          id: invoice,
          lines,
          createdAt: now,
          opensPeriod: Boolean(startsNewPeriod),
          change: { before: subscription.items, periodEnd, tookEffect: !hasPendingUpdate },
        });
  if (bill) subscription.bills.push(bill);
  else if (options.prorate === "later" && subscription.trialEnd === null)
    subscription.waitingLines.push(...lines);
  subscription.pending = bill && hasPendingUpdate ? { items, bill } : null;
  if (!subscription.pending) subscription.items = items;

  const billing = bill ? `${bill.id} for ${left.toFixed(4)} of the period` : `proration ${options.prorate}`;
  logSituation(situation, `${id} to ${describeItems(items)}, ${billing}`);
  if (subscription.pending) logSituation("the change waits for its payment");
  if (bill && new Date(periodStart).getUTCDate() !== new Date(periodEnd).getUTCDate())
    logSituation("prorates a period that starts or ends early in a short month");
}

function upgradesOnFailingCards(context: SimActionContext): Change[] {
  const failing = activeCustomersOf(context).flatMap(({ card, subscriptions }) =>
    card === "fails" ? subscriptions : [],
  );
  const cost = (item?: SimItem) => (item ? item.offer.amount * item.quantity : 0);
  return [...priceChanges(context), ...seatChanges(context)].filter(
    ({ subscription, from, to }) =>
      cost(to) > cost(from) && failing.includes(subscription) && !subscription.behind,
  );
}

function payForUpdate(bill: SimBill, { stripe, logSituation }: SimActionContext): void {
  stripe.invoices.pay(bill.id);
  logSituation("pays for the pending update", bill.id);
}

export const CHANGE_ACTIONS = [
  simAction(40, upgradesOnFailingCards, makeChange),
  simAction(
    30,
    (context) => subscriptionsIn(context).flatMap(({ pending }) => pending?.bill ?? []),
    payForUpdate,
  ),
  simAction(10, priceChanges, makeChange),
  simAction(3, seatChanges, makeChange),
  simAction(2.5, addonChanges, makeChange),
];
