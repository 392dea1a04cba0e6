// Changes to a subscription's items. The prorations are worked out here, not read from Stripe's invoice.
import { DAY, HOUR } from "~/model/time";
import { type Bill, type Item, newBill, type Subscription } from "../history";
import { thisSecond } from "../observe";
import { COUPONS, OFFERS } from "../catalog";
import { customersIn } from "~/sandbox/simulation/acts/payers";
import { act, type Scene } from "~/sandbox/simulation/acts/scene";
import { describeItems, someBaseOffer, subscriptionsIn } from "./subscriptions";

type Change = { subscription: Subscription; situation: string; from?: Item; to?: Item };
type Options = { prorate: boolean; onlyIfPaid: boolean };

const changeable = (scene: Scene) => subscriptionsIn(scene).filter((one) => canBeValued(one, scene));

/** Whether PaidUp could work out a proration made now, in whatever order the events reach it. */
function canBeValued({ coupon, periodStart, periodEnd, bills }: Subscription, scene: Scene): boolean {
  // A line that comes to nothing does not say whether it adds time or gives it back.
  if (coupon === COUPONS.all || periodEnd - scene.stripe.clock.now() < 2 * HOUR) return false;
  // A discounted one does not say how long a period was that ends with its month. The period's invoice does.
  if (coupon === null || new Date(periodEnd + DAY).getUTCDate() !== 1) return true;
  return bills.some(
    ({ dueAt, paidAt, lines }) =>
      dueAt === periodStart &&
      lines.every(({ share }) => share === 1) &&
      (paidAt ?? Infinity) < scene.knownUpTo,
  );
}

function priceChanges(scene: Scene): Change[] {
  return changeable(scene).flatMap((subscription) => {
    const [from, ...others] = subscription.items;
    const offer = someBaseOffer(scene);
    if (!from || from.offer.plan?.addon || offer === from.offer) return [];
    const to = { ...from, offer };
    if (offer.months === from.offer.months)
      return [
        { subscription, from, to, situation: offer.amount > from.offer.amount ? "upgrades" : "downgrades" },
      ];
    const situation = `moves to a ${offer.months > from.offer.months ? "longer" : "shorter"} interval`;
    return others.length === 0 ? [{ subscription, from, to, situation }] : [];
  });
}

function seatChanges(scene: Scene): Change[] {
  return changeable(scene).flatMap((subscription) =>
    subscription.items.flatMap((from) => {
      const to = { ...from, quantity: scene.random.between(1, 6) };
      if (from.offer.metered || to.quantity === from.quantity) return [];
      return [{ subscription, from, to, situation: "changes a quantity" }];
    }),
  );
}

function addonChanges(scene: Scene): Change[] {
  return changeable(scene).flatMap((subscription): Change[] => {
    const [base] = subscription.items;
    if (base?.offer.months !== 1 || base.offer.plan?.addon) return [];
    const from = subscription.items.find(({ offer }) => offer === OFFERS.projects);
    if (from) return [{ subscription, from, situation: "drops an add-on" }];
    const to = { offer: OFFERS.projects, quantity: scene.random.between(1, 3) };
    return [{ subscription, to, situation: "takes an add-on" }];
  });
}

function askStripe({ subscription: { id }, from, to }: Change, { stripe }: Scene, options: Options) {
  const { subscriptions } = stripe;
  if (!to) return from ? subscriptions.removeItem(id, from.offer.id, options) : null;
  const terms = { ...options, quantity: to.quantity };
  if (!from) return subscriptions.addItem(id, to.offer.id, terms);
  return subscriptions.changePrice(id, to.offer.id, { ...terms, from: from.offer.id });
}

function makeChange(change: Change, scene: Scene): void {
  const { stripe, random, tell } = scene;
  const { subscription, situation, from, to } = change;
  const { id, periodStart, periodEnd } = subscription;
  const startsAfresh = from && to && from.offer.months !== to.offer.months;
  const options = startsAfresh
    ? { prorate: true, onlyIfPaid: false }
    : { prorate: random.chance(0.9), onlyIfPaid: random.chance(0.5) };

  const now = thisSecond(stripe);
  const left = (periodEnd - now) / (periodEnd - periodStart);
  const lines = [
    ...(from ? [{ ...from, share: -left, forChange: true as const }] : []),
    ...(to ? [{ ...to, share: startsAfresh ? 1 : left, forChange: true as const }] : []),
  ];
  const replaced = subscription.items.flatMap((item) => (item === from ? (to ?? []) : item));
  const items = to && !from ? [...replaced, to] : replaced;

  const invoice = askStripe(change, scene, options);
  const bill = invoice === null ? null : newBill({ id: invoice, lines, dueAt: now, charged: true });
  if (bill) subscription.bills.push(bill);
  subscription.pending = bill && stripe.subscriptions.get(id).hasPendingUpdate ? { items, bill } : null;
  if (!subscription.pending) subscription.items = items;

  const billing = bill ? `${bill.id} for ${left.toFixed(4)} of the period` : "no proration";
  tell(situation, `${id} to ${describeItems(items)}, ${billing}`);
  if (subscription.pending) tell("the change waits for its payment");
  if (bill && new Date(periodStart).getUTCDate() !== new Date(periodEnd).getUTCDate())
    tell("prorates a period that a short month bent");
}

function onFailingCards(scene: Scene): Change[] {
  const failing = customersIn(scene).flatMap(({ cardWorks, subscriptions }) =>
    cardWorks ? [] : subscriptions,
  );
  return priceChanges(scene).filter(
    ({ subscription, situation }) => situation === "upgrades" && failing.includes(subscription),
  );
}

function payForUpdate(bill: Bill, { stripe, tell }: Scene): void {
  stripe.invoices.pay(bill.id);
  tell("pays for the pending update", bill.id);
}

export const CHANGE_ACTS = [
  act(60, onFailingCards, makeChange),
  act(30, (scene) => subscriptionsIn(scene).flatMap(({ pending }) => pending?.bill ?? []), payForUpdate),
  act(10, priceChanges, makeChange),
  act(3, seatChanges, makeChange),
  act(2.5, addonChanges, makeChange),
];
