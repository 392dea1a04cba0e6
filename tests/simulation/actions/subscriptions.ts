import { DAY } from "~/model/time";
import type { Item, Subscription } from "../history";
import { observe, thisSecond } from "../observe";
import { COUPONS, OFFERS, type Offer } from "../catalog";
import { checkoutFor, customersIn, linksByCheckout, metadataFor, someCustomer } from "~/sandbox/simulation/acts/payers";
import { type Act, act, type Scene } from "~/sandbox/simulation/acts/scene";

const LIVE = ["active", "trialing", "past_due"];

export const subscriptionsIn = (scene: Scene, statuses = LIVE) =>
  customersIn(scene)
    .flatMap(({ subscriptions }) => subscriptions)
    .filter(({ status }) => statuses.includes(status));

export const describeItems = (items: Item[]) =>
  items.map(({ offer, quantity }) => `${quantity} × ${offer.id}`).join(", ");

export function someBaseOffer({ random, pro }: Scene): Offer {
  const { starter, proYearly, team, teamQuarterly, unlisted } = OFFERS;
  return random.chance(0.04)
    ? unlisted
    : random.pick([starter, starter, pro, pro, team, proYearly, teamQuarterly]);
}

function someItems(scene: Scene): Item[] {
  const { random } = scene;
  const projects = { offer: OFFERS.projects, quantity: random.between(1, 3) };
  if (random.chance(0.04)) return [projects];
  const base = { offer: someBaseOffer(scene), quantity: random.pick([1, 1, 1, 2, 5]) };
  const addons = [projects, { offer: OFFERS.usage, quantity: 1 }];
  return [base, ...addons.filter(() => base.offer.months === 1 && random.chance(0.15))];
}

function subscribe(scene: Scene): void {
  const { stripe, random, tell } = scene;
  const payer = someCustomer(scene);
  const items = someItems(scene);
  const prices = items.map(({ offer, quantity }) => ({ price: offer.id, quantity }));
  const trialDays = random.pick([0, 0, 0, 7, 14]);
  const coupon = random.chance(0.15) ? random.pick([COUPONS.half, COUPONS.all]) : undefined;
  const metadata = payer.linking === "subscription metadata" ? metadataFor(scene) : {};
  const terms = { trialDays, coupon };

  const checkout =
    linksByCheckout(payer) || random.chance(0.3)
      ? stripe.checkout.buy(prices, {
          ...checkoutFor(payer, scene),
          ...terms,
          subscriptionMetadata: metadata,
          bankDebit: random.chance(0.15),
        })
      : null;
  const id =
    checkout?.subscription ??
    stripe.subscriptions.create(payer.customer, prices, {
      ...terms,
      metadata,
      paymentFails: random.chance(0.1),
    });
  if (linksByCheckout(payer) || payer.linking === "subscription metadata") payer.named = true;

  const { status, periodEnd } = stripe.subscriptions.get(id);
  const subscription: Subscription = {
    id,
    status,
    items,
    periodStart: thisSecond(stripe),
    periodEnd,
    cancelAt: null,
    pausedUntil: null,
    pending: null,
    coupon: coupon ?? null,
    bills: [],
  };
  payer.subscriptions.push(subscription);
  observe(stripe, scene.diary);
  const [first] = subscription.bills;
  if (first && checkout?.paymentStatus === "unpaid") first.debit = { checkout: checkout.id, invoiced: true };

  tell(`subscribes${checkout ? " by Checkout" : ""}: ${status}`, `${id} ${describeItems(items)}`);
  if (coupon) tell(`uses ${coupon}`);
  if (new Date(stripe.clock.now()).getUTCDate() >= 29) tell("subscribes on the 29th to 31st");
}

const subscribeIf = (weight: number, hasOne: boolean): Act =>
  act(
    weight,
    (scene) => (subscriptionsIn(scene).length > 0 === hasOne ? [scene] : []),
    (scene) => subscribe(scene),
  );

const where = (test: (subscription: Subscription) => boolean) => (scene: Scene) =>
  subscriptionsIn(scene).filter(test);

function scheduleCancel({ id }: Subscription, { stripe, random, tell }: Scene): void {
  const way = random.pick(["at the period's end", "in the portal", "on a date"]);
  if (way === "at the period's end") stripe.subscriptions.cancelAtPeriodEnd(id);
  else if (way === "in the portal") stripe.subscriptions.scheduleCancel(id);
  else stripe.subscriptions.scheduleCancel(id, stripe.clock.now() + random.between(1, 40) * DAY);
  tell(`schedules a cancellation ${way}`, id);
}

function pauseCollection(subscription: Subscription, { stripe, random, tell }: Scene): void {
  const behavior = random.pick(["void", "keep_as_draft", "mark_uncollectible"]);
  const resumesAt = random.chance(0.4) ? thisSecond(stripe) + random.between(1, 40) * DAY : undefined;
  stripe.subscriptions.pauseCollection(subscription.id, { behavior, resumesAt });
  subscription.pausedUntil = resumesAt ?? Infinity;
  tell(`collection is paused: ${behavior}`, subscription.id);
}

function resumeCollection(subscription: Subscription, { stripe, tell }: Scene): void {
  stripe.subscriptions.resumeCollection(subscription.id);
  subscription.pausedUntil = null;
  tell("collection is resumed", subscription.id);
}

const simply =
  (verb: "cancel" | "undoCancel" | "pause" | "resume", situation: string) =>
  ({ id }: Subscription, { stripe, tell }: Scene) => {
    stripe.subscriptions[verb](id);
    tell(situation, id);
  };

const isEnding = ({ cancelAt }: Subscription) => cancelAt !== null;
const isPaused = ({ pausedUntil }: Subscription) => pausedUntil !== null;
const isCollecting = (subscription: Subscription) => !isPaused(subscription);

export const SUBSCRIPTION_ACTS = [
  subscribeIf(25, false),
  subscribeIf(1.5, true),
  act(
    1.5,
    (scene) => subscriptionsIn(scene, [...LIVE, "unpaid", "paused"]),
    simply("cancel", "cancels at once"),
  ),
  act(2.5, subscriptionsIn, scheduleCancel),
  act(6, where(isEnding), simply("undoCancel", "undoes the cancellation")),
  act(1.2, where(isCollecting), pauseCollection),
  act(5, where(isPaused), resumeCollection),
  act(1, (scene) => subscriptionsIn(scene, ["active", "trialing"]), simply("pause", "pauses")),
  act(30, (scene) => subscriptionsIn(scene, ["paused"]), simply("resume", "resumes")),
  act(
    4,
    where(({ items }) => items.some(({ offer }) => offer.metered)),
    ({ id }, { stripe, random, tell }) => {
      stripe.subscriptions.reportUsage(id, OFFERS.usage.id, random.between(1, 500));
      tell("uses a metered price", id);
    },
  ),
];
