import { requireCount } from "~/demo/stripe/billing/amounts";
import { periodEndAfter, sameInterval } from "~/demo/stripe/billing/calendar";
import { type ChangeOptions, changeItems } from "~/demo/stripe/billing/changes";
import { attachCoupon, dropDiscount } from "~/demo/stripe/billing/discounts";
import { cardOutcome } from "~/demo/stripe/billing/invoicing";
import { nextRenewalAt, pauseSubscription, resumeSubscription } from "~/demo/stripe/billing/renewal";
import { endSubscription, updateSubscription } from "~/demo/stripe/billing/status";
import { newItem, startSubscription } from "~/demo/stripe/billing/subscribing";
import type {
  CancelReason,
  Item,
  Metadata,
  PauseBehavior,
  Subscription,
  TrialEndBehavior,
} from "~/demo/stripe/state/records";
import { type World, wholeSecond } from "~/demo/stripe/state/sandbox-state";
import { livingCustomer, mergeMetadata, type Prices, readBasket, readPurchase } from "./orders";
import { type SubscriptionSummary, summariseSubscription } from "./summaries";

export type SubscribeOptions = {
  trialDays?: number;
  /** What happens if the trial ends while the customer's card is `none`. */
  withoutCard?: TrialEndBehavior;
  coupon?: string;
  currency?: string;
  metadata?: Metadata;
  /** Fails the first payment whatever the card, which leaves the subscription `incomplete`. */
  paymentFails?: boolean;
  /** As after a Checkout: `created` as incomplete and `updated` to active, in one second. */
  startsIncomplete?: boolean;
};

/** The item on this price, or the first. */
function itemOf(subscription: Subscription, price?: string): Item {
  const item = subscription.items.find((item) => price === undefined || item.price.id === price);
  if (!item) throw new Error(`The subscription ${subscription.id} has no item on the price ${price}.`);
  return item;
}

/** The acts that change items return the id of the invoice for the prorations, if there is one. */
export class SubscriptionActs {
  constructor(private readonly world: World) {}

  create(customerId: string, prices: Prices, options: SubscribeOptions = {}): string {
    const customer = livingCustomer(this.world, customerId);
    return startSubscription(this.world, {
      customer,
      ...readBasket(this.world, prices, options),
      trialDays: options.trialDays ?? 0,
      withoutCard: options.withoutCard ?? "create_invoice",
      metadata: options.metadata ?? {},
      outcome: options.paymentFails ? "failed" : cardOutcome(customer),
      startsIncomplete: options.startsIncomplete ?? false,
    }).id;
  }

  get(id: string): SubscriptionSummary {
    return summariseSubscription(this.world.tables.subscription.get(id));
  }

