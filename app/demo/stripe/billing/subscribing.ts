import { DAY, HOUR } from "~/model/time";
import type {
  Coupon,
  Customer,
  Item,
  Metadata,
  Purchase,
  Subscription,
  TrialEndBehavior,
} from "~/demo/stripe/state/records";
import { type World, wholeSecond } from "~/demo/stripe/state/sandbox-state";
import { periodEndAfter } from "./calendar";
import type { Outcome } from "./charging";
import { attachCoupon, dropUsedDiscount } from "./discounts";
import { collect, draftInvoice } from "./invoicing";
import { oneTimeLine, periodLine, trialLine } from "./lines";
import { scheduleRenewal } from "./renewal";
import { expireIncomplete, reviewStanding } from "./status";

/** How long Stripe waits for a first payment, or for that of a pending update. */
export const PAYMENT_WINDOW_MS = 23 * HOUR;
const TRIAL_NOTICE_MS = 3 * DAY;

type Order = {
  customer: Customer;
  /** One-time prices among them go on the first invoice. */
  purchases: Purchase[];
  currency: string;
  coupon: Coupon | null;
  trialDays: number;
  withoutCard: TrialEndBehavior;
  metadata: Metadata;
  outcome: Outcome;
  startsIncomplete: boolean;
};

export function newItem(world: World, { price, quantity }: Purchase, trialEnd: number | null): Item {
  const now = world.now();
  return {
    price,
    quantity,
    anchor: trialEnd ?? now,
    periodStart: now,
    periodEnd: trialEnd ?? periodEndAfter(now, now, price),
    usage: 0,
    ...world.newRow("si"),
  };
}

function addSubscription(world: World, order: Order): Subscription {
  const recurring = order.purchases.filter(({ price }) => price.interval);
  if (recurring.length === 0) throw new Error("A subscription needs a recurring price.");
  const trialEnd = order.trialDays > 0 ? wholeSecond(world.now() + order.trialDays * DAY) : null;

  const subscription = world.tables.subscription.add({
    object: "subscription",
    ...world.newRow("sub"),
    customer: order.customer,
    status: "incomplete",
    currency: order.currency,
    items: recurring.map((purchase) => newItem(world, purchase, trialEnd)),
    metadata: { ...order.metadata },
    discount: null,
    trialEnd,
    withoutCard: order.withoutCard,
    cancelAt: null,
    cancelAtPeriodEnd: false,
    canceledAt: null,
    cancelReason: null,
    endedAt: null,
    pauseCollection: null,
    pendingUpdate: null,
    invoices: [],
  });
  order.customer.subscriptions.push(subscription);
  for (const item of subscription.items) world.itemOwners.set(item.id, subscription);
  if (order.coupon) attachCoupon(world, subscription, order.coupon);
  return subscription;
}

export function startSubscription(world: World, order: Order): Subscription {
  const { customer, currency, outcome } = order;
  const now = world.now();
  const subscription = addSubscription(world, order);
  const { trialEnd, discount } = subscription;

  const lines = [
    ...order.purchases.filter(({ price }) => !price.interval).map((one) => oneTimeLine(one, currency, now)),
    ...subscription.items.map((item) => (trialEnd === null ? periodLine : trialLine)(item, currency)),
  ];
  const reason = "subscription_create";
  const invoice = draftInvoice(world, { customer, currency, subscription, discount, lines, reason });

  if (invoice.amountDue === 0 || (outcome === "succeeded" && !order.startsIncomplete)) {
    subscription.status = trialEnd === null ? "active" : "trialing";
  }
  world.emit("customer.subscription.created", subscription);
  collect(world, invoice, outcome);
  reviewStanding(world, subscription);
  if (invoice.subtotal > 0) dropUsedDiscount(world, subscription);

  scheduleRenewal(world, subscription);
  if (subscription.status === "incomplete" && outcome === "failed") {
    const expire = () => expireIncomplete(world, subscription);
    world.schedule(subscription, now + PAYMENT_WINDOW_MS, () => subscription.status === "incomplete", expire);
  }
  if (trialEnd !== null) {
    const warn = () => world.emit("customer.subscription.trial_will_end", subscription);
    const at = Math.max(now, trialEnd - TRIAL_NOTICE_MS);
    world.schedule(subscription, at, () => subscription.status === "trialing", warn);
  }
  return subscription;
}