  /** A change of interval starts a new period now, and bills all of it as a proration. */
  changePrice(id: string, to: string, options: ChangeOptions & { from?: string; quantity?: number } = {}) {
    const subscription = this.#live(id);
    const old = itemOf(subscription, options.from);
    const quantity = options.quantity ?? old.quantity;
    const { price } = readPurchase(this.world, { price: to, quantity }, subscription.currency);
    const now = this.world.now();
    const newPeriod = { anchor: now, periodStart: now, periodEnd: periodEndAfter(now, now, price) };
    const keepsPeriod = subscription.status === "trialing" || sameInterval(old.price, price);
    return this.#replace(
      subscription,
      old,
      { ...old, price, quantity, ...(keepsPeriod ? {} : newPeriod) },
      options,
    );
  }

  changeQuantity(id: string, quantity: number, options: ChangeOptions & { price?: string } = {}) {
    const subscription = this.#live(id);
    const old = itemOf(subscription, options.price);
    return this.#replace(
      subscription,
      old,
      { ...old, quantity: requireCount(quantity, "A quantity") },
      options,
    );
  }

  addItem(id: string, price: string, options: ChangeOptions & { quantity?: number } = {}) {
    const subscription = this.#live(id);
    const purchase = readPurchase(this.world, { price, quantity: options.quantity }, subscription.currency);
    if (!purchase.price.interval) throw new Error(`The price ${price} is not recurring.`);
    const item = newItem(
      this.world,
      purchase,
      subscription.status === "trialing" ? subscription.trialEnd : null,
    );
    const peer = subscription.items.find((other) => sameInterval(other.price, item.price));
    if (peer)
      Object.assign(item, { anchor: peer.anchor, periodStart: peer.periodStart, periodEnd: peer.periodEnd });
    return this.#change(subscription, [...subscription.items, item], options);
  }

  removeItem(id: string, price: string, options: ChangeOptions = {}) {
    const subscription = this.#live(id);
    const gone = itemOf(subscription, price);
    const items = subscription.items.filter((item) => item !== gone);
    if (items.length === 0)
      throw new Error("A subscription's last item cannot be removed: cancel it instead.");
    return this.#change(subscription, items, options);
  }

  /** Adds to what a metered item is billed for at its next renewal. */
  reportUsage(id: string, price: string, units: number): void {
    itemOf(this.#live(id), price).usage += requireCount(units, "Usage");
  }

  setMetadata(id: string, metadata: Metadata): void {
    const subscription = this.#live(id);
    updateSubscription(this.world, subscription, {
      metadata: mergeMetadata(subscription.metadata, metadata),
    });
  }

  setCoupon(id: string, couponId: string | null): void {
    const { world } = this;
    const subscription = this.#live(id);
    const coupon = couponId === null ? null : world.tables.coupon.get(couponId);
    if (!coupon) dropDiscount(world, subscription);
    else
      world.change("customer.subscription.updated", subscription, () =>
        attachCoupon(world, subscription, coupon),
      );
  }

  cancel(id: string, reason: CancelReason = "cancellation_requested"): void {
    endSubscription(this.world, this.#live(id), reason);
  }

  /** As the portal does: sets `cancel_at`, by default to the period's end, but not `cancel_at_period_end`. */
  scheduleCancel(id: string, at?: number): void {
    const subscription = this.#live(id);
    const cancelAt = at === undefined ? nextRenewalAt(subscription) : wholeSecond(at);
    if (cancelAt < this.world.now()) throw new Error("A cancellation cannot be scheduled in the past.");
    this.#planEnd(subscription, cancelAt, false);
  }

  cancelAtPeriodEnd(id: string): void {
    const subscription = this.#live(id);
    this.#planEnd(subscription, nextRenewalAt(subscription), true);
  }

  undoCancel(id: string): void {
    const changes = { cancelAt: null, cancelAtPeriodEnd: false, canceledAt: null, cancelReason: null };
    updateSubscription(this.world, this.#live(id), changes);
  }

  /** The status stays as it is. Invoices are still made, and voided unless `behavior` says otherwise. */
  pauseCollection(id: string, options: { behavior?: PauseBehavior; resumesAt?: number } = {}): void {
    const subscription = this.#live(id);
    const resumesAt = options.resumesAt === undefined ? null : wholeSecond(options.resumesAt);
    const pauseCollection = { behavior: options.behavior ?? "void", resumesAt };
    updateSubscription(this.world, subscription, { pauseCollection });
    if (resumesAt === null) return;
    const stillPaused = () =>
      subscription.pauseCollection === pauseCollection && subscription.endedAt === null;
    this.world.schedule(subscription, resumesAt, stillPaused, () => this.resumeCollection(id));
  }

  resumeCollection(id: string): void {
    updateSubscription(this.world, this.#live(id), { pauseCollection: null });
  }

  /** Sets the status `paused`, in which nothing renews. */
  pause(id: string): void {
    const subscription = this.#live(id);
    if (subscription.status !== "active" && subscription.status !== "trialing") {
      throw new Error(`The subscription ${id} is ${subscription.status}, and cannot be paused.`);
    }
    pauseSubscription(this.world, subscription);
  }

  resume(id: string): void {
    const subscription = this.#live(id);
    if (subscription.status !== "paused") throw new Error(`The subscription ${id} is not paused.`);
    resumeSubscription(this.world, subscription);
  }

  #live(id: string): Subscription {
    const subscription = this.world.tables.subscription.get(id);
    if (subscription.endedAt !== null) throw new Error(`The subscription ${id} has ended.`);
    return subscription;
  }

  #replace(subscription: Subscription, old: Item, next: Item, options: ChangeOptions): string | null {
    if (old.price === next.price && old.quantity === next.quantity) return null;
    const items = subscription.items.map((item) => (item === old ? next : item));
    return this.#change(subscription, items, options);
  }

  #change(subscription: Subscription, items: Item[], options: ChangeOptions): string | null {
    if (new Set(items.map((item) => item.price)).size < items.length) {
      throw new Error("A subscription cannot have two items on one price.");
    }
    return changeItems(this.world, subscription, items, options)?.id ?? null;
  }

  #planEnd(subscription: Subscription, cancelAt: number, cancelAtPeriodEnd: boolean): void {
    const { world } = this;
    const cancelReason = "cancellation_requested";
    updateSubscription(world, subscription, {
      cancelAt,
      cancelAtPeriodEnd,
      canceledAt: world.now(),
      cancelReason,
    });
    world.schedule(
      subscription,
      cancelAt,
      () => subscription.cancelAt === cancelAt && subscription.endedAt === null,
      () => endSubscription(world, subscription, cancelReason, cancelAt),
    );
  }
}
